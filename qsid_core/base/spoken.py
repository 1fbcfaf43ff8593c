"""Numbers and times as a person would say them. The library and JSON keep the record's own unit."""

import math
from typing import NamedTuple

from .time_units import seconds_in

# Each unit in seconds, and the number of them from which it is used: 90 s, but 2.5 min.
UNITS = (
    ("days", 86_400.0, 3),
    ("h", 3600.0, 2),
    ("min", 60.0, 2),
    ("s", 1.0, 1),
    ("ms", 1e-3, 1),
    ("µs", 1e-6, 1),
    ("ns", 1e-9, 1),
    ("ps", 1e-12, 0),
)
SINGULAR = {"samples": "sample", "days": "day"}


class TimeScale(NamedTuple):
    """A time in the record's unit, times `factor`, is in `unit`. That is empty if the record names none."""

    factor: float
    unit: str

    @classmethod
    def of(cls, typical: float, unit: str) -> "TimeScale":
        """For times near `typical`, which is in the record's `unit`."""
        if not (seconds := seconds_in(unit)) or not 0 < abs(typical) < math.inf:
            return cls(1.0, unit)
        name, size = next(
            (name, size) for name, size, least in UNITS if abs(typical) * seconds >= least * size
        )
        return cls(seconds / size, name)

    @property
    def per(self) -> str:
        """What a rate is per."""
        return SINGULAR.get(self.unit, self.unit) or "unit of time"


def figures(value: float, digits: int = 3) -> str:
    """Rounded, and without an exponent unless it would take many zeros."""
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.12g}" if 1e-4 <= abs(rounded) < 1e9 or rounded == 0 else f"{rounded:.{digits}g}"


def amount(value: float, unit: str = "", digits: int = 3) -> str:
    text = figures(value, digits)
    return f"{text} {SINGULAR.get(unit, unit) if text == '1' else unit}".rstrip()


def duration(value: float, unit: str, digits: int = 3) -> str:
    """`value` is in the record's `unit`."""
    scale = TimeScale.of(value, unit)
    return amount(value * scale.factor, scale.unit, digits)


class Quantity(NamedTuple):
    """An estimate, and its 95% interval."""

    value: str
    interval: str

    @classmethod
    def of(cls, value: float, low: float, high: float, unit: str = "") -> "Quantity":
        digits = _digits(low, high)
        return cls(amount(value, unit, digits), f"{figures(low, digits)} to {figures(high, digits)}")

    @classmethod
    def of_time(cls, value: float, low: float, high: float, unit: str) -> "Quantity":
        """An end that is far beyond the estimate takes a unit of its own."""
        negligible = low <= value / 100 and value < high / 100  # as a dead time that may be 0
        scale = TimeScale.of(high if negligible else value, unit)
        if TimeScale.of(high / 10, unit).factor < scale.factor:
            return cls(duration(value, unit), f"{duration(low, unit)} to {duration(high, unit)}")
        grain = 10.0 ** (math.floor(math.log10(high * scale.factor)) - 3) if 0 < high < math.inf else 0
        times = [each * scale.factor if each * scale.factor >= grain else 0.0 for each in (value, low, high)]
        return cls.of(times[0], times[1], times[2], scale.unit)

    @property
    def unit(self) -> str:
        """The estimate's, which the interval leaves out unless its ends have units of their own."""
        return self.value.partition(" ")[2]

    @property
    def interval_with_unit(self) -> str:
        return f"{self.interval} {self.unit}" if self.unit and self.interval[-1].isdigit() else self.interval

    def __str__(self) -> str:
        return f"{self.value} (95%: {self.interval})"


def _digits(low: float, high: float) -> int:
    """As many as the interval supports, and at least three."""
    if not 0 < high - low < math.inf:
        return 3
    return min(max(math.ceil(math.log10(max(abs(low), abs(high)) / (high - low))) + 1, 3), 9)

"""Quantizers: z -> y, and y -> the interval that holds z."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, asdict, dataclass, replace
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np

from qsid_core.base.checks import LARGEST, Array, assign, number, numbers, positive
from qsid_core.base.errors import InputError
from qsid_core.base.limits import MOST_THRESHOLDS, check_count

from .hysteresis import checked_hysteresis, remembered, switched
from .levels import TOLERANCE, checked_levels, distinct, in_words, locate_listed


@dataclass(frozen=True)
class Quantizer(ABC):
    """A sensor that reports which interval z lies in. Thresholds and steps are in the units of z.

    A value that describes no sensor raises InputError when the quantizer is made.
    """

    kind: ClassVar[str]

    @abstractmethod
    def quantize(self, z: Any) -> Array:
        """What the sensor reads.

        Args:
            z: an array, in the output's unit. With hysteresis, it is a series in time.

        Returns:
            y, of the same shape. NaN stays NaN.

        Examples:
            >>> qsid.Uniform(0.5).quantize([0.2, 0.3])
            array([0. , 0.5])
        """

    @property
    def memoryless(self) -> "Quantizer":
        """The same quantizer with no hysteresis."""
        return self

    @property
    def has_two_levels(self) -> bool:
        return False

    @abstractmethod
    def _locate(self, y: Array) -> tuple[Array, Array, Array]:
        """For each y: the ends of its nearest level's interval, and whether y is that level."""

    @abstractmethod
    def edges(self, low: float, high: float) -> Array:
        """The thresholds between `low` and `high`; none if they are too many to draw."""

    @abstractmethod
    def describe(self) -> str:
        """A phrase for messages and reports."""

    def matched(self, y: Array) -> "Quantizer":
        """This quantizer, with any levels that were left out read from `y`."""
        return self

    def intervals(
        self, y: Any, rows: Array | None = None, follows: Array | bool = True
    ) -> tuple[Array, Array]:
        """The ends (low, high) of the interval that holds each z. A missing y gives the whole line.

        Raises InputError if it cannot produce some y. `rows` numbers the samples for that message.
        `follows` is False where the sensor may have switched unseen since the row before.
        """
        y = np.asarray(y, dtype=float)
        seen = ~np.isnan(y)
        low, high = np.full(y.shape, -np.inf), np.full(y.shape, np.inf)
        matched = self.matched(y)
        low[seen], high[seen], possible = matched._locate(y[seen])
        if not possible.all():
            at = np.flatnonzero(seen)[np.argmin(possible)]
            raise InputError(
                f"The output in row {at + 1 if rows is None else rows[at]} is {y[at]:.10g}, which the "
                f"quantizer ({matched.describe()}) cannot produce; {np.sum(~possible):,} of {seen.sum():,} "
                "values do not match. Correct the quantizer or the data. If the output is finely measured, "
                "apply the quantizer to it first."
            )
        width = getattr(self, "hysteresis", 0.0)
        return remembered(low, high, width, follows) if width else (low, high)

    def to_dict(self) -> dict[str, Any]:
        """Its `kind` and its fields, as a project saves them."""
        return {"kind": self.kind, **asdict(self)}


@dataclass(frozen=True)
class Binary(Quantizer):
    """A comparator: the higher level if z >= threshold, and else the lower.

    Args:
        threshold: in the unit of z.
        levels: the two outputs. Left out, they are -1 and 1 when quantizing, and whichever two values a
            record holds when fitting, on/off included.
        hysteresis: the output rises at the threshold plus half of it, and falls at the threshold less half.

    Examples:
        >>> qsid.Binary(21, levels=(0, 1), hysteresis=1).quantize([20, 21.2, 21.6, 20.8])
        array([0., 0., 1., 1.])
    """

    kind = "binary"
    threshold: float = 1.0
    levels: Sequence[float] | None = None
    hysteresis: float = 0.0

    def __post_init__(self) -> None:
        assign(self, threshold=number(self.threshold, "The threshold"))
        assign(self, hysteresis=checked_hysteresis(self.hysteresis))
        if self.levels is not None:
            assign(self, levels=tuple(sorted(checked_levels(self.levels, 2))))

    @property
    def memoryless(self) -> "Binary":
        return replace(self, hysteresis=0.0)

    def matched(self, y: Array) -> "Binary":
        if self.levels is not None:
            return self
        values, counts = distinct(y)
        return replace(self, levels=values[np.argsort(-counts)[:2]].tolist()) if len(values) > 1 else self

    @property
    def has_two_levels(self) -> bool:
        return True

    def quantize(self, z: Any) -> Array:
        z = np.asarray(z, dtype=float)
        low, high = self.levels or (-1.0, 1.0)
        on = (
            switched(z, np.array([self.threshold]), self.hysteresis)
            if self.hysteresis
            else z >= self.threshold
        )
        return np.where(np.isnan(z), np.nan, np.where(on, high, low))

    def _locate(self, y: Array) -> tuple[Array, Array, Array]:
        return locate_listed(y, [self.threshold], self.levels or (-1.0, 1.0))

    def edges(self, low: float, high: float) -> Array:
        return _switching([self.threshold], self.hysteresis, low, high)

    def describe(self) -> str:
        levels = "" if self.levels is None else f", levels {in_words(self.levels)}"
        return f"binary at {self.threshold:g}{_lag(self.hysteresis)}{levels}"


@dataclass(frozen=True)
class Thresholds(Quantizer):
    """Any staircase: `levels[k]` if `thresholds[k-1] < z <= thresholds[k]`.

    Args:
        thresholds: increasing, in the unit of z.
        levels: one more than the thresholds. Left out, they are 0, 1, 2, ... when quantizing. When fitting
            they are the record's values in rising order, if it has one for every interval.
        hysteresis: the output rises at a threshold plus half of it, and falls at a threshold less half.

    Examples:
        >>> qsid.Thresholds([10, 50]).quantize([5, 20, 80])
        array([0., 1., 2.])
    """

    kind = "thresholds"
    thresholds: Sequence[float]
    levels: Sequence[float] | None = None
    hysteresis: float = 0.0

    def __post_init__(self) -> None:
        thresholds = numbers(self.thresholds, "Thresholds")
        if not thresholds:
            raise InputError("There are no thresholds. Give at least one.")
        check_count(len(thresholds), MOST_THRESHOLDS, "thresholds", "Use a uniform quantizer.")
        for first, second in pairwise(thresholds):
            if second <= first:
                raise InputError(
                    f"Thresholds must increase, but {second:g} follows {first:g}. "
                    "Sort them and remove repeats."
                )
        assign(self, thresholds=thresholds, hysteresis=checked_hysteresis(self.hysteresis))
        if self.levels is not None:
            assign(self, levels=checked_levels(self.levels, len(thresholds) + 1))

    @property
    def _levels(self) -> Sequence[float]:
        return self.levels or range(len(self.thresholds) + 1)

    @property
    def memoryless(self) -> "Thresholds":
        return replace(self, hysteresis=0.0)

    def matched(self, y: Array) -> "Thresholds":
        if self.levels is not None:
            return self
        values, counts = distinct(y)
        wanted = len(self.thresholds) + 1
        if len(values) >= wanted:
            return replace(self, levels=np.sort(values[np.argsort(-counts)[:wanted]]).tolist())
        if not self._locate(values)[2].all():
            raise InputError(
                f"These thresholds make {wanted} intervals, but the output takes only {len(values)} values "
                f"({in_words(values)}), so it is unclear which is which. Give the levels too, or remove "
                "the thresholds that the signal never crosses."
            )
        return replace(self, levels=self._levels)

    @property
    def has_two_levels(self) -> bool:
        return len(self.thresholds) == 1

    def quantize(self, z: Any) -> Array:
        z = np.asarray(z, dtype=float)
        cuts = np.array(self.thresholds)
        at = switched(z, cuts, self.hysteresis) if self.hysteresis else np.searchsorted(cuts, z)
        return np.where(np.isnan(z), np.nan, np.array(self._levels)[at])

    def _locate(self, y: Array) -> tuple[Array, Array, Array]:
        return locate_listed(y, self.thresholds, self._levels)

    def edges(self, low: float, high: float) -> Array:
        return _switching(self.thresholds, self.hysteresis, low, high)

    def describe(self) -> str:
        levels = "" if self.levels is None else f"; levels {in_words(self.levels)}"
        return f"thresholds at {in_words(self.thresholds)}{_lag(self.hysteresis)}{levels}"


@dataclass(frozen=True)
class Ceil(Quantizer):
    """The paper's staircase: y = step * ceil(z / step).

    Args:
        step: in the unit of z.

    Examples:
        >>> qsid.Ceil(2).quantize([0.1, 2.1])
        array([2., 4.])
    """

    kind = "ceil"
    step: float = 1.0

    def __post_init__(self) -> None:
        assign(self, step=positive(self.step, "The step"))

    def quantize(self, z: Any) -> Array:
        return self.step * np.ceil(_snapped(np.asarray(z, dtype=float) / self.step)) + 0.0

    def _locate(self, y: Array) -> tuple[Array, Array, Array]:
        code = np.round(y / self.step)
        return (code - 1) * self.step, code * self.step, np.abs(y / self.step - code) <= TOLERANCE

    def edges(self, low: float, high: float) -> Array:
        return _grid(0.0, self.step, low, high)

    def describe(self) -> str:
        return f"ceil with step {self.step:g}"


@dataclass(frozen=True)
class Uniform(Quantizer):
    """A converter that rounds to the nearest of the levels `origin + k * step`, and upwards at a tie.

    Args:
        step, origin: in the unit of z.
        low, high: the levels at which it saturates, if it does.
        tolerance: the share of a step by which a saved value may miss its level.

    Examples:
        >>> qsid.Uniform(5, high=100).quantize([22, 140])
        array([ 20., 100.])
    """

    kind = "uniform"
    step: float
    origin: float = 0.0
    low: float | None = None
    high: float | None = None
    _: KW_ONLY
    tolerance: float = TOLERANCE

    def __post_init__(self) -> None:
        assign(self, step=positive(self.step, "The step"), origin=number(self.origin, "The origin"))
        assign(self, tolerance=positive(self.tolerance, "The tolerance"))
        for name in ("low", "high"):
            if getattr(self, name) is None:
                continue
            limit = number(getattr(self, name), f"The {name} limit")
            code = (limit - self.origin) / self.step
            if abs(code - round(code)) > self.tolerance:
                raise InputError(
                    f"The {name} limit {limit:g} is not one of the converter's levels. "
                    f"The nearest is {self.origin + round(code) * self.step:.10g}."
                )
            assign(self, **{name: limit})
        if self._codes[0] >= self._codes[1]:
            raise InputError(f"The low limit {self.low:g} must be below the high limit {self.high:g}.")

    @property
    def _codes(self) -> tuple[float, float]:
        """The first and last k."""
        first = -np.inf if self.low is None else round((self.low - self.origin) / self.step)
        last = np.inf if self.high is None else round((self.high - self.origin) / self.step)
        return float(first), float(last)

    def quantize(self, z: Any) -> Array:
        code = np.floor(_snapped((np.asarray(z, dtype=float) - self.origin) / self.step + 0.5))
        return self.origin + self.step * np.clip(code, *self._codes)

    def _locate(self, y: Array) -> tuple[Array, Array, Array]:
        first, last = self._codes
        exact = (y - self.origin) / self.step
        code = np.clip(np.round(exact), first, last)
        low = np.where(code == first, -np.inf, self.origin + (code - 0.5) * self.step)
        high = np.where(code == last, np.inf, self.origin + (code + 0.5) * self.step)
        return low, high, np.abs(exact - code) <= self.tolerance

    def edges(self, low: float, high: float) -> Array:
        bottom, top = (self.origin + code * self.step for code in self._codes)
        return _grid(self.origin + self.step / 2, self.step, max(low, bottom), min(high, top))

    def describe(self) -> str:
        text = f"uniform with step {self.step:.4g}" + (f", origin {self.origin:.6g}" if self.origin else "")
        limits = [limit for limit in (self.low, self.high) if limit is not None]
        return text + (f", saturating at {in_words(limits)}" if limits else "")


@dataclass(frozen=True)
class Fine(Quantizer):
    """A sensor with no visible steps.

    Args:
        resolution: y is z to within this, in its unit. Left out, it is 1/10,000 of the output's spread.
        low, high: the values at which it saturates, if it does.

    Examples:
        >>> qsid.Fine(high=10).quantize([1.23, 12])
        array([ 1.23, 10.  ])
    """

    kind = "fine"
    resolution: float | None = None
    low: float | None = None
    high: float | None = None

    def __post_init__(self) -> None:
        if self.resolution is not None:
            assign(self, resolution=positive(self.resolution, "The resolution"))
        for name in "low", "high":
            if (value := getattr(self, name)) is not None:
                assign(self, **{name: number(value, f"The {name} limit")})
        if self._range[0] >= self._range[1]:
            raise InputError(f"The low limit ({self.low:g}) must be below the high one ({self.high:g}).")

    @property
    def _range(self) -> tuple[float, float]:
        return -np.inf if self.low is None else self.low, np.inf if self.high is None else self.high

    def matched(self, y: Array) -> "Fine":
        if self.resolution is not None:
            return self
        spread = np.ptp(np.nanquantile(y, [0.16, 0.84])) / 2 or np.nanstd(y)
        return replace(self, resolution=max(1e-4 * spread, 1e-13 * np.nanmax(np.abs(y)), 1 / LARGEST))

    def quantize(self, z: Any) -> Array:
        return np.clip(np.array(z, dtype=float), *self._range)

    def _locate(self, y: Array) -> tuple[Array, Array, Array]:
        half, (low, high) = (self.resolution or 0.0) / 2, self._range
        possible = (low - half <= y) & (y <= high + half)
        return (
            np.where(y <= low + half, -np.inf, y - half),
            np.where(y >= high - half, np.inf, y + half),
            possible,
        )

    def edges(self, low: float, high: float) -> Array:
        return np.array([end for end in self._range if low <= end <= high])

    def describe(self) -> str:
        ends = " and ".join(f"{end:g}" for end in (self.low, self.high) if end is not None)
        return f"none (finely measured, saturating at {ends})" if ends else "none (finely measured)"


KINDS: dict[str, type[Quantizer]] = {each.kind: each for each in (Binary, Ceil, Uniform, Thresholds, Fine)}


def _snapped(ratio: Array) -> Array:
    """Remove the last-bit error of a division, so that 3 * 0.1 lies on the edge at 0.3 and not past it."""
    nearest = np.round(ratio)
    with np.errstate(invalid="ignore"):
        return np.where(np.abs(ratio - nearest) <= 4e-16 * np.abs(ratio), nearest, ratio)


def _switching(thresholds: Sequence[float], hysteresis: float, low: float, high: float) -> Array:
    edges = np.unique(np.add.outer(thresholds, [-hysteresis / 2, hysteresis / 2]))
    return edges[(low <= edges) & (edges <= high)]


def _lag(hysteresis: float) -> str:
    return f" with hysteresis {hysteresis:g}" if hysteresis else ""


def _grid(origin: float, step: float, low: float, high: float) -> Array:
    first, last = np.ceil((low - origin) / step), np.floor((high - origin) / step)
    return origin + step * np.arange(first, last + 1) if last - first < 1000 else np.array([])

"""A controller's gains, ready to paste into a device. Only numbers go into the code, never a log's text."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from qsid_core.base.checks import one_of, positive
from qsid_core.base.errors import InputError
from qsid_core.base.time_units import unit_in_words
from qsid_core.base.units import CELSIUS, conversion, unit_named

from . import devices
from .controller import Controller
from .devices import Export, Gains
from .laws import Law
from .loop import checked_limits
from .plants import Limits, Plants

# Marlin reports half its power of 0 to 255, and Klipper a share.
FULL_SCALES = {r"[A-Z]?@\d*": 127.0, r"(.+\.)?pwm|.+\.power": 1.0}
SAME_PERIOD = 0.01  # the share by which two periods may differ and still count as one


@dataclass(frozen=True)
class Convention:
    """How a device wants its gains."""

    title: str
    language: str  # of its code
    write: Callable[[Gains], Export]
    needs_seconds: bool = True
    fully_on: float | None = None  # the drive's value there, where the device has a scale of its own
    filtered: bool = True  # it can filter its derivative as a Controller does
    period: float | None = None  # in seconds, where the device fixes it
    celsius: bool = False  # it reads its sensor in °C
    late: bool = False  # it applies each drive one period after it has worked it out
    does_pwm: bool = False  # it switches an on/off drive by itself
    law: Law = field(default_factory=Law)  # for a drive from 0 to 1, in °C and seconds

    @property
    def needs_full_scale(self) -> bool:
        return self.fully_on is not None

    def seconds(self, seconds_per_unit: float | None) -> float:
        """What a time in the log's unit is multiplied by. Raises InputError if that is not known."""
        if not self.needs_seconds:
            return 1.0
        if seconds_per_unit is None:
            raise InputError(
                f"{self.title} needs real time, and the log does not name its unit of time. "
                "Give the unit, such as s, ms or min."
            )
        return positive(seconds_per_unit, "The length of the unit of time")

    def law_for(self, seconds: float, full_scale: float, output_unit: str) -> Law:
        """In the log's units."""
        law, limits = self.law, self.law.output_limits
        return replace(
            law,
            functional_range=law.functional_range * _per_celsius(output_unit)[0],
            least_change=law.least_change * full_scale,
            refresh_time=law.refresh_time / seconds,
            output_limits=limits and (limits[0] * full_scale, limits[1] * full_scale),
        )

    def scale(self, full_scale: float | None) -> float:
        """What the logged drive is multiplied by. Raises InputError if that is not known."""
        if self.fully_on is None:
            return 1.0
        if full_scale is None:
            raise InputError(
                f"{self.title} has its own scale for the drive. Give the drive's full scale: "
                "the logged input's value when it is fully on, such as 100 for a percentage, 127 for "
                "Marlin's @, or 1 for Klipper's pwm."
            )
        return self.fully_on / positive(full_scale, "The drive's full scale")


CONVENTIONS = {
    "parallel": Convention("Parallel form", "text", devices.parallel, needs_seconds=False),
    "standard": Convention("Standard form, in seconds", "text", devices.standard_seconds),
    "standard-minutes": Convention("Standard form, in minutes", "text", devices.standard_minutes),
    "arduino": Convention("Arduino PID library", "cpp", devices.arduino, fully_on=255, filtered=False),
    "klipper": Convention(
        "Klipper",
        "ini",
        devices.klipper,
        fully_on=255,
        period=devices.KLIPPER_PERIOD,
        celsius=True,
        late=True,
        does_pwm=True,
        law=Law(
            holds_integral=True,
            least_change=devices.KLIPPER_LEAST_CHANGE,
            refresh_time=devices.KLIPPER_REFRESH,
        ),
    ),
    "marlin": Convention(
        "Marlin",
        "gcode",
        devices.marlin,
        fully_on=255,
        period=devices.MARLIN_PERIOD,
        celsius=True,
        does_pwm=True,
        law=Law(functional_range=devices.MARLIN_RANGE),
    ),
    "esphome": Convention(
        "ESPHome",
        "yaml",
        devices.esphome,
        fully_on=1,
        filtered=False,
        celsius=True,
        law=Law(output_limits=(0.0, 1.0)),
    ),
    "simple-pid": Convention("simple-pid", "python", devices.simple_pid, filtered=False),
    "python-control": Convention("python-control", "python", devices.python_control, needs_seconds=False),
}


def exported(
    controller: Controller,
    name: str,
    seconds_per_unit: float | None = None,
    full_scale: float | None = None,
    limits: Limits | None = None,
    output_unit: str = "",
    law: Law | None = None,
    bed: bool = False,
    in_seconds: bool = False,
) -> Export:
    """The gains in the convention `name`.

    `full_scale` is the logged input's value when the drive is fully on; at 0 it is off. `limits` are in the
    logged input's unit. Left out, they are the device's whole range, or the logged one if it has no scale.
    A device that reads °C gets gains for °C, if the `output_unit` is another unit of temperature.
    `law` is the one that was simulated. With `in_seconds`, the parallel form is converted to seconds.

    Raises InputError if the unit of time or the full scale is needed and not given, or the device cannot
    take these gains.
    """
    convention = CONVENTIONS[one_of(name, "The form", CONVENTIONS)]
    seconds, scale = convention.seconds(seconds_per_unit), convention.scale(full_scale)
    if in_seconds and name == "parallel" and seconds_per_unit:
        seconds = seconds_per_unit
    if controller.kd and controller.filter_time and not convention.filtered:
        raise InputError(
            f"{convention.title} cannot filter its derivative in this way, so its loop would not be the one "
            "that was checked. Tune for this device, which leaves the filter out, or use PI."
        )
    if convention.needs_full_scale and full_scale:
        limits = _within_scale(controller, full_scale, limits)
    low, high = checked_limits(limits, controller.plants)
    controller, notes = _at_own_period(controller, convention, seconds)
    per_degree, remarks = _per_celsius(output_unit) if convention.celsius else (1.0, [])
    export = convention.write(
        Gains(
            kp=scale * per_degree * controller.kp,
            ki=scale * per_degree * controller.ki / seconds,
            kd=scale * per_degree * controller.kd * seconds,
            filter_time=controller.filter_time * seconds if controller.kd else 0.0,
            period=controller.period * seconds,
            low=scale * low,
            high=scale * high,
            rest=scale * min(max(controller.plants.operating_point[0], low), high),
            time_unit=unit_in_words(seconds_per_unit and seconds_per_unit / seconds),
            functional_range=float(law.range_for(controller.kp, (low, high)) / per_degree)
            if law and law.widened
            else devices.MARLIN_RANGE,
            bed=bed,
        )
    )
    notes += [*export.notes, *remarks]
    if scale != 1:
        notes.append(
            f"These gains are in the device's units: it counts 1 of the logged input as {scale:.4g}."
        )
    return replace(export, notes=tuple(notes))


def _per_celsius(unit: str) -> tuple[float, list[str]]:
    """How many of the output's `unit` make a step of 1 °C, and what to say of it."""
    known, change = unit_named(unit), conversion(CELSIUS, unit)
    if not (known and change and known.kind == "temperature"):
        logged = f"The log's output is in {unit}" if unit else "The log names no unit for its output"
        return 1.0, [f"The device takes gains per °C. {logged}, so these hold only if that is °C or K."]
    if change.factor != 1:
        size = f"{change.factor:g} times those per {unit}"
        return change.factor, [
            f"The log is in {unit}, and the device reads °C. These gains are per °C: {size}."
        ]
    same = f"The log is in {unit}, and the device reads °C. These gains are per °C, which is the same size."
    return 1.0, [same if change.shift else "The gains are per °C."]


def logged_full_scale(name: str, drive: Limits) -> float | None:
    """The full scale of a printer's own report of its heater, by that column's name and range."""
    for pattern, full_scale in FULL_SCALES.items():
        if re.fullmatch(pattern, name) and 0 <= drive[0] < drive[1] <= full_scale:
            return full_scale
    return None


def is_bed(name: str) -> bool:
    return bool(re.search(r"^B@|(?<![a-z])bed(?![a-z])", name, re.IGNORECASE))


def usual_limits(plants: Plants, name: str, full_scale: float | None) -> Limits:
    """A device's whole range, which its pasted settings allow; or else the range that was logged."""
    if CONVENTIONS[name].needs_full_scale and full_scale and full_scale >= max(map(abs, plants.drive)):
        return _whole_range(plants, full_scale)
    return plants.drive


def _whole_range(plants: Plants, full_scale: float) -> Limits:
    return -full_scale if plants.drive[0] < 0 else 0.0, full_scale


def _within_scale(controller: Controller, full_scale: float, limits: Limits | None) -> Limits:
    logged = controller.plants.drive
    for whose, ends in ("The logged input", logged), ("A limit", checked_limits(limits, controller.plants)):
        if abs(furthest := max(ends, key=abs)) > full_scale:
            raise InputError(
                f"{whose} reaches {furthest:g}, beyond a full scale of {full_scale:g}. "
                "Give both in the logged input's unit."
            )
    return limits or _whole_range(controller.plants, full_scale)


def _at_own_period(
    controller: Controller, convention: Convention, seconds: float
) -> tuple[Controller, list[str]]:
    """Gains that were checked at another period are checked again."""
    given = controller.period * seconds
    if convention.period is None or abs(given / convention.period - 1) <= SAME_PERIOD:
        return controller, []
    own = replace(controller, period=convention.period / seconds)
    differs = f"{convention.title} acts every {convention.period:.3g} s, and not every {given:.3g} s"
    if own.probability_stable < controller.probability_stable:
        raise InputError(f"{differs}, and this loop may then be unstable. Tune for its period.")
    peak = own.max_sensitivity
    return own, [
        f"{differs}. The peak sensitivity is then {peak.value:.3g} (95%: {peak.low:.3g} to {peak.high:.3g})."
    ]

"""A tuning as it is asked for, for a device; and as it is saved."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from qsid_core.base.checks import assign, flag, number, one_of, ordered_pair, positive, whole
from qsid_core.base.errors import InputError
from qsid_core.base.threads import one_thread
from qsid_core.base.time_units import seconds_in, to_seconds_if_short
from qsid_core.control.controller import Controller, checked_period
from qsid_core.control.conventions import (
    CONVENTIONS,
    Convention,
    exported,
    is_bed,
    logged_full_scale,
    usual_limits,
)
from qsid_core.control.devices import Export
from qsid_core.control.loop import Step, checked_setpoint, never_arrives
from qsid_core.control.overshoot import checked_overshoot, with_small_step, within_overshoot
from qsid_core.control.plants import Limits, Plants
from qsid_core.control.tuning import KINDS, PROBABILITIES, SENSITIVITIES, tuned
from qsid_core.data.record import Labels

from .fit import Fit
from .tunability import check_tunable

GAINS = ("kp", "ki", "kd", "filter_time", "period")


@dataclass(frozen=True)
class TuningRequest:
    """The arguments of `Fit.tune`, the input to tune, and the device. Raises InputError for a bad value."""

    kind: str = "pi"
    max_sensitivity: float = 1.6
    probability: float = 0.95
    period: float | None = None  # left out: the device's own, or else the sample time
    input: int = 0  # its position among the fit's inputs
    form: str = "parallel"  # a key of CONVENTIONS
    full_scale: float | None = None  # left out: that of a printer's own log
    time_unit: str = ""  # for a log that names none
    limits: Limits | None = None  # of the drive
    next_run: bool = True
    between: Limits | None = None
    max_overshoot: float | None = None
    setpoint: Limits | None = None

    def __post_init__(self) -> None:
        one_of(self.kind, "The kind of controller", KINDS)
        one_of(self.form, "The form", CONVENTIONS)
        assign(self, next_run=flag(self.next_run, "next_run"))
        assign(self, input=whole(self.input, "The input's position", 0))
        for value, name, (low, high) in (
            (self.max_sensitivity, "The peak sensitivity", SENSITIVITIES),
            (self.probability, "The probability", PROBABILITIES),
        ):
            if not low <= number(value, name) <= high:
                raise InputError(f"{name} must lie between {low:g} and {high:g}, not {value:g}.")
        for given, name in (self.period, "The controller's period"), (self.full_scale, "The full scale"):
            if given is not None:
                positive(given, name)
        if not isinstance(self.time_unit, str) or (self.time_unit and not seconds_in(self.time_unit)):
            raise InputError(f"{self.time_unit!r} is not a unit of time. Give one such as ms, s, min or h.")
        for field, name in ("limits", "The drive's limits"), ("between", "The range of the drive"):
            if (pair := getattr(self, field)) is not None:
                assign(self, **{field: ordered_pair(pair, name)})
        if self.setpoint is not None:
            assign(self, setpoint=checked_setpoint(self.setpoint))
        if self.max_overshoot is not None:
            checked_overshoot(self.max_overshoot)

    @property
    def device(self) -> Convention:
        return CONVENTIONS[self.form]

    def labels(self, fit: Fit) -> Labels:
        """Of the tuned input, with the unit of time filled in."""
        labels = fit.for_input(self.input).record.labels
        return replace(labels, time_unit=labels.time_unit or self.time_unit)

    def seconds_per_unit(self, labels: Labels) -> float | None:
        """None if neither the log nor this request names the unit. Raises InputError if they disagree."""
        logged, given = seconds_in(labels.time_unit), seconds_in(self.time_unit)
        if logged and given and logged != given:
            raise InputError(f"The log's time is in {labels.time_unit}, and not in {self.time_unit}.")
        return logged or given

    def full_scale_for(self, name: str, drive: Limits) -> float | None:
        """For the input of this name and logged range."""
        return self.full_scale or logged_full_scale(name, drive)

    def plants(self, fit: Fit) -> Plants:
        """Those that the promise covers, as this device meets them."""
        plants = fit.for_input(self.input).plants_for(self.next_run).within(self.between)
        return replace(plants, device_delay=self._period(fit, plants)) if self.device.late else plants

    def _period(self, fit: Fit, plants: Plants) -> float:
        if self.period is None and self.device.period:
            return self.device.period / self.device.seconds(self.seconds_per_unit(fit.record.labels))
        return checked_period(self.period, plants)

    def check(self, fit: Fit, *gains: float) -> Controller:
        """As `Fit.check_controller`, for kp, ki, kd and the filter's time on this device."""
        kp, ki, kd, filter_time = gains
        plants = self.plants(fit)
        return Controller(kp, ki, kd, filter_time, self._period(fit, plants), plants)

    @one_thread()
    def tune(self, fit: Fit) -> Controller:
        """As `Fit.tune`, with the device's own period, delay and law, and only a filter that it has."""
        one, plants = fit.for_input(self.input), self.plants(fit)
        check_tunable(one.logged, one.findings, self.next_run)
        promise = self.max_sensitivity, self.probability
        free = tuned(plants, self.kind, *promise, self._period(fit, plants), self.device.filtered)
        step = self.step(fit, free)
        if self.max_overshoot is None:
            return free

        def limited(step: Step) -> Controller:
            steps = [step] if self.setpoint else with_small_step(step)
            return within_overshoot(free, self.max_overshoot or 0.0, steps, *promise)

        controller = limited(step)
        needed = self.step(fit, controller)  # calmer gains may need another functional range
        return controller if needed == step else limited(needed)

    def limits_on(self, fit: Fit) -> Limits:
        """Those of the simulated loop, which are the ones that the pasted code allows."""
        one = fit.for_input(self.input)
        plants = one.plants_for(self.next_run)
        low, high = self.limits or usual_limits(
            plants, self.form, self.full_scale_for(one.inputs[0], plants.drive)
        )
        return min(low, 0.0) if self.device.does_pwm else low, high

    def plain_step(self, fit: Fit, plants: Plants) -> Step:
        """The step under the device's law as it comes. A device starts from cold, unless told otherwise."""
        labels, device, limits = self.labels(fit), self.device, self.limits_on(fit)
        step = Step.of(plants, self.setpoint, limits, cold=device.needs_full_scale and not self.between)
        seconds, full_scale = self.seconds_per_unit(labels), self.full_scale_for(labels.input, plants.drive)
        law = device.law_for(seconds or 1.0, full_scale or limits[1], labels.output_unit)
        if law.output_limits and limits[0] < 0:  # the device's other output takes these
            law = replace(law, output_limits=(-law.output_limits[1], law.output_limits[1]))
        return replace(step, law=law)

    def step(self, fit: Fit, controller: Controller) -> Step:
        """The step that is simulated, with Marlin's functional range widened if these gains need that.

        Raises InputError if they never arrive even then.
        """
        step = self.plain_step(fit, controller.plants)
        if np.isinf(step.law.functional_range) or controller.plants.sign < 0:
            return step
        if not never_arrives(controller, step):
            return step
        if never_arrives(controller, wide := replace(step, law=replace(step.law, widened=True))):
            raise InputError(
                f"On {self.device.title}, these gains would cycle and never reach the setpoint. Choose a "
                f"lower peak sensitivity, or limit the overshoot."
            )
        return wide

    def export(self, fit: Fit, controller: Controller, to_read: bool = False) -> Export:
        """`to_read` has a log in ms or ns shown in seconds."""
        labels = self.labels(fit)
        full_scale = self.full_scale_for(labels.input, controller.plants.drive)
        export = exported(
            controller,
            self.form,
            self.seconds_per_unit(labels),
            full_scale,
            self.limits,
            labels.output_unit,
            self.step(fit, controller).law,
            is_bed(labels.input),
            in_seconds=to_read and to_seconds_if_short(labels.time_unit) < 1,
        )
        usual = logged_full_scale(labels.input, controller.plants.drive)
        if not usual or not self.device.needs_full_scale:
            return export
        given = "That was taken as its full scale." if full_scale == usual else "You gave another full scale."
        note = f"A printer that logs a column of this name reports full power as {usual:g}. {given}"
        return replace(export, notes=(*export.notes, note))


@dataclass(frozen=True)
class Tuning:
    """What a project and a report carry: the request, and the gains as they were."""

    request: TuningRequest
    kp: float
    ki: float
    kd: float
    filter_time: float
    period: float

    @classmethod
    def of(cls, request: TuningRequest, controller: Controller) -> Self:
        return cls(request, *(getattr(controller, name) for name in GAINS))

    def controller(self, fit: Fit) -> Controller:
        """Raises InputError if the gains are no controller for this fit."""
        *gains, period = (number(getattr(self, name), f"The tuning's {name}") for name in GAINS)
        return replace(self.request, period=period).check(fit, *gains)


@dataclass(frozen=True, kw_only=True)
class TypedGains:
    """A user's present gains, in either form. Times are as gains are shown: in seconds, for a log in ms."""

    form: str = "parallel"  # or "standard"
    kp: float | None = None
    ki: float | None = None
    kd: float | None = None
    integral_time: float | None = None
    derivative_time: float | None = None
    filter_time: float | None = None

    def parallel(self, time_unit: str = "") -> tuple[float, float, float, float] | None:
        """kp, ki, kd and the filter's time, in `time_unit`; None until one is typed.

        Raises InputError for a time that cannot be.
        """
        kp, ki, kd, factor = self.kp or 0.0, self.ki or 0.0, self.kd or 0.0, to_seconds_if_short(time_unit)
        if self.kp is None and (self.form == "standard" or self.ki is self.kd is None):
            return None
        if self.form == "standard":
            if self.integral_time is not None and self.integral_time <= 0:
                raise InputError("The integral time must be above 0. Leave it empty if there is no integral.")
            if (self.derivative_time or 0.0) < 0:
                raise InputError("The derivative time must be 0 or more.")
            ki, kd = kp / (self.integral_time or np.inf), kp * (self.derivative_time or 0.0)
        return kp, ki * factor, kd / factor, (self.filter_time or 0.0) / factor

"""A tuning as it was asked for and as it is saved; in a few sentences; and as plain values for JSON."""

import math
from dataclasses import asdict, dataclass
from typing import Any, Self

from qsid_core.base.checks import assign, flag, number, numbers, one_of, positive, whole
from qsid_core.base.errors import InputError
from qsid_core.base.spoken import Quantity, amount, duration
from qsid_core.base.threads import one_thread
from qsid_core.base.time_units import seconds_in
from qsid_core.control.controller import Controller, Interval
from qsid_core.control.conventions import CONVENTIONS, exported, usual_limits
from qsid_core.control.devices import Export
from qsid_core.control.loop import SETTLED, Cycle, Limits, hunting, simulate
from qsid_core.control.plants import Plants
from qsid_core.control.tuning import KINDS, PROBABILITIES, SENSITIVITIES, tuned
from qsid_core.data.record import Labels
from qsid_core.results.fit import Fit
from qsid_core.results.tunability import check_tunable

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
    full_scale: float | None = None
    time_unit: str = ""  # for a log that names none
    limits: Limits | None = None  # of the drive
    next_run: bool = True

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
        if self.limits is not None:
            limits = numbers(self.limits, "The drive's limits")
            if len(limits) != 2 or limits[0] >= limits[1]:
                raise InputError("The drive's limits must be two numbers, the lower first.")
            assign(self, limits=limits)

    def seconds_per_unit(self, labels: Labels) -> float | None:
        """None if neither the log nor this request names the unit. Raises InputError if they disagree."""
        logged, given = seconds_in(labels.time_unit), seconds_in(self.time_unit)
        if logged and given and logged != given:
            raise InputError(f"The log's time is in {labels.time_unit}, and not in {self.time_unit}.")
        return logged or given

    def tune(self, fit: Fit) -> Controller:
        """As `Fit.tune`, with the device's own period and only a filter that it has."""
        fit, device, period = fit.for_input(self.input), CONVENTIONS[self.form], self.period
        check_tunable(fit.logged, fit.findings)
        if period is None and device.period:
            period = device.period / device.seconds(self.seconds_per_unit(fit.record.labels))
        with one_thread():
            plants = fit.plants_for(self.next_run)
            return tuned(plants, self.kind, self.max_sensitivity, self.probability, period, device.filtered)

    def limits_on(self, plants: Plants) -> Limits:
        """Those of the simulated loop, which are the ones that the pasted code allows."""
        return self.limits or usual_limits(plants, self.form, self.full_scale)

    def export(self, fit: Fit, controller: Controller) -> Export:
        seconds = self.seconds_per_unit(fit.record.labels)
        return exported(
            controller, self.form, seconds, self.full_scale, self.limits, fit.record.labels.output_unit
        )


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
        gains = {name: number(getattr(self, name), f"The tuning's {name}") for name in GAINS}
        return fit.for_input(self.request.input).check_controller(**gains, next_run=self.request.next_run)


@one_thread()
def tuning_facts(fit: Fit, controller: Controller, request: TuningRequest | None = None) -> dict[str, str]:
    """Labelled sentences. Without the request there is no promise, and `fit` has the tuned input first."""
    labels = fit.for_input(request.input if request else 0).record.labels
    unit = labels.time_unit or (request.time_unit if request else "")
    limits = request.limits_on(controller.plants) if request else None
    run = simulate(controller, limits=limits)
    gains = f"kp {controller.kp:.4g}, ki {controller.ki:.4g}"
    if controller.kd:
        gains += f", kd {controller.kd:.4g}, filter time {duration(controller.filter_time, unit)}"
    facts = {
        "Controller": f"{controller.kind.upper()} from {labels.output} to {labels.input}, "
        f"every {duration(controller.period, unit)}",
        "Gains": f"{gains}, in parallel form and the log's units",
    }
    if request and request.kind == "pid" and not controller.kd:
        facts["Derivative"] = (
            "It is 0. One that is small enough for this sensor's steps and noise would hardly improve on PI."
        )
    plants, scope = _covered(controller.plants)
    if request:
        facts["Promise"] = (
            f"The peak sensitivity is at most {request.max_sensitivity:g} on {100 * request.probability:g}% "
            f"of {plants}. {scope}"
        )
    stable = f"on {math.floor(1000 * controller.probability_stable) / 10:g}% of {plants}"
    facts |= {
        "Stable": stable if request else f"{stable}. {scope}",
        "Sensitivity": f"peaks at {_ranged(controller.max_sensitivity, endless='infinity')}",
        "Gain margin": _ranged(controller.gain_margin),
        "Phase margin": _ranged(controller.phase_margin, "degrees"),
        "Overshoot": f"{_percent(run.overshoot)} of a setpoint step of "
        f"{amount(run.setpoint - run.start, labels.output_unit)}, "
        f"with the drive between {run.limits[0]:.4g} and {run.limits[1]:.4g}",
        "Settling": _ranged(run.settling_time, unit, f"over {duration(run.load_time, unit)}")
        + f", to within {SETTLED:.0%} of the step or the sensor's resolution",
    }
    if controller.kick:
        facts["Kick"] = (
            f"One step of the sensor moves the drive by {amount(controller.kick, labels.input_unit)} at "
            f"once: {controller.kick / (run.limits[1] - run.limits[0]):.0%} of that range."
        )
    if cycle := hunting(controller, limits):
        facts["Hunting"] = (
            f"With a setpoint between two of the sensor's levels, {cycle_text(cycle, labels, unit)}. "
            "Put the setpoint on a level."
        )
    if controller.plants.on_off:
        facts["On/off drive"] = (
            "The logged drive was only ever on or off. These gains need a slow PWM: in each period, "
            "switch it on for the share that the controller asks for."
        )
    return facts


def _covered(plants: Plants) -> tuple[str, str]:
    """What to call them, and what they leave out."""
    if plants.of_next_run:
        return (
            "the plants that another run may bring",
            "That allows for the usual change from run to run. Another operating point can bring more.",
        )
    return (
        "the plants that fit",
        "That holds for the range and the conditions that were logged, and not for another run.",
    )


def cycle_text(cycle: Cycle, labels: Labels, time_unit: str = "") -> str:
    """A clause, with no capital or full stop."""
    return (
        f"the output swings by {_ranged(cycle.swing, labels.output_unit)} from peak to peak, "
        f"every {_ranged(cycle.period, time_unit or labels.time_unit, 'longer than was simulated')}"
    )


@one_thread()
def tuning_values(fit: Fit, controller: Controller, request: TuningRequest | None = None) -> dict[str, Any]:
    """The same arguments as `tuning_facts`. What is infinite becomes None."""
    labels = fit.for_input(request.input if request else 0).record.labels
    limits = request.limits_on(controller.plants) if request else None
    run, cycle = simulate(controller, limits=limits), hunting(controller, limits)
    return {
        "kind": controller.kind,
        **{name: getattr(controller, name) for name in GAINS},
        "next_run": controller.plants.of_next_run,
        "probability_stable": controller.probability_stable,
        "max_sensitivity": _plain(controller.max_sensitivity),
        "gain_margin": _plain(controller.gain_margin),
        "phase_margin": _plain(controller.phase_margin),
        "overshoot": _plain(run.overshoot),
        "settling_time": _plain(run.settling_time),
        "setpoint_step": run.setpoint - run.start,
        "drive_limits": list(run.limits),
        "kick": controller.kick,
        "kick_share": controller.kick / (run.limits[1] - run.limits[0]),
        "hunting": cycle and {name: _plain(interval) for name, interval in vars(cycle).items()},
        "on_off_drive": controller.plants.on_off,
        "input": labels.input,
        "time_unit": labels.time_unit or (request.time_unit if request else ""),
        "request": request and asdict(request),
    }


def _plain(interval: Interval) -> dict[str, float | None]:
    return {name: value if math.isfinite(value) else None for name, value in interval._asdict().items()}


def _ranged(interval: Interval, unit: str = "", endless: str = "infinite") -> str:
    """A unit of time becomes one that suits the value."""
    if math.isfinite(interval.high):
        return str((Quantity.of_time if seconds_in(unit) else Quantity.of)(*interval, unit))
    value, low = (duration(each, unit) if math.isfinite(each) else endless for each in interval[:2])
    return value if low == endless else f"{value} (95%: {low} to {endless})"


def _percent(shares: Interval) -> str:
    return f"{shares.value:.0%} (95%: {shares.low:.0%} to {shares.high:.0%})"

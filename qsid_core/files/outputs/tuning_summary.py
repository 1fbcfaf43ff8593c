"""A tuning in a few sentences, and as plain values for JSON."""

import math
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

from qsid_core.base.errors import InputError
from qsid_core.base.spoken import Quantity, amount, duration, figures
from qsid_core.base.threads import one_thread
from qsid_core.base.time_units import seconds_in, to_seconds_if_short, unit_in_words
from qsid_core.control.controller import Controller, Interval
from qsid_core.control.loop import SETTLED, Cycle, Run, Step, hunting, simulate
from qsid_core.control.plants import Limits, Plants
from qsid_core.data.record import Labels
from qsid_core.results.drives import drive_numbers
from qsid_core.results.fit import Fit
from qsid_core.results.tuning import GAINS, TuningRequest

NEAR = 0.1  # of the logged range, to either side of the drive that holds the setpoint
WORTH_NARROWING = 1.2  # the factor on ki from which a narrower range is worth a word


def gains_text(controller: Controller, time_unit: str) -> str:
    """As "kp 2, ki 0.1, with time in seconds"."""
    factor = to_seconds_if_short(time_unit)
    named = {"kp": controller.kp, "ki": controller.ki / factor, "kd": controller.kd * factor}
    values = ", ".join(f"{name} {value:.4g}" for name, value in named.items() if value or name != "kd")
    unit = unit_in_words((seconds_in(time_unit) or 0) / factor)
    return f"{values}, with time in " + (unit or "the log's unit")


def controller_facts(controller: Controller, labels: Labels) -> dict[str, str]:
    unit = labels.time_unit
    filtered = f"; the derivative's filter takes {duration(controller.filter_time, unit)}"
    return {
        "Controller": f"{controller.kind.upper()} from {labels.output} to {labels.input}, "
        f"every {duration(controller.period, unit)}",
        "Gains": f"{gains_text(controller, unit)}, in parallel form{filtered * bool(controller.kd)}",
    }


def margin_facts(controller: Controller, with_scope: bool = True) -> dict[str, str]:
    plants, scope = _covered(controller.plants)
    stable = f"on {math.floor(1000 * controller.probability_stable) / 10:g}% of {plants}"
    return {
        "Stable": f"{stable}. {scope}" if with_scope else stable,
        "Sensitivity": f"peaks at {_ranged(controller.max_sensitivity, endless='infinity')}",
        "Gain margin": _ranged(controller.gain_margin),
        "Phase margin": _ranged(controller.phase_margin, "degrees"),
    }


@one_thread()
def tuning_facts(
    fit: Fit, controller: Controller, request: TuningRequest | None = None, step: Step | None = None
) -> dict[str, str]:
    """Labelled sentences. Without the request there is no promise, and `fit` has the tuned input first.

    `step` is given for gains that the request did not make.
    """
    asked, is_tuned = request or TuningRequest(), request is not None and step is None
    labels, step = asked.labels(fit), step or asked.step(fit, controller)
    unit, run = labels.time_unit, simulate(controller, step)
    facts = controller_facts(controller, labels)
    if is_tuned and asked.kind == "pid" and not controller.kd:
        facts["Derivative"] = (
            "It is 0. One that is small enough for this sensor's steps and noise would hardly improve on PI."
        )
    if request:
        plants, scope = _covered(controller.plants)
        facts["Promise"] = (
            f"The peak sensitivity is at most {request.max_sensitivity:g} on {100 * request.probability:g}% "
            f"of {plants}. {scope}"
        )
    facts |= margin_facts(controller, with_scope=not request) | {
        "Overshoot": f"{_percent(run.overshoot)} of a setpoint step from {figures(run.start)} to "
        f"{amount(run.setpoint, labels.output_unit)}, "
        f"with the drive between {run.limits[0]:.4g} and {run.limits[1]:.4g}",
        "Settling": _ranged(run.settling_time, unit, f"over {duration(run.load_time, unit)}")
        + f", to within {SETTLED:.0%} of the step or the sensor's resolution",
    }
    if is_tuned:
        facts |= _costs(fit, controller, asked, step) | _drive_facts(fit, controller, asked, step)
    return (
        facts
        | _sensor_facts(controller, run, labels)
        | _hidden_delay(controller, unit)
        | _pwm(controller, asked)
    )


def _costs(fit: Fit, controller: Controller, request: TuningRequest, step: Step) -> dict[str, str]:
    facts, unit = {}, request.labels(fit).input_unit
    if cost := _overshoot_cost(fit, controller, request):
        facts["The limit's cost"] = (
            f"To keep the overshoot within {100 * (request.max_overshoot or 0):.3g}%, ki is {1 / cost:.0%} "
            f"of what the peak alone allows. After a load, the error adds up to {cost:.2g} times as much."
            if cost > 1
            else "None: the overshoot was within it already."
        )
    if narrower := _narrower(fit, controller, request, step):
        (low, high), factor = narrower
        facts["A narrower range"] = (
            f"With the drive between {figures(low)} and {amount(high, unit)}, near this setpoint, ki could "
            f"be {factor:.2g} times as large."
        )
    return facts


def _overshoot_cost(fit: Fit, controller: Controller, request: TuningRequest) -> float | None:
    """The factor on a load's integrated error, which is 1 / ki."""
    if request.max_overshoot is None:
        return None
    return max(replace(request, max_overshoot=None).tune(fit).ki / controller.ki, 1.0)


def _narrower(
    fit: Fit, controller: Controller, request: TuningRequest, step: Step
) -> tuple[Limits, float] | None:
    """A range of the drive about the setpoint, and the factor by which ki could rise there."""
    plants = controller.plants
    if plants.shapes and not request.between and request.max_overshoot is None:
        (lowest, highest), held = plants.drive, step.holding(plants)
        near = max(held - NEAR * (highest - lowest), lowest), min(held + NEAR * (highest - lowest), highest)
        with suppress(InputError):
            factor = replace(request, between=near).tune(fit).ki / controller.ki
            return (near, factor) if factor >= WORTH_NARROWING else None
    return None


def _drive_facts(fit: Fit, controller: Controller, request: TuningRequest, step: Step) -> dict[str, str]:
    labels, widths = request.labels(fit), _compensation(fit, request)
    held = amount(step.holding(controller.plants), labels.input_unit)
    facts = {"Feedforward": f"A drive of about {held} holds {amount(step.setpoint, labels.output_unit)}."}
    if width := widths.get("dead_band"):
        facts["Dead band"] = (
            f"Add {amount(width, labels.input_unit)} to the drive, in its own direction, so that small "
            f"errors act too. The gains stay as they are."
        )
    if width := widths.get("backlash"):
        facts["Backlash"] = (
            f"The loop may hunt within it. Against that, add {amount(width / 2, labels.input_unit)} to the "
            "drive in the direction of its last move."
        )
    return facts


def _compensation(fit: Fit, request: TuningRequest) -> dict[str, float]:
    one = fit.for_input(request.input)
    found = {} if one.problem.response.drive.is_linear else drive_numbers(one)
    return {name: found[name].value for name in ("dead_band", "backlash") if name in found}


def _sensor_facts(controller: Controller, run: Run, labels: Labels) -> dict[str, str]:
    facts = {}
    if controller.kick:
        facts["Kick"] = (
            f"One step of the sensor moves the drive by {amount(controller.kick, labels.input_unit)} at "
            f"once: {controller.kick / (run.limits[1] - run.limits[0]):.0%} of that range."
        )
    if cycle := hunting(controller, run.limits):
        facts["Hunting"] = (
            f"With a setpoint between two of the sensor's levels, {cycle_text(cycle, labels)}. "
            "Put the setpoint on a level."
        )
    return facts


def _hidden_delay(controller: Controller, unit: str) -> dict[str, str]:
    row = controller.plants.sample_time
    if controller.period > row / 2:
        return {}
    return {
        "Hidden delay": f"The log has a row every {duration(row, unit)}, so the drive may have changed up to "
        "that much earlier than it shows. The gains allow for it, and a faster log gives bolder ones."
    }


def _pwm(controller: Controller, request: TuningRequest) -> dict[str, str]:
    if not controller.plants.on_off or request.device.does_pwm:
        return {}
    return {
        "On/off drive": "The logged drive was only ever on or off. These gains need a slow PWM: in each "
        "period, switch it on for the share that the controller asks for."
    }


def _covered(plants: Plants) -> tuple[str, str]:
    """What to call them, and what they leave out."""
    (low, high), unit = plants.covered, plants.labels.input_unit
    slopes = f", at every slope of the drive from {figures(low)} to {amount(high, unit)}" * bool(
        plants.shapes
    )
    if plants.of_next_run:
        return (
            f"the plants that another run may bring{slopes}",
            "That allows for the usual change from run to run. Another operating point can bring more.",
        )
    return (
        f"the plants that fit{slopes}",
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
    asked = request or TuningRequest()
    labels, step = asked.labels(fit), asked.step(fit, controller)
    run, cycle = simulate(controller, step), hunting(controller, step.limits)
    narrower = request and _narrower(fit, controller, request, step)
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
        "setpoint": [run.start, run.setpoint],
        "feedforward": step.holding(controller.plants),
        "compensation": _compensation(fit, asked),
        "between": list(controller.plants.covered),
        "narrower": narrower and {"between": list(narrower[0]), "ki_factor": narrower[1]},
        "overshoot_cost": _overshoot_cost(fit, controller, asked),
        "drive_limits": list(run.limits),
        "kick": controller.kick,
        "kick_share": controller.kick / (run.limits[1] - run.limits[0]),
        "hunting": cycle and {name: _plain(interval) for name, interval in vars(cycle).items()},
        "on_off_drive": controller.plants.on_off,
        "input": labels.input,
        "time_unit": labels.time_unit,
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

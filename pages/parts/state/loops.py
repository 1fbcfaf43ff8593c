"""The loops that the Tune page shows, each worked out once. Nothing here calls Streamlit.

Each function takes the whole fit, and raises InputError if there is no such loop.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple, TypeVar

import numpy as np
from plotly.io.json import to_json_plotly

from qsid_core import Fit, InputError
from qsid_core.base.threads import one_thread
from qsid_core.charts.loop import loop_chart
from qsid_core.control import loop
from qsid_core.control.controller import Controller
from qsid_core.files.outputs.tuning_summary import TuningRequest, tuning_facts

from .memo import kept
from .tuning import Gains

T = TypeVar("T")
LONGEST = 3.0  # times the tuned loop's own run: sluggish gains beside it must not squeeze it out of sight
SWINGS = 5  # of an on/off loop that are drawn


class OnOff(NamedTuple):
    chart: str  # as JSON
    cycle: loop.Cycle | None
    limits: loop.Limits


def tuned(fit: Fit, request: TuningRequest) -> Controller:
    return _once(_tuned, fit, replace(request, limits=None, full_scale=None))


def facts(fit: Fit, request: TuningRequest) -> dict[str, str]:
    """On the tuned loop."""
    return _once(_facts, fit, request)


def present_facts(fit: Fit, request: TuningRequest, gains: Gains) -> dict[str, str]:
    """On the visitor's own gains, at the tuned loop's period. `Promise` says how often they keep it."""
    return _once(_present_facts, fit, request, gains)


def chart(fit: Fit, request: TuningRequest, gains: Gains | None) -> str:
    """As JSON."""
    return _once(_chart, fit, request, gains)


def on_off(fit: Fit, input: int, hysteresis: float, limits: loop.Limits | None) -> OnOff:
    return _once(_on_off, fit, input, hysteresis, limits)


def _tuned(fit: Fit, request: TuningRequest) -> Controller:
    return request.tune(fit)


def _facts(fit: Fit, request: TuningRequest) -> dict[str, str]:
    return tuning_facts(fit, tuned(fit, request), request)


def _present(fit: Fit, request: TuningRequest, gains: Gains) -> Controller:
    return fit.for_input(request.input).check_controller(*gains, tuned(fit, request).period, request.next_run)


def _present_facts(fit: Fit, request: TuningRequest, gains: Gains) -> dict[str, str]:
    controller = _present(fit, request, gains)
    share = np.floor(100 * np.mean(controller.sensitivities <= request.max_sensitivity))
    verdict = f"Your present gains keep that limit on {share:.0f}% of them"
    if (unstable := np.ceil(100 * (1 - controller.probability_stable))) > 0:
        verdict += f", and are unstable on {unstable:.0f}%"
    if controller.plants.sign * (controller.kp or controller.ki) < 0:
        verdict += ". Their sign is not the plant's: for a reverse-acting controller, type negative gains"
    return tuning_facts(fit, controller, replace(request, kind="pi")) | {"Promise": f"{verdict}."}


def _chart(fit: Fit, request: TuningRequest, gains: Gains | None) -> str:
    controller = tuned(fit, request)
    shown, duration = {f"Tuned {controller.kind.upper()}": controller}, loop.usual_duration(controller)
    if gains:
        shown["Your present gains"] = present = _present(fit, request, gains)
        duration = float(np.clip(loop.usual_duration(present), duration, LONGEST * duration))
    limits = request.limits_on(fit.for_input(request.input).plants)
    runs = {name: loop.simulate(one, limits=limits, duration=duration) for name, one in shown.items()}
    labels = fit.for_input(request.input).record.labels
    labels = replace(labels, time_unit=request.time_unit or labels.time_unit)
    return str(to_json_plotly(loop_chart(runs, labels)))


def _on_off(fit: Fit, input: int, hysteresis: float, limits: loop.Limits | None) -> OnOff:
    fit = fit.for_input(input)
    run, cycle = loop.on_off(fit.plants, hysteresis, limits)
    if cycle:
        rows = run.time <= SWINGS * cycle.period.value
        run = replace(run, time=run.time[rows], z=run.z[:, rows], drive=run.drive[:, rows])
    return OnOff(to_json_plotly(loop_chart({"On/off": run}, fit.record.labels)), cycle, run.limits)


def _once(compute: Callable[..., T], fit: Fit, *settings: object) -> T:
    value, refusal = kept(_or_refusal(compute), fit, *settings)
    if refusal:
        raise InputError(refusal)
    return value


@cache
def _or_refusal(compute: Callable[..., Any]) -> Callable[..., tuple[Any, str]]:
    """Only an error's words are kept: its traceback would keep the fit alive."""

    def attempt(*arguments: object) -> tuple[Any, str]:
        try:
            with one_thread():
                return compute(*arguments), ""
        except InputError as error:
            return None, str(error)

    return attempt

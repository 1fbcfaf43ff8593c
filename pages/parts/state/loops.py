"""The loops that the Tune page shows, each worked out once. Nothing here calls Streamlit.

Each function takes the whole fit, and raises InputError if there is no such loop.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import NamedTuple, TypeVar

import numpy as np
from plotly.io.json import to_json_plotly

from qsid_core import Fit
from qsid_core.charts.loop import loop_chart
from qsid_core.control import loop
from qsid_core.control.controller import Controller
from qsid_core.control.devices import Export
from qsid_core.control.plants import Limits
from qsid_core.files.outputs.tuning_summary import tuning_facts
from qsid_core.results.tuning import TuningRequest

from .memo import once

T = TypeVar("T")
Gains = tuple[float, float, float, float]  # kp, ki, kd and the filter's time
LONGEST = 3.0  # times the tuned loop's own run: sluggish gains beside it must not squeeze it out of sight
SWINGS = 5  # of an on/off loop that are drawn


class OnOff(NamedTuple):
    chart: str  # as JSON
    cycle: loop.Cycle | None
    limits: Limits


def tuned(fit: Fit, request: TuningRequest) -> Controller:
    return once(_tuner(request.input), fit, request)


def export(fit: Fit, request: TuningRequest) -> Export:
    return once(_export, fit, request)


def facts(fit: Fit, request: TuningRequest) -> dict[str, str]:
    """On the tuned loop."""
    return once(_facts, fit, request)


def present_facts(fit: Fit, request: TuningRequest, gains: Gains) -> dict[str, str]:
    """On the visitor's own gains, at the tuned loop's period. `Promise` says how often they keep it."""
    return once(_present_facts, fit, request, gains)


def chart(fit: Fit, request: TuningRequest, gains: Gains | None) -> str:
    """As JSON."""
    return once(_chart, fit, request, gains)


def on_off(fit: Fit, input: int, hysteresis: float, limits: Limits | None) -> OnOff:
    return once(_on_off, fit, input, hysteresis, limits)


@cache
def _tuner(input: int) -> Callable[[Fit, TuningRequest], Controller]:
    """One for each input, so that each keeps its own latest gains."""
    return lambda fit, request: request.tune(fit)


def _export(fit: Fit, request: TuningRequest) -> Export:
    return request.export(fit, tuned(fit, request), to_read=True)


def _facts(fit: Fit, request: TuningRequest) -> dict[str, str]:
    return tuning_facts(fit, tuned(fit, request), request)


def _present_facts(fit: Fit, request: TuningRequest, gains: Gains) -> dict[str, str]:
    controller = request.check(fit, *gains)
    share = np.floor(100 * np.mean(controller.sensitivities <= request.max_sensitivity))
    verdict = f"Your present gains keep that limit on {share:.0f}% of them"
    if (unstable := np.ceil(100 * (1 - controller.probability_stable))) > 0:
        verdict += f", and are unstable on {unstable:.0f}%"
    if controller.plants.sign * (controller.kp or controller.ki) < 0:
        way, sign = ("raises", "positive") if controller.plants.sign > 0 else ("lowers", "negative")
        verdict += f". Their sign is not the plant's: more drive {way} the output, so type {sign} gains"
    step = request.plain_step(fit, controller.plants)
    return tuning_facts(fit, controller, request, step) | {"Promise": f"{verdict}."}


def _chart(fit: Fit, request: TuningRequest, gains: Gains | None) -> str:
    controller = tuned(fit, request)
    step = request.step(fit, controller)
    shown, duration = (
        {f"Tuned {controller.kind.upper()}": (controller, step)},
        loop.usual_duration(controller, step),
    )
    if gains:
        shown["Your present gains"] = present = (
            request.check(fit, *gains),
            request.plain_step(fit, controller.plants),
        )
        duration = float(np.clip(loop.usual_duration(*present), duration, LONGEST * duration))
    runs = {name: loop.simulate(*each, duration=duration) for name, each in shown.items()}
    return str(to_json_plotly(loop_chart(runs, request.labels(fit))))


def _on_off(fit: Fit, input: int, hysteresis: float, limits: Limits | None) -> OnOff:
    fit = fit.for_input(input)
    run, cycle = loop.on_off(fit.plants, hysteresis, limits)
    if cycle:
        rows = run.time <= SWINGS * cycle.period.value
        run = replace(run, time=run.time[rows], z=run.z[:, rows], drive=run.drive[:, rows])
    return OnOff(to_json_plotly(loop_chart({"On/off": run}, fit.record.labels)), cycle, run.limits)

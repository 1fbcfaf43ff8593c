"""Why the band matters for control: PI gains for the mean response, against gains for the whole band."""

from dataclasses import replace

import numpy as np

from qsid_core.base.errors import InputError
from qsid_core.charts.style import COLOURS, Figure, axis, band, figure, level_lines, line
from qsid_core.control.controller import Controller
from qsid_core.control.plants import Plants
from qsid_core.control.tuning import tuned
from qsid_core.data.step_test import step_test
from qsid_core.results.identification import identify

from . import Picture

LIMIT, ROWS, TESTS = 1.6, 600, 10
HIGHEST = 2.6  # of the chart. An unstable loop's peak is infinite.
SHADES = {"mean": COLOURS["threshold"], "band": COLOURS["estimate"]}


def controllers(plants: Plants) -> dict[str, Controller]:
    """Tuned on the mean and on the band. Both are then judged on all the plants."""
    mean = replace(
        plants.some(1), steps=plants.steps.mean(0, keepdims=True), rates=plants.rates.mean(keepdims=True)
    )
    return {
        "mean": replace(tuned(mean, "pi", LIMIT), plants=plants),
        "band": tuned(plants, "pi", LIMIT),
    }


def share_kept(controller: Controller) -> float:
    return float(np.mean(controller.sensitivities <= LIMIT))


def peaks_chart(found: dict[str, Controller]) -> Figure:
    """Each plant's peak sensitivity, in rising order, under each of `controllers`."""
    traces = [level_lines([0, 100], [LIMIT], "The limit", COLOURS["y"])]
    for name, controller in found.items():
        ordered = np.minimum(np.sort(controller.sensitivities), 2 * HIGHEST)
        traces.append(line(np.linspace(0, 100, len(ordered)), ordered, f"Tuned on the {name}", SHADES[name]))
    x = axis("The plants that fit, from the calmest loop (%)")
    return figure(traces, x, axis("Peak sensitivity", range=[1, HIGHEST]))


def mean_or_band(levels: int, test: int) -> Picture:
    """`test` is the step test's seed."""
    record, quantizer, _ = step_test(test, levels, rows=ROWS)
    fit = identify(record, quantizer)
    step = fit.step_response()
    response = [
        band(step.x, step.low, step.high, "95% band", COLOURS["estimate"]),
        line(step.x, step.mean, "Mean response", SHADES["mean"]),
    ]
    try:
        fit.tune("pi", LIMIT, next_run=False)  # for its refusal
        found = controllers(fit.plants)
    except InputError as error:
        found, finding = {}, str(error)
    else:
        finding = (
            f"Gains tuned on the mean response keep the limit on {share_kept(found['mean']):.0%} of the "
            f"plants that fit this test. Gains tuned on the band keep it on {share_kept(found['band']):.0%}, "
            f"and give up {1 - found['band'].ki / found['mean'].ki:.0%} of the integral gain for that."
        )
    return Picture(
        figure(response, axis("Time (samples)"), axis("Step response")), peaks_chart(found), finding
    )

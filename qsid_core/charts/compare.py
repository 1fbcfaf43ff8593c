"""The measured output under the model's simulation: the chart by which a model is believed."""

from itertools import pairwise
from typing import Any

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.results.posterior import Posterior

from .style import (
    COLOURS,
    SERIES,
    Figure,
    Trace,
    axis,
    band,
    in_spoken_time,
    level_lines,
    line,
    named,
    plain,
    stacked,
)

INPUT_SHARE, CONTACT_SHARES, GAP = 0.24, (0.2, 0.34), 0.04  # of the height, from the bottom


def compare_chart(fit: Posterior) -> Figure:
    """Of one log. The model has the inputs and the start, and nothing of the disturbance."""
    record, labels, samples = fit.record, fit.record.labels, fit.problem.samples
    time, simulated = record.time - record.time[0], fit.problem.centre + fit.problem.driven(fit.means)
    model = line(time[samples], simulated, "Model", COLOURS["estimate"], 2)
    is_contact = fit.quantizer.has_two_levels and record.dither is None
    panels = (
        _contact(fit, time, model)
        if is_contact
        else [([_measured(fit, time), model], axis(named(labels.output, labels.output_unit)))]
    )
    several = len(labels.inputs) > 1
    colours = [COLOURS["u"], *SERIES[1:]]
    inputs = [
        line(time, u, plain(name), colours[at % len(colours)], 1.3, shape="hv", showlegend=several)
        for at, (name, u) in enumerate(zip(labels.inputs, record.inputs.T, strict=True))
    ]
    below = axis("Inputs" if several else _short(labels.input, labels.input_unit), nticks=3)
    chart = stacked([*panels, (inputs, below)], axis("Time"))
    ends = [0, *(CONTACT_SHARES if is_contact else [INPUT_SHARE]), 1 + GAP]
    for at, (low, high) in enumerate(pairwise(ends)):
        chart["layout"][f"yaxis{at + 1 if at else ''}"]["domain"] = [low, high - GAP]
    return in_spoken_time(chart, labels)


def _measured(fit: Posterior, time: Array) -> Trace:
    record, samples, measured = fit.record, fit.problem.samples, fit.record.y
    low, high = fit.quantizer.intervals(record.y[samples], record.rows[samples])
    in_units_of_z = np.mean((low <= measured[samples]) & (measured[samples] <= high)) > 0.9
    if not in_units_of_z or record.dither is not None:  # a code, such as 0, 1 and 2, is drawn where it puts z
        measured = np.full(len(record), np.nan)
        measured[samples] = fit.problem.centre + fit.problem.rough
    seen = np.isfinite(measured)
    return line(time[seen], measured[seen], "Measured", COLOURS["y"], 2.5, shape="hvh")


def _contact(fit: Posterior, time: Array, model: Trace) -> list[tuple[list[Trace], dict[str, Any]]]:
    """The recovered z against the threshold, and y on an axis of its own."""
    time, y = time[fit.problem.samples], fit.record.y[fit.problem.samples]
    z, spread = fit.problem.centre + fit.output.mean, 1.96 * np.sqrt(fit.output.variance)
    half = getattr(fit.quantizer, "hysteresis", 0.0) / 2
    levels = np.unique(fit.quantizer.memoryless.edges(-np.inf, np.inf) + np.array([-half, half]))
    hidden = [
        band(time, z - spread, z + spread, "95% band", COLOURS["z"], showlegend=False),
        line(time, z, "Recovered z", COLOURS["z"], 4),
        model,
        level_lines(time, levels, "Threshold", COLOURS["threshold"], hoverinfo="skip"),
    ]
    seen = line(time, y, "Measured", COLOURS["y"], 2, shape="hvh")
    return [
        (hidden, axis("z, behind the contact")),
        ([seen], axis("y", tickvals=[y.min(), y.max()], zeroline=False)),
    ]


def _short(name: str, unit: str) -> str:
    """The lower panel has room for about a dozen letters."""
    return named(name, unit) if len(name + unit) < 10 else plain(name if len(name) < 13 else f"{name[:11]}…")

"""The measured output under the model's simulation: the chart by which a model is believed."""

import numpy as np

from qsid_core.results.posterior import Posterior

from .style import COLOURS, SERIES, Figure, axis, in_spoken_time, line, named, plain, stacked

INPUT_SHARE = 0.24  # of the height


def compare_chart(fit: Posterior) -> Figure:
    """Of one log. The model has the inputs and the start, and nothing of the disturbance."""
    record, labels, samples = fit.record, fit.record.labels, fit.problem.samples
    time, simulated = record.time - record.time[0], fit.problem.centre + fit.problem.driven(fit.means)
    measured = record.y
    low, high = fit.quantizer.intervals(record.y[samples], record.rows[samples])
    in_units_of_z = np.mean((low <= measured[samples]) & (measured[samples] <= high)) > 0.9
    if not in_units_of_z or record.dither is not None:  # a code, such as 0 and 1, is drawn where it puts z
        measured = np.full(len(record), np.nan)
        measured[samples] = fit.problem.centre + fit.problem.rough
    seen = np.isfinite(measured)
    outputs = [
        line(time[seen], measured[seen], "Measured", COLOURS["y"], 2.5, shape="hvh"),
        line(time[samples], simulated, "Model", COLOURS["estimate"], 2),
    ]
    several = len(labels.inputs) > 1
    colours = [COLOURS["u"], *SERIES[1:]]
    inputs = [
        line(time, u, plain(name), colours[at % len(colours)], 1.3, shape="hv", showlegend=several)
        for at, (name, u) in enumerate(zip(labels.inputs, record.inputs.T, strict=True))
    ]
    below = axis("Inputs" if several else _short(labels.input, labels.input_unit), nticks=3)
    chart = stacked(
        [(outputs, axis(named(labels.output, labels.output_unit))), (inputs, below)], axis("Time")
    )
    chart["layout"]["yaxis"]["domain"] = [0, INPUT_SHARE - 0.04]
    chart["layout"]["yaxis2"]["domain"] = [INPUT_SHARE, 1]
    return in_spoken_time(chart, labels)


def _short(name: str, unit: str) -> str:
    """The lower panel has room for about a dozen letters."""
    return named(name, unit) if len(name + unit) < 10 else plain(name if len(name) < 13 else f"{name[:11]}…")

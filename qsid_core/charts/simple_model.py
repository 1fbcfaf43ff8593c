"""The simple model's step response, over the fit's."""

import numpy as np

from qsid_core.results.fit import Fit
from qsid_core.results.responses import time_curves

from .style import COLOURS, Figure, axis, band, figure, in_spoken_time, line, plain

POINTS = 400  # enough for a smooth curve


def simple_model_chart(fit: Fit) -> Figure:
    model, step, labels = fit.simple_model(), time_curves(fit)[1], fit.record.labels
    time = np.union1d(
        np.linspace(0, step.x[-1], max(POINTS, 2 * len(step.x))),
        min(model.parameters["dead_time"].value, step.x[-1]),
    )
    traces = [
        band(step.x, step.low, step.high, "95% band", COLOURS["estimate"]),
        line(step.x, step.mean, "Estimate", COLOURS["estimate"]),
        line(time, model.step_response(time), "Simple model", COLOURS["threshold"], dash="dash"),
    ]
    return in_spoken_time(figure(traces, axis("Time"), axis(plain(labels.gain_unit))), labels)

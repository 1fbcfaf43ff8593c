"""The simple model's step response, over the fit's."""

import numpy as np

from qsid_core.results.fit import Fit
from qsid_core.results.responses import time_curves

from .style import COLOURS, Figure, line

POINTS = 400  # enough for a smooth curve


def with_simple_model(chart: Figure, fit: Fit) -> Figure:
    """`chart` is a step chart of this fit, in a unit of time that suits it."""
    model, step = fit.simple_model(), time_curves(fit)[1]
    time = np.union1d(
        np.linspace(0, step.x[-1], max(POINTS, 2 * len(step.x))),
        min(model.parameters["dead_time"].value, step.x[-1]),
    )
    factor = next(each["x"][-1] for each in chart["data"] if each["name"] == "Estimate") / step.x[-1]
    simple = line(factor * time, model.step_response(time), "Simple model", COLOURS["threshold"], dash="dash")
    return chart | {"data": [*chart["data"], simple]}

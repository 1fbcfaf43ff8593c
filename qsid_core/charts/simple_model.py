"""The simple model's step response, over the fit's."""

import numpy as np

from qsid_core.results.responses import time_curves
from qsid_core.results.simple.model import SimpleModel

from .style import COLOURS, Figure, line

POINTS = 400  # enough for a smooth curve


def with_simple_model(chart: Figure, model: SimpleModel) -> Figure:
    """`chart` is a step chart of the model's fit, in a unit of time that suits it."""
    step = time_curves(model.posterior)[1]
    time = np.union1d(
        np.linspace(0, step.x[-1], max(POINTS, 2 * len(step.x))),
        min(model.parameters["dead_time"].value, step.x[-1]),
    )
    factor = next(each["x"][-1] for each in chart["data"] if each["name"] == "Estimate") / step.x[-1]
    simple = line(factor * time, model.step_response(time), "Simple model", COLOURS["threshold"], dash="dash")
    return chart | {"data": [*chart["data"], simple]}

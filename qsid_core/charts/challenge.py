"""What a student has seen of a hidden system, and what follows from it."""

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.results.responses import Curve

from .style import COLOURS, Figure, axis, band, faded, figure, level_lines, line


def readings_chart(
    low: Array, high: Array, placing: tuple[float, ...], budget: int, reach: float, z: Array | None
) -> Figure:
    """Each sample's interval, the thresholds for the samples that are left, and z once it is revealed."""
    count, edge = len(low), 1.1 * reach
    x = np.repeat(np.arange(count + 1), 2)[1:-1]
    lower, upper = (np.repeat(each.clip(-edge, edge), 2) for each in (low, high))
    traces = [band(x, lower, upper, "Where z was", COLOURS["y"], fillcolor=faded(COLOURS["y"], 0.55))]
    if z is not None:
        traces.append(line(np.arange(len(z)) + 0.5, z, "True z", COLOURS["z"], 1.5))
    elif count < budget:
        traces.append(level_lines([count, budget], placing, "Your thresholds", COLOURS["threshold"]))
        traces[-1]["line"]["width"] = 2.5
    return figure(traces, axis("Sample", range=[0, budget]), axis("z", range=[-edge, edge]), showlegend=True)


def estimate_chart(estimate: Curve | None, truth: Array | None, lags: int) -> Figure:
    numbers = np.arange(1, lags + 1)
    traces = [line(numbers, np.zeros(lags), "Nothing is known yet", COLOURS["y"], dash="dot")]
    if estimate:
        traces = [
            band(numbers, estimate.low, estimate.high, "95% band", COLOURS["estimate"]),
            line(numbers, estimate.mean, "Estimate", COLOURS["estimate"], 2.5),
        ]
    if truth is not None:
        traces.append(line(numbers, truth, "True g", COLOURS["truth"], 3))
    return figure(traces, axis("Lag (samples)"), axis("g"), showlegend=True)

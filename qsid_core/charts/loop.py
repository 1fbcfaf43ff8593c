"""A loop in time, as a band over the plants that fit the logs, with its drive beneath."""

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.control.loop import Run
from qsid_core.data.record import Labels

from .style import (
    COLOURS,
    SERIES,
    Figure,
    Trace,
    axis,
    band,
    level_lines,
    line,
    named,
    plain,
    shaded,
    stacked,
    time_title,
)

DRIVE_SHARE = 0.3  # of the chart's height


def loop_chart(runs: dict[str, Run], labels: Labels | None = None) -> Figure:
    """Each run under its name. The setpoint, the load and the limits are the first's."""
    labels, first = labels or Labels(), next(iter(runs.values()))
    span = [0.0, float(first.time[-1])]
    outputs = [level_lines(span, [first.setpoint], "Setpoint", COLOURS["y"], legendrank=1001)]
    drives = [level_lines(span, first.limits, "The drive's limits", COLOURS["u"], "dot", legendrank=1002)]
    for number, (name, run) in reversed(list(enumerate(runs.items()))):
        colour, group = SERIES[number % len(SERIES)], str(number)
        outputs += _spread(run.time, run.z, name, colour, legendgroup=group, legendrank=number + 1)
        drives += _spread(run.time, run.drive, name, colour, legendgroup=group, showlegend=False, shape="hv")
    chart = stacked(
        [
            (outputs, axis(named(labels.output, labels.output_unit))),
            (drives, axis(named(labels.input, labels.input_unit))),
        ],
        axis(time_title("Time", labels), range=span),
    )
    layout = chart["layout"]
    layout["yaxis"]["domain"], layout["yaxis2"]["domain"] = [0, DRIVE_SHARE], [DRIVE_SHARE + 0.05, 1]
    layout["legend"]["traceorder"] = "normal"
    if first.load:
        layout["shapes"] = [shaded(first.load_time, span[1], "With a load") | {"legendrank": 1003}]
    return chart


def _spread(time: Array, draws: Array, name: str, colour: str, **more: object) -> list[Trace]:
    low, median, high = np.quantile(draws, [0.025, 0.5, 0.975], axis=0)
    return [
        band(time, low, high, "95% band", colour, showlegend=False, legendgroup=more["legendgroup"]),
        line(time, median, plain(name), colour, 2, **more),
    ]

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
    in_spoken_time,
    level_lines,
    line,
    panel_axis,
    plain,
    shaded,
    stacked,
)

DRIVE_SHARE = 0.3  # of the chart's height


def loop_chart(runs: dict[str, Run], labels: Labels | None = None) -> Figure:
    """Each run under its name. The setpoint, the load and the limits are the first's."""
    labels = labels or Labels()
    first = next(iter(runs.values()))
    span = [0.0, float(first.time[-1])]
    outputs = [level_lines(span, [first.setpoint], "Setpoint", COLOURS["y"], legendrank=1001)]
    drives = [level_lines(span, first.limits, "The drive's limits", COLOURS["u"], "dot", legendrank=1002)]
    for number, (name, run) in reversed(list(enumerate(runs.items()))):
        colour, group = SERIES[number % len(SERIES)], str(number)
        more: Trace = {"legendgroup": group, "showlegend": False}
        (z, drive), label = _typical(run), plain(name)
        for traces, draws in (outputs, run.z), (drives, run.drive):
            low, high = np.quantile(draws, [0.025, 0.975], axis=0)
            if traces is outputs or not _is_relay(run):
                traces.append(band(run.time, low, high, "95% band", colour, **more))
        outputs.append(line(run.time, z, label, colour, legendgroup=group, legendrank=number + 1))
        drives.append(line(run.time, drive, label, colour, shape="hv", **more))
    chart = stacked(
        [
            (outputs, panel_axis(labels.output, labels.output_unit)),
            (drives, panel_axis(labels.input, labels.input_unit)),
        ],
        axis("Time", range=span),
    )
    layout = chart["layout"]
    layout["yaxis"]["domain"], layout["yaxis2"]["domain"] = [0, DRIVE_SHARE], [DRIVE_SHARE + 0.05, 1]
    layout["legend"]["traceorder"] = "normal"
    if first.load:
        layout["shapes"] = [shaded(first.load_time, span[1], "With a load") | {"legendrank": 1003}]
    return in_spoken_time(chart, labels)


def _is_relay(run: Run) -> bool:
    return bool(np.isinf(run.load_time))


def _typical(run: Run) -> tuple[Array, Array]:
    """The median z and drive. Relays fall out of step, so theirs are those of one middling plant."""
    if _is_relay(run):
        middle = np.argsort(np.ptp(run.z, axis=1))[len(run.z) // 2]
        return run.z[middle], run.drive[middle]
    return np.median(run.z, axis=0), np.median(run.drive, axis=0)

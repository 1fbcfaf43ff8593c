"""A planned test, what it will tell, and what another sensor would."""

import numpy as np

from qsid_core.data.record import Labels
from qsid_core.results.planning.plan import Plan
from qsid_core.studies.sensors import VARIED, Cheaper, Sensors

from .loop import loop_chart
from .sameness import two_steps_chart
from .style import (
    COLOURS,
    SERIES,
    Figure,
    axis,
    band,
    figure,
    in_spoken_time,
    level_lines,
    line,
    named,
    panel_axis,
    shaded,
    stacked,
)

WORDS = {"gain": "Gain", "rate": "Rate", "time_constant": "Time constant", "dead_time": "Dead time"}
MOST_THRESHOLDS = 8
SENSORS = ("Your sensor", "The cheaper one")


def plan_chart(plan: Plan) -> Figure:
    """The output to expect, over the drive."""
    (time, mean, low, high), labels, span = plan.output, plan.labels, [0.0, plan.duration]
    outputs = [
        band(time, low, high, "95% band", COLOURS["z"]),
        line(time, mean, "Output to expect", COLOURS["z"]),
    ]
    if 0 < len(edges := plan.quantizer.edges(low.min(), high.max())) <= MOST_THRESHOLDS:
        outputs.append(level_lines(span, edges, "Threshold", COLOURS["threshold"]))
    if limits := [end for end in plan.output_limits if end is not None]:
        outputs.append(level_lines(span, limits, "Limit", COLOURS["y"], "dot"))
    times, levels = np.transpose([*plan.steps, (plan.duration, plan.u[-1])])
    drive = [line(times, levels, "Drive", COLOURS["u"], shape="hv", showlegend=False)]
    panels = [
        (outputs, panel_axis(labels.output, labels.output_unit)),
        (drive, panel_axis(labels.input, labels.input_unit)),
    ]
    chart = stacked(panels, axis("Time"))
    chart["layout"]["yaxis"]["domain"], chart["layout"]["yaxis2"]["domain"] = [0, 0.3], [0.35, 1]
    return in_spoken_time(chart, labels)


def length_chart(plan: Plan, precision: float | None = None) -> Figure:
    """The bands against the test's length, to three times its own."""
    rows, traces = plan.lengths <= 3.01 * plan.duration, []
    span = [0.0, float(plan.lengths[rows][-1])]
    for colour, (name, widths) in zip(SERIES[:2], plan.widths.items(), strict=False):
        traces.append(line(plan.lengths[rows], 100 * widths[rows], WORDS[name], colour))
    if precision:
        traces.append(level_lines(span, [100 * precision], "Wanted", COLOURS["y"]))
    y = axis("Half-width of the band (%)", rangemode="tozero")
    shapes = [shaded(plan.duration, span[1], "The test repeated")]
    return in_spoken_time(figure(traces, axis("The test's length"), y, shapes=shapes), plan.labels)


def sensors_chart(found: Sensors, varied: str, labels: Labels) -> Figure:
    traces, span = [], found.x[[0, -1]]
    for name, colour, widths, exact in zip(
        ("Gain", "Time constant"), SERIES, found.widths.T, found.exact, strict=False
    ):
        traces.append(line(found.x, 100 * widths, name, colour, mode="lines+markers"))
        traces.append(level_lines(span, [100 * exact], f"{name}, exact sensor", colour, "dot"))
    x = (
        axis(VARIED[varied], type="log", tickvals=found.x)
        if varied == "levels"
        else axis(named("Threshold", labels.output_unit))
    )
    return figure(
        traces, x, axis("Half-width of the band (%)", range=[0, min(110 * found.widths.max(), 100)])
    )


def cheaper_log_chart(found: Cheaper, both: bool = True) -> Figure:
    traces = [
        line(record.time - record.time[0], record.y, name, colour, shape="hvh", connectgaps=True)
        for record, name, colour in zip(found.records[: 1 + both], SENSORS, SERIES, strict=False)
    ]
    labels = found.labels
    return in_spoken_time(
        figure(traces, axis("Time"), axis(named(labels.output, labels.output_unit))), labels
    )


def cheaper_models_chart(found: Cheaper) -> Figure:
    return two_steps_chart(found.steps, SENSORS, found.labels)


def cheaper_loops_chart(found: Cheaper) -> Figure:
    assert found.loops
    return loop_chart(dict(zip(SENSORS, found.loops, strict=True)), found.labels)

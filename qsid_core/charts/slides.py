"""Charts that tell one simulation's story, in type that can be read from the back of a room."""

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.control.controller import Controller
from qsid_core.results.comparison import Comparison

from .data import glimpse
from .lessons.margins import peaks_chart
from .style import COLOURS, Figure, axis, band, figure, gain_title, line, named, stacked, time_title

TYPE, PEN = 24, 5  # pixels


def slide_charts(result: Comparison) -> list[Figure]:
    """The problem, what the sensor sees, the usual answer, and QSID's."""
    return [in_large_type(chart) for chart in (*_record_charts(result), *_answer_charts(result))]


def recovered_slide(result: Comparison) -> Figure:
    """The hidden signal as QSID recovers it from y, over the truth."""
    fit, record, z = result.fit, result.dataset.record, result.dataset.z
    assert z is not None
    rows, labels = glimpse(record), record.labels
    found, spread = np.full((2, len(record)), np.nan)
    found[fit.problem.samples] = fit.problem.centre + fit.output.mean
    spread[fit.problem.samples] = 1.96 * np.sqrt(fit.output.variance)
    time = record.time[rows]
    traces = [
        band(time, (found - spread)[rows], (found + spread)[rows], "95% band", COLOURS["estimate"]),
        line(time, record.y[rows], "What the sensor reports", COLOURS["y"], PEN - 2, shape="hvh"),
        line(time, z[rows], "What really happens", COLOURS["z"], PEN - 1),
        line(time, found[rows], "Recovered by QSID", COLOURS["estimate"], PEN),
    ]
    x, y = axis(time_title("Time", labels)), axis(named(labels.output, labels.output_unit))
    return in_large_type(figure(traces, x, y))


def margins_slide(controllers: dict[str, Controller]) -> Figure:
    """How near each plant's loop comes to ringing."""
    return in_large_type(thickened(peaks_chart(controllers)))


def thickened(chart: Figure) -> Figure:
    for trace in chart["data"]:
        trace["line"]["width"] *= PEN / 2
    return chart


def in_large_type(chart: Figure) -> Figure:
    chart["layout"]["font"]["size"] = TYPE
    chart["layout"] |= {"margin": {"l": 80, "r": 20, "t": 50, "b": 70}, "showlegend": True}
    return chart


def _record_charts(result: Comparison) -> tuple[Figure, Figure]:
    record, z = result.dataset.record, result.dataset.z
    assert z is not None
    rows, labels = glimpse(record), record.labels
    time, x = record.time[rows], axis(time_title("Time", labels))
    output = axis(named(labels.output, labels.output_unit))
    drive = line(time, record.u[rows], "What we apply", COLOURS["u"], PEN - 1, shape="hv")
    true = line(time, z[rows], "What really happens", COLOURS["z"], PEN - 1)
    problem = stacked([([drive], axis(named(labels.input, labels.input_unit))), ([true], output)], x)
    seen = [
        line(time, z[rows], "Hidden", COLOURS["z"], 2.5, dash="dot"),
        line(time, record.y[rows], "What the sensor reports", COLOURS["y"], PEN + 1, shape="hvh"),
    ]
    return problem, figure(seen, x, output)


def _answer_charts(result: Comparison) -> tuple[Figure, Figure]:
    """A slow plant is known by its step response, and a quick one by its impulse response."""
    fit, truth, usual = result.fit, result.truth, result.baselines["SS-ML"]
    assert truth is not None
    slow = bool(fit.problem.response.span)

    def shown(g: Array) -> Array:
        return np.cumsum(g, axis=-1) if slow else g

    low, high = np.quantile(shown(fit.draws["g"]), [0.025, 0.975], axis=(0, 1))
    both = [
        line(fit.lags, shown(truth), "The truth", COLOURS["truth"], PEN + 2),
        line(fit.lags, shown(usual), "Ignoring the quantizer", COLOURS["SS-ML"], PEN, dash="dot"),
    ]
    ours = [
        band(fit.lags, low, high, "95% band", COLOURS["estimate"]),
        *both,
        line(fit.lags, shown(fit.g), "QSID", COLOURS["estimate"], PEN),
    ]
    # The same axes in both, so that only the curves change.
    values = np.concatenate([trace["y"] for trace in ours])
    ends = np.array([values.min(), values.max()]) + np.ptp(values) * np.array([-0.05, 0.05])
    labels = fit.record.labels
    y = axis(gain_title("Step response" if slow else "Response", labels), range=ends.tolist())
    x = axis(time_title("Time", labels), range=[0, float(fit.lags[-1])])
    return figure(both, x, y), figure(ours, x, y)

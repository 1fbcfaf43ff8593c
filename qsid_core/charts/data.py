"""A record and its quantizer, before any fit."""

import numpy as np

from qsid_core.data.quantizers import Quantizer
from qsid_core.data.record import Dataset, Record

from .style import COLOURS, Figure, axis, figure, line, named, panel_axis, plain, shaded, stacked, time_title


def record_chart(dataset: Dataset, span: tuple[float | None, float | None] = (None, None)) -> Figure:
    record, labels = dataset.record, dataset.record.labels
    outputs = [line(record.time, record.y, "Output y", COLOURS["y"], 1.5, shape="hvh", connectgaps=True)]
    if dataset.z is not None:
        outputs.insert(0, line(record.time, dataset.z, "True z", COLOURS["z"], 1))
    panels = []
    for name, unit, u in zip(
        labels.inputs, (labels.input_unit, *labels.other_units), record.inputs.T, strict=True
    ):
        title = "Input u" if record.u.ndim == 1 else plain(name)
        trace = line(record.time, u, title, COLOURS["u"], 1, shape="hv", showlegend=record.u.ndim == 1)
        panels.append(([trace], panel_axis(name, unit)))
    panels.append((outputs, panel_axis(labels.output, labels.output_unit)))
    first, last = (
        usual if end is None else end for end, usual in zip(span, record.time[[0, -1]], strict=True)
    )
    shapes = [] if span == (None, None) else [shaded(first, last, "Fitted")]
    # Seconds since 1970 are written out, as they are typed into a span.
    plainly = {"exponentformat": "none"} if record.time[0] > record.time[-1] - record.time[0] else {}
    return stacked(panels, axis(time_title("Time", labels), **plainly), shapes=shapes)


def output_chart(record: Record) -> Figure:
    """y alone, with time counted as the steps of a stated drive count it."""
    labels = record.labels
    trace = line(record.time - record.time[0], record.y, "Output y", COLOURS["y"], 1.5, connectgaps=True)
    x, y = (
        axis(time_title("Time since the first row", labels)),
        axis(named(labels.output, labels.output_unit)),
    )
    return figure([trace], x, y, showlegend=False)


def glimpse(record: Record) -> slice:
    """The first few rows that show the most levels; or all, if the input steps too seldom for so few."""
    u, windows = (
        record.inputs[:, 0],
        [slice(first, first + 90) for first in range(40, max(len(record) - 90, 41), 30)],
    )
    few = max(windows[:60], key=lambda rows: len(np.unique(record.y[rows])))
    return few if np.sum(np.abs(np.diff(u[few])) > u.std()) >= 5 else slice(None)


def glimpse_chart(dataset: Dataset) -> Figure:
    """Some of z and y, for a small card."""
    assert dataset.z is not None
    record, labels, shown = dataset.record, dataset.record.labels, glimpse(dataset.record)
    traces = [
        line(record.time[shown], dataset.z[shown], "True z", COLOURS["z"], 1.2),
        line(record.time[shown], record.y[shown], "Measured y", COLOURS["y"], 2, shape="hvh"),
    ]
    x, y = axis(time_title("Time", labels)), axis(named(labels.output, labels.output_unit))
    return figure(traces, x, y, showlegend=False, margin={"l": 40, "r": 5, "t": 5, "b": 30})


def staircase_chart(dataset: Dataset, quantizer: Quantizer) -> Figure:
    """y against z, over the range that the record visits. With hysteresis, both up and down."""
    record = dataset.record
    quantizer = quantizer.matched(record.y)
    known = np.concatenate([*quantizer.intervals(record.y), [] if dataset.z is None else dataset.z])
    low, high = known[np.isfinite(known)].min(), known[np.isfinite(known)].max()
    margin = 0.1 * (high - low) or max(abs(low), 1.0)
    z = np.linspace(low - margin, high + margin, 1500)
    traces = [line(z, quantizer.quantize(z), "y", COLOURS["y"], 2.5, shape="hv")]
    if quantizer != quantizer.memoryless:
        down = line(
            z[::-1], quantizer.quantize(z[::-1]), "z falling", COLOURS["threshold"], dash="dot", shape="hv"
        )
        traces = [traces[0] | {"name": "z rising"}, down]
    return figure(traces, axis(named("z", record.labels.output_unit)), axis("y"))

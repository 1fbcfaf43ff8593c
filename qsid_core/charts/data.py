"""A record and its quantizer, before any fit."""

import numpy as np

from ..quantizers import Quantizer
from ..record import Dataset
from .style import COLOURS, Figure, axis, figure, line, named, stacked, time_title


def record_chart(dataset: Dataset) -> Figure:
    record, labels = dataset.record, dataset.record.labels
    outputs = [line(record.time, record.y, "Output y", COLOURS["y"], 1.5, shape="hvh", connectgaps=True)]
    if dataset.z is not None:
        outputs.insert(0, line(record.time, dataset.z, "True z", COLOURS["z"], 1))
    inputs = [line(record.time, record.u, "Input u", COLOURS["u"], 1, shape="hv")]
    panels = [
        (inputs, axis(named(labels.input, labels.input_unit))),
        (outputs, axis(named(labels.output, labels.output_unit))),
    ]
    return stacked(panels, axis(time_title("Time", labels)))


def staircase_chart(dataset: Dataset, quantizer: Quantizer) -> Figure:
    """y against z, over the range that the record visits."""
    record = dataset.record
    quantizer = quantizer.matched(record.y)
    known = np.concatenate([*quantizer.intervals(record.y), [] if dataset.z is None else dataset.z])
    low, high = known[np.isfinite(known)].min(), known[np.isfinite(known)].max()
    margin = 0.1 * (high - low) or max(abs(low), 1.0)
    z = np.linspace(low - margin, high + margin, 1500)
    trace = line(z, quantizer.quantize(z), "y", COLOURS["y"], 2.5, shape="hv")
    return figure([trace], axis(named("z", record.labels.output_unit)), axis("y"))

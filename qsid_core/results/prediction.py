"""A fit's output in any record."""

from dataclasses import replace

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.base.errors import InputError
from qsid_core.base.time_units import seconds_in
from qsid_core.data.record import Record
from qsid_core.model.terms import Term

from .posterior import Posterior


def contribution(fit: Posterior, term: Term, record: Record, samples: Array, weights: Array) -> Array:
    """What `term` adds to z in another record."""
    return term.carried(fit.record, record).output(record, samples, weights)


def check_inputs(fit: Posterior, record: Record) -> None:
    """Raise InputError unless it is a Record with as many inputs as the fit."""
    if not isinstance(record, Record):
        raise InputError(f"Expected a Record such as Record(u, y), not {type(record).__name__}.")
    if record.inputs.shape[1] != len(fit.inputs):
        raise InputError(
            f"The fit has {len(fit.inputs)} inputs, and this record has {record.inputs.shape[1]}. "
            "Give the same ones, in the same order."
        )


def predict(fit: Posterior, record: Record, samples: Array | None = None) -> Array:
    """z without its noise at `samples` of `record`, or at every row."""
    check_inputs(fit, record)
    ours, theirs = (seconds_in(each.labels.time_unit) for each in (fit.record, record))
    if ours and theirs and record.labels.time_unit != fit.record.labels.time_unit:
        labels = replace(record.labels, time_unit=fit.record.labels.time_unit)
        record = replace(record, time=record.time * theirs / ours, labels=labels)
    samples = np.arange(len(record)) if samples is None else samples
    parts = [contribution(fit, term, record, samples, term.weights(fit.means)) for term in fit.problem.terms]
    return (fit.model.known_offset or 0.0) + np.sum(parts, axis=0)

"""A fit's output in any record."""

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.base.errors import InputError
from qsid_core.data.record import Record
from qsid_core.model.terms import Term

from .posterior import Posterior


def contribution(fit: Posterior, term: Term, record: Record, samples: Array, weights: Array) -> Array:
    """What `term` adds to z in another record."""
    return term.carried(fit.record, record).output(record, samples, weights)


def predict(fit: Posterior, record: Record, samples: Array | None = None) -> Array:
    """z without its noise at `samples` of `record`, or at every row."""
    if not isinstance(record, Record):
        raise InputError(f"Expected a Record such as Record(u, y), not {type(record).__name__}.")
    if record.inputs.shape[1] != len(fit.inputs):
        raise InputError(
            f"The fit has {len(fit.inputs)} inputs, and this record has {record.inputs.shape[1]}. "
            "Give the same ones, in the same order."
        )
    samples = np.arange(len(record)) if samples is None else samples
    parts = [contribution(fit, term, record, samples, term.weights(fit.means)) for term in fit.problem.terms]
    return (fit.model.offset or 0.0) + np.sum(parts, axis=0)

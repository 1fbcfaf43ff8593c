"""A sparse column as an input: it keeps its value from one report to the next."""

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.base.errors import listed
from qsid_core.data.record import is_regular

from .draft import Draft
from .table import Column


def hold_sparse_inputs(draft: Draft, inputs: list[Column]) -> Draft:
    """The output is not held, since a held value is no new measurement."""
    if len(draft.y) < 2 or not any(column.sparse for column in inputs):
        return draft
    for at, column in enumerate(inputs):
        if column.sparse:
            note = f"The input {column.name!r} is held from each report to the next"
            if column.outages:
                note += f", also where it had no value: {listed(list(column.outages))}"
            draft = draft.with_input(at, carried(draft.u[:, at], draft.time)).noted(f"{note}.")
    return draft if is_regular(draft.time) else _without_repeats(draft)


def carried(values: Array, time: Array) -> Array:
    """The last report at each row, in order of time, and NaN before the first."""
    order = np.argsort(time, kind="stable")
    latest = np.maximum.accumulate(np.where(np.isnan(values[order]), 0, np.arange(len(values))))
    result = np.empty(len(values))
    result[order] = values[order][latest]
    return result


def _without_repeats(draft: Draft) -> Draft:
    """Such rows say nothing, and the short steps beside them would pass for the sample time."""
    order = np.argsort(draft.time, kind="stable")
    idle = np.zeros(len(order), bool)
    idle[order[1:]] = np.all(np.diff(draft.u[order], axis=0) == 0, axis=1) & np.isnan(draft.y[order[1:]])
    if not idle.any():
        return draft
    return draft.take(~idle).noted(f"Left out, with no output and no new input: {draft.named(idle)}.")

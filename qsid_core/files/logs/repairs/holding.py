"""A sparse column as an input: it keeps its value from one report to the next."""

from dataclasses import replace

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.base.errors import listed
from qsid_core.data.record import is_regular

from .draft import Draft

# Sensors that are polled together are stamped a moment apart. Up to this share of the output's step is one
# instant: the shift is far below what lags of that step resolve.
SAME_INSTANT = 0.02


def hold_sparse_inputs(draft: Draft) -> Draft:
    """The output is not held, since a held value is no new measurement."""
    if len(draft.y) < 2 or not any(column.sparse for column in draft.inputs):
        return draft
    for at, column in enumerate(draft.inputs):
        if column.sparse:
            note = f"The input {column.name!r} is held from each report to the next"
            if column.outages:
                note += f", also where it had no value: {listed(list(column.outages))}"
            draft = draft.with_input(at, carried(draft.u[:, at], draft.time)).noted(f"{note}.")
    return draft if is_regular(draft.time) else _aligned(_without_repeats(draft))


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


def _aligned(draft: Draft) -> Draft:
    """An input that is reported a moment before or after an output moves to that output's row."""
    order = np.argsort(draft.time, kind="stable")
    time, seen = draft.time[order], np.flatnonzero(~np.isnan(draft.y[order]))
    if len(seen) < 2:
        return draft
    nearest = seen[np.searchsorted((time[seen][1:] + time[seen][:-1]) / 2, time)]
    near = np.abs(time - time[nearest]) <= SAME_INSTANT * np.median(np.diff(time[seen]))
    moved = near & np.isnan(draft.y[order])
    if not moved.any():
        return draft
    latest = np.arange(len(time))
    np.maximum.at(latest, nearest[moved], np.flatnonzero(moved))
    u = draft.u.copy()
    u[order] = draft.u[order[latest]]
    note = f"Moved to the time of an output a moment away: the input in {draft.named(np.sort(order[moved]))}."
    return replace(draft, u=u).take(np.sort(order[~moved])).noted(note)

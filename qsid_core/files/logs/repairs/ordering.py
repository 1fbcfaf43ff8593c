"""Steps that leave one row for each time, oldest first. Each returns its draft if there is nothing to do."""

from dataclasses import replace

import numpy as np

from qsid_core.base.errors import listed
from qsid_core.data.record import typical_step
from qsid_core.files.logs.table.clocks import spread

from .changes import fill_held_rows
from .doubles import second_copies
from .draft import Draft

# Of the rows, at most this share may differ from another at the same time. More are no accident: the clock is
# too coarse, or the rows are those of several sensors.
MOST_CONFLICTS = 0.25
MOST_TIMELESS = 0.05  # of the rows. With more, the logger stamps only some, and the rest are no fault.


def drop_blank_rows(draft: Draft) -> Draft:
    if not (blank := np.isnan(draft.u).all(axis=1) & np.isnan(draft.y)).any():
        return draft
    rows = listed(draft.rows[blank].tolist())
    return draft.take(~blank).noted(f"Left out, with neither input nor output: {rows}.")


def drop_timeless_rows(draft: Draft) -> Draft:
    if not 0 < (timeless := np.isnan(draft.time)).mean() <= MOST_TIMELESS:
        return draft
    return draft.take(~timeless).noted(f"Left out, without a time: {draft.named(timeless)}.")


def put_oldest_first(draft: Draft) -> Draft:
    if not ((steps := np.diff(draft.time)).any() and np.all(steps <= 0)):
        return draft
    reverse = np.arange(len(draft.time))[::-1]
    return draft.take(reverse).noted("The newest row comes first, so the rows were reversed.")


def drop_doubles(draft: Draft) -> Draft:
    numbers = (each.values[draft.source] for each in draft.table.usable if each.kind == "number")
    if (copies := second_copies(draft.time, numbers)) is None:
        return draft
    return draft.take(~copies).noted(f"Every row is written twice, so {copies.sum():,} copies were left out.")


def space_shared_times(draft: Draft) -> Draft:
    if (even := spread(draft.time)) is None:
        return draft
    note = "Several rows share each time, at a steady rate, so they were spaced evenly."
    return replace(draft, time=even).noted(note)


def drop_repeated_times(draft: Draft) -> Draft:
    """Copies of earlier rows go, as where two exports overlap. Of other rows at one time, the last counts."""
    if not np.any(np.diff(draft.time) <= 0) or np.isnan(draft.time).any():
        return draft
    values = np.column_stack([draft.time, draft.u, draft.y])
    first = np.searchsorted(np.maximum.accumulate(draft.time), draft.time)  # the first row at each row's time
    alike = np.all((values == values[first]) | (np.isnan(values) & np.isnan(values[first])), axis=1)
    copies = alike & (first < np.arange(len(first)))
    rest = draft.take(~copies)
    steps = np.diff(rest.time)
    switches = np.any(rest.u[1:] != rest.u[:-1], axis=1) & (rest.y[1:] == rest.y[:-1])
    if np.any(steps < 0) or np.sum((steps == 0) & ~switches) > MOST_CONFLICTS * len(rest.time):
        return draft  # the record names the first row at fault
    if copies.any():
        rest = rest.noted(f"Left out, as a copy of an earlier row at the same time: {draft.named(copies)}.")
    rest = _with_first_step(rest)
    return _last_of_each_time(rest) if np.any(np.diff(rest.time) == 0) else rest


def _with_first_step(draft: Draft) -> Draft:
    """Two inputs at one time are a step. Later on, the row before holds the earlier one; here none does."""
    last = int(np.searchsorted(draft.time, draft.time[0], "right")) - 1
    if last == len(draft.time) - 1 or not np.any(np.abs(draft.u[0] - draft.u[last]) > 0):
        return draft
    time = np.append(draft.time[0] - typical_step(np.unique(draft.time)), draft.time[1:])
    note = f"The input steps at the first time, so {draft.named(np.array([0]))} is put one sample earlier."
    return replace(draft, time=time).noted(note)


def _last_of_each_time(draft: Draft) -> Draft:
    """An empty cell is filled from an earlier row at that time."""
    values, earlier = np.column_stack([draft.u, draft.y]), np.append(np.diff(draft.time) == 0, False)
    known = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))[:, None]))
    values = np.where(draft.time[known] == draft.time[:, None], np.take_along_axis(values, known, 0), values)
    note = f"Left out, because the next row has the same time and replaces it: {draft.named(earlier)}."
    return replace(draft, u=values[:, :-1], y=values[:, -1]).take(~earlier).noted(note)


def hold_between_rows(draft: Draft) -> Draft:
    moves = np.cumsum(np.any(draft.u != np.roll(draft.u, 1, axis=0), axis=1))  # changes when any input does
    if not (filled := fill_held_rows(draft.time, moves, draft.y)):
        return draft
    tick = f"{filled.tick:.6g} {draft.time_unit}".strip()
    return replace(draft.take(filled.source), time=filled.time).noted(
        f"There is a row only when something changes, so the values were held between rows, every {tick}: "
        f"{len(draft.time):,} rows became {len(filled.time):,}."
    )

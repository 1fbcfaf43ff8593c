"""Tables with a time column before each channel, as LabVIEW writes them."""

from dataclasses import replace

import numpy as np

from qsid_core.base.limits import MOST_CELLS, check_count, claim
from qsid_core.files.logs.table.table import Table
from qsid_core.files.logs.table.units import names_time


def join_channels(table: Table) -> Table:
    """On the times of all. Any other table is returned as it is, and so is one whose times agree."""
    first = table.columns[0]
    starts = [at for at, column in enumerate(table.columns) if column.header == first.header]
    clocks = [table.columns[at] for at in starts]
    if not names_time(first.header) or any(clock.kind != "number" or clock.fault for clock in clocks):
        return table
    if all(np.array_equal(clock.values, first.values, equal_nan=True) for clock in clocks):
        return table
    known = [np.isfinite(clock.values) for clock in clocks]
    if any(np.any(np.diff(c.values[own]) <= 0) for c, own in zip(clocks, known, strict=True)):
        return table
    times = np.unique(np.concatenate([c.values[own] for c, own in zip(clocks, known, strict=True)]))
    cells = len(times) * len(table.columns)
    check_count(cells, MOST_CELLS, "cells once the channels share their times", "Save fewer channels.")
    claim(8 * cells)
    rows, columns = np.zeros(len(times), int), [replace(first, name=first.header, values=times)]
    for start, end, clock, own in zip(starts, [*starts[1:], None], clocks, known, strict=True):
        places = np.searchsorted(times, clock.values[own])
        rows[places] = table.rows[own]
        for column in table.columns[start + 1 : end]:
            values = np.full(len(times), np.nan)
            values[places] = column.values[own]
            columns.append(replace(column, values=values, sparse=len(places) < len(times)))
    note = f"Each channel has its own time column, so they were joined on {len(times):,} times."
    return replace(table, columns=tuple(columns), rows=rows, source=None, notes=(*table.notes, note))

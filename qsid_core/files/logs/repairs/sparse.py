"""Series joined on time, where a cell is empty because its sensor had nothing to report in that row."""

from dataclasses import replace

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.base.errors import listed
from qsid_core.files.logs.table.body import Body
from qsid_core.files.logs.table.cells import OUTAGES, tidy
from qsid_core.files.logs.table.table import Table
from qsid_core.files.logs.table.units import names_time

# A series on its own clock leaves at least this share of the rows empty, in a gap for every twenty reports
# or more. Lost cells are fewer, and a failed sensor leaves one long gap.
EMPTY_SHARE, GAPS_PER_REPORT = 0.2, 0.05
# A faster series has few gaps, but at least this share of them are rows that the slower ones made.
EXPLAINED_SHARE = 0.9


def mark_sparse(table: Table) -> Table:
    """With such columns marked, and the rows that share a time made one."""
    numbers = [column for column in table.columns if column.kind == "number"]
    if not table.source or any(column.sparse for column in numbers):
        return table
    empty = {column: gaps for column in numbers if (gaps := np.isnan(column.values)).any()}
    slow = [column for column, gaps in empty.items() if _reports_seldom(gaps)]
    if not slow:
        return table
    reported = ~np.all([empty[column] for column in slow], axis=0)
    joined = [c for c, gaps in empty.items() if c in slow or np.mean(reported[gaps]) >= EXPLAINED_SHARE]
    columns = tuple(
        replace(column, sparse=True, outages=_outages(table.source.body, at, empty[column]))
        if column in joined
        else column
        for at, column in enumerate(table.columns)
    )
    note = f"An empty cell is taken as no new report in: {', '.join(column.name for column in joined)}."
    return _merged(replace(table, columns=columns, notes=(*table.notes, note)))


def _reports_seldom(empty: Array) -> bool:
    reports = np.flatnonzero(~empty)
    gaps = np.sum(np.diff(reports) > 1)
    return bool(empty.mean() >= EMPTY_SHARE and gaps >= max(1, GAPS_PER_REPORT * len(reports)))


def _outages(body: Body, column: int, empty: Array) -> tuple[int, ...]:
    cells = body.cells(column)
    return tuple(int(body.lines[at]) for at in np.flatnonzero(empty) if tidy(cells[at]) in OUTAGES)


def _merged(table: Table) -> Table:
    """Only if no column has two values at one time."""
    clocks = [column for column in table.usable if column.kind == "clock" or names_time(column.header)]
    if not clocks or not (same := np.all([np.diff(each.values) == 0 for each in clocks], axis=0)).any():
        return table
    firsts, columns = np.flatnonzero(np.append(True, ~same)), []
    for column in table.columns:
        low, high = (extreme.reduceat(column.values, firsts) for extreme in (np.fmin, np.fmax))
        if not np.array_equal(low, high, equal_nan=True):
            return table
        columns.append(replace(column, values=low))
    note = f"Joined to the row before, which has the same time: {listed(table.rows[1:][same].tolist())}."
    return replace(table, columns=tuple(columns), rows=table.rows[firsts], notes=(*table.notes, note))

"""A few words among a column's numbers, such as "ERR"."""

from dataclasses import replace

import numpy as np

from qsid_core.base.errors import listed
from qsid_core.files.logs.table.cells import MISSING, tidy
from qsid_core.files.logs.table.table import Table
from qsid_core.files.logs.table.words import WORD

MOST_STRAYS = 0.25  # of a column's cells. With more, it was misread.


def blank_strays(table: Table) -> Table:
    """A cell that starts as a number does, such as "5 mV", is no word, and stays a fault."""
    if not table.source:
        return table
    columns, notes, body = list(table.columns), [], table.source.body
    for at, column in enumerate(columns):
        if column.kind != "number" or not column.fault:
            continue
        cells = body.cells(at)
        strays = [k for k in np.flatnonzero(np.isnan(column.values)) if tidy(cells[k]) not in MISSING]
        if 0 < len(strays) <= MOST_STRAYS * len(cells) and all(WORD.match(tidy(cells[k])) for k in strays):
            columns[at] = replace(column, fault="")
            notes.append(
                f"Words such as {cells[strays[0]].strip()[:40]!r} in {column.name} count as missing: "
                f"{listed(table.rows[strays].tolist())}."
            )
    return replace(table, columns=tuple(columns), notes=(*table.notes, *notes)) if notes else table

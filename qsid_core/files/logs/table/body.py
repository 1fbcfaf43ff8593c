"""Collect the data rows, column by column, and account for every row that is left out."""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.base.errors import InputError, listed
from qsid_core.base.limits import MOST_CELLS, check_count, check_rows, claim

from .cells import kind_of
from .lines import Row
from .sheets import MOST_STRAY_LINES, Layout, Sheet, filled_width

SUMMARY = re.compile(
    r"\s*(?:(?:grand )?totals?|summe?|mean|average|avg|min|max|std|count|end)\b", re.IGNORECASE
)
MARKER = re.compile(r"\$\w+\$")  # as WinCC's $RT_OFF$
ROW_BYTES, CELL_BYTES = 200, 20  # measured peaks of making a table, besides its text
TAIL = 2 * MOST_STRAY_LINES  # rows that wait, until it is known whether they end the file
NUMERIC = frozenset("0123456789")


@dataclass(frozen=True, eq=False)
class Body:
    """Each column is kept as a few long strings: millions of short ones would take ten times the memory."""

    lines: Array
    parts: list[list[str]]

    def cells(self, column: int) -> list[str]:
        return "\0".join(self.parts[column]).split("\0")


def collect(sheet: Sheet) -> tuple[Body, list[str]]:
    """With its notes."""
    layout, by_spaces = sheet.layout, sheet.separator == " "
    width = max(layout.width, filled_width(layout.names), layout.dense[-1] + 1)
    lines: list[int] = []
    parts: list[list[str]] = [[] for _ in range(width)]
    pending: list[Row] = []
    left_out: dict[str, list[int]] = defaultdict(list)
    short, first = [], layout.dense[0]

    def store(batch: list[Row]) -> None:
        for row in batch:
            cells = row.cells
            if len(cells) < layout.width:
                if by_spaces and len(cells) <= layout.dense[-1]:
                    raise InputError(
                        f"Row {row.line} has {len(cells)} cells and the others {layout.width}, so it is "
                        "unclear which is missing. Write nan for a missing value."
                    )
                short.append(row.line)
            if (
                len(cells) > width
                and not by_spaces
                and "value" in map(kind_of, cells[width:])
                and not layout.beside
            ):
                raise InputError(
                    f"Row {row.line} has {filled_width(cells)} cells and the others {width}. "
                    "Correct or remove it."
                )
        lines.extend(row.line for row in batch)
        check_rows(len(lines))
        check_count(len(lines) * width, MOST_CELLS, "cells", "Keep only the columns that you need.")
        padded = (row.cells + [""] * (width - len(row.cells)) for row in batch)
        for part, column in zip(parts, zip(*padded, strict=False), strict=False):
            part.append("\0".join(column))
        text = sum(len(part[-1]) for part in parts if part)
        claim(text + len(batch) * (ROW_BYTES + CELL_BYTES * width))

    for row in sheet.rows:
        cells = row.cells
        if row.comment is not None:
            left_out["comments"].append(row.line)
        elif cells and cells[0][:1] == "$" and MARKER.fullmatch(cells[0]):
            left_out["a logger's markers"].append(row.line)
        elif (len(cells) > first and cells[first][-1:] in NUMERIC and cells[first][0] in NUMERIC) or (
            "value" in (kinds := [kind_of(cell) for cell in cells[:width]])
            or kinds.count("missing") > 1 < _spelled(cells)
        ):
            pending.append(row)
            if len(pending) * width > 200_000:
                store(pending[:-TAIL])
                del pending[:-TAIL]
        else:
            left_out["without numbers" if "text" in kinds else "empty"].append(row.line)
    while pending and (reason := _footer(pending, layout)):
        left_out[reason].insert(0, pending.pop().line)
    store(pending)
    if not lines:
        raise InputError("The table has no complete row of data. Check the file.")
    notes = [f"Left out, {reason}: {listed(found)}." for reason, found in left_out.items()]
    if short:
        notes.append(f"Missing cells at the end are taken as empty: {listed(short)}.")
    return Body(np.array(lines), parts), notes


def _spelled(cells: list[str]) -> int:
    """A row of "nan" is a sample that is missing. A row of bare separators or dashes is no sample."""
    return sum(cell.strip().lower() in ("nan", "na", "n/a", "#n/a", "null") for cell in cells)


def _footer(rows: list[Row], layout: Layout) -> str | None:
    cells = rows[-1].cells
    labelled = [at for at, cell in enumerate(cells) if SUMMARY.match(cell)]
    if labelled and (
        labelled[0] in layout.dense
        or not all(kind_of(cells[c]) == "value" for c in layout.dense if c < len(cells))
    ):
        return "a summary below the data"
    if _is_a_remark(cells, layout) and not all(_is_a_remark(row.cells, layout) for row in rows[-TAIL:]):
        return "a remark below the data"
    if len(cells) <= layout.dense[-1] and all(len(row.cells) > layout.dense[-1] for row in rows[-20:-10]):
        return "cut short at the end of the file"
    return None


def _is_a_remark(cells: list[str], layout: Layout) -> bool:
    """It has words in the first column of values, which is usually the time."""
    first = layout.dense[0]
    return layout.is_inferred and first < len(cells) and kind_of(cells[first]) == "text"

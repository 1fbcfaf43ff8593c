"""The rows of an .xlsx workbook."""

import io
import warnings
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import Any

from qsid_core.base.errors import InputError
from qsid_core.base.limits import MOST_COLUMNS, MOST_ROWS, check_columns, check_count

from .lines import Row


def workbook_rows(
    data: bytes, name: str, sheet: str | None, form: dict[str, str], notes: list[str]
) -> Iterator[Row]:
    """Of `sheet`, or else of the first that starts a table of numbers. `format_of` has checked the ZIP."""
    import openpyxl  # slow to import, and seldom needed

    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = {each.title: each for each in book.worksheets}
        if sheet is not None and sheet not in sheets:
            raise InputError(f"There is no sheet {sheet!r}. Choose one of: {', '.join(sheets)}.")
        for each in sheets.values():
            each.reset_dimensions()  # some programs write a wrong size, which would cut the table short
        form["sheet"] = sheet or max(sheets, key=lambda title: min(_numeric_rows(sheets[title]), 10))
        if len(sheets) > 1:
            notes.append(f"The sheet {form['sheet']!r} was read, of: {', '.join(sheets)}.")
        yield from _filled_rows(sheets[form["sheet"]].iter_rows(values_only=True))
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its ZIP and XML readers raise
        raise InputError(
            f"{name} is not a table: it is damaged, or no .xlsx workbook. Save it again."
        ) from None


def _filled_rows(rows: Iterator[Sequence[Any]]) -> Iterator[Row]:
    """An empty cell that only has a style makes no column to the right of the table, and no row below it."""
    width = last = 0
    for line, cells in enumerate(rows, 1):
        check_count(line, MOST_ROWS, "rows", "Cut the sheet to the part that you need.")
        beyond = cells[width:]
        if beyond.count(None) < len(beyond):
            width = max(at for at, cell in enumerate(cells, 1) if cell is not None)
            check_columns(width)
        if any(texts := [_text(cell) for cell in cells[:width]]):
            yield from (Row(empty, []) for empty in range(last + 1, line))
            yield Row(line, texts + [""] * (width - len(texts)))
            last = line


def _numeric_rows(sheet: Any) -> int:
    rows = sheet.iter_rows(max_row=200, max_col=MOST_COLUMNS, values_only=True)
    return sum(
        sum(cell is not None and _text(cell).lstrip("-")[:1].isdigit() for cell in row) > 1 for row in rows
    )


def _text(cell: Any) -> str:
    if isinstance(cell, timedelta):
        return (
            f"{cell.days} days {(datetime.min + cell % timedelta(days=1)).time()}"  # whatever its header says
        )
    return "" if cell is None else str(cell).replace("\0", "")

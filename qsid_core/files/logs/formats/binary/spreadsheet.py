"""One sheet of a workbook: .xlsx, .xls, .xlsb or .ods."""

import io
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from itertools import islice
from typing import Any

from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum

from qsid_core.base.errors import InputError
from qsid_core.base.limits import check_shape

from .grid import BATCH, Grid


def spreadsheet_grid(data: bytes, name: str, sheet: str | None) -> Grid:
    """Of `sheet`, or else of the first sheet that starts a table of numbers."""
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    except PasswordError:
        raise InputError(f"{name} is protected by a password. Save it without one.") from None
    titles = [each.name for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    if sheet is not None and sheet not in titles:
        raise InputError(f"There is no sheet {sheet!r}. Choose one of: {', '.join(titles)}.")
    sheet = sheet or max(titles, key=lambda title: min(_numeric_rows(book.get_sheet_by_name(title)), 10))
    notes = [f"The sheet {sheet!r} was read, of: {', '.join(titles)}."] if len(titles) > 1 else []
    chosen = book.get_sheet_by_name(sheet)
    last_row, last_column = chosen.end or (0, 0)
    check_shape(last_row + 1, last_column + 1)
    return Grid(_batches(chosen.to_python(skip_empty_area=False)), {"sheet": sheet}, notes)


def _numeric_rows(sheet: Any) -> int:
    rows = sheet.to_python(nrows=200)
    return sum(sum(_text(cell, False).lstrip("-")[:1].isdigit() for cell in row) > 1 for row in rows)


def _batches(rows: list[list[Any]]) -> Iterator[list[list[str]]]:
    # A stamp that falls on midnight arrives as a bare date.
    stamped = {at for row in rows for at, cell in enumerate(row) if isinstance(cell, datetime)}
    texts = ([_text(cell, at in stamped) for at, cell in enumerate(row)] for row in rows)
    while rows and (batch := list(islice(texts, BATCH // max(len(rows[0]), 1)))):
        yield batch


def _text(cell: Any, stamped: bool) -> str:
    if isinstance(cell, timedelta):
        return f"{cell.days} days {(datetime.min + cell % timedelta(days=1)).time()}"
    if stamped and type(cell) is date:
        cell = datetime.combine(cell, time())
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)

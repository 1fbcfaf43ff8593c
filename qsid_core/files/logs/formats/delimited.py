"""A table of text, with a separator between its cells. It is the last format that is tried."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice

from qsid_core.files.logs.steps import Step, repaired
from qsid_core.files.logs.table.lines import SEPARATORS, Row, check_lines, find_separator, rows_of
from qsid_core.files.logs.table.sheets import Sheet

from . import labview
from .file import File
from .layout import find_layout
from .stamps import with_milliseconds
from .wrapping import find_wrappings, unwrapped_cells, unwrapped_lines, with_names_from

HEAD = 1000  # rows in which a table must start


@dataclass(frozen=True)
class Lines:
    text: str
    separator: str | None  # as the user gave it
    notes: tuple[str, ...] = ()
    repairs: tuple[str, ...] = ()


def _unwrap(lines: Lines) -> Lines:
    text, notes = unwrapped_lines(lines.text, lines.separator)
    return replace(lines, text=text, notes=(*lines.notes, *notes))


def _join_milliseconds(lines: Lines) -> Lines:
    if not (text := with_milliseconds(lines.text)):
        return lines
    note = "The three digits after each time's comma are read as its milliseconds."
    return replace(lines, text=text, notes=(*lines.notes, note))


LINE_STEPS: tuple[Step[Lines], ...] = (("", _unwrap), ("milliseconds", _join_milliseconds))


def delimited_sheets(file: File) -> list[Sheet]:
    """Raises InputError if it is no table."""
    keep = file.dialect.keep
    lines = repaired(Lines(file.text, SEPARATORS.get(file.dialect.separator or "")), LINE_STEPS, keep)
    text, separator = lines.text, lines.separator or find_separator(lines.text)
    rows, segments = rows_of(text, separator), []
    if labview.SIGNATURE in text[:2000]:
        segments = labview.segments_of(rows_of(text, separator))
        rows = labview.without_later_headers(rows, first_only="segments" in keep)
    sheet = laid_out(rows, file, separator)
    check_lines(text, sheet.layout.width, sheet.layout.start)
    word = next(word for word, mark in SEPARATORS.items() if mark == separator)
    form, notes = {"separator": word} | sheet.form, (*lines.notes, *sheet.notes)
    return [replace(sheet, form=form, notes=notes, segments=segments, repairs=lines.repairs)]


def laid_out(rows: Iterator[Row], file: File, separator: str = "") -> Sheet:
    """Find the names and the data among rows that may begin with anything."""
    head = list(islice(rows, HEAD))
    if wrappings := find_wrappings(head):
        rows = unwrapped_cells(chain(head, rows), wrappings)
        head = list(islice(rows, HEAD))
    layout = with_names_from(wrappings, find_layout(head, file.name, file.dialect.header, separator))
    first, notes = head[layout.start].line, []
    form = {"header": f"row {layout.header.line}" if layout.header else "none", "data": f"from row {first}"}
    if layout.start > bool(layout.header):
        notes.append(f"The rows before row {first} are titles, names or metadata.")
    if layout.row_names:
        notes.append("The header is one name short, so the first column is taken to label the rows.")
    beside = [Row(row.line, row.cells[layout.beside[0] :]) for row in head[:60]] if layout.beside else []
    return Sheet(
        chain(head[layout.start :], rows), layout, form, notes, head[: layout.start] + beside, separator
    )

"""The one reader, for the dashboard and the command line. docs/files.md says what it accepts.

bytes --containers--> files --formats, or text--> sheets --columns, repairs--> tables
"""

import io
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from qsid_core.base.errors import InputError
from qsid_core.base.limits import MOST_FILE_BYTES, MOST_LOGS, OverLimit, check_count, check_size, claim
from qsid_core.data.record import FEWEST_ROWS
from qsid_core.files.archive import CHUNK

from .body import collect
from .channels import join_channels
from .columns import read_columns
from .containers import Members, members_of, without_gzip
from .counters import count_on, read_day_numbers, read_packed_times, with_epoch_units
from .decoding import decode
from .dialect import Dialect
from .formats.recognition import format_of
from .formats.rows import binary_rows
from .json_logs import json_sheets
from .labelled import labelled_sheets
from .layout import find_layout
from .lines import SEPARATORS, Row, find_separator, rows_of
from .metadata import stated_sample_time
from .pivot import pivot
from .segments import Segment, join_segments, without_later_headers
from .sheets import Sheet
from .sparse import mark_sparse
from .stamps import with_milliseconds
from .switch_times import switch_time_sheets
from .table import Table
from .words import blank_strays, read_words
from .workbook import workbook_rows
from .wrapping import find_wrappings, unwrapped_cells, unwrapped_lines, with_names_from

HEAD = 1000  # rows in which a table must start
TEXT_COPIES = 4  # of a text, while it is decoded and unwrapped


def read_bytes(path: Path, limit: int = MOST_FILE_BYTES) -> bytes:
    """Raises InputError if the file cannot be opened, or has more than `limit` bytes."""
    try:
        check_size(path.stat().st_size, limit, path.name, "Cut it to the part that you need.")
        content = io.BytesIO()
        with path.open("rb") as file:  # a pipe has no size, and `read(limit)` would reserve all of the limit
            while content.tell() <= limit and (chunk := file.read(CHUNK)):
                content.write(chunk)
        return content.getvalue()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def read_tables(data: bytes, name: str, dialect: Dialect | None = None) -> list[Table]:
    """Every log in a file, or the one that `dialect.part` names. Raises InputError if there is none."""
    check_size(len(data), MOST_FILE_BYTES, name, "Cut it to the part that you need.")
    dialect, data = dialect or Dialect(), without_gzip(data, name)
    members = members_of(data, name)
    tables = _in_file(data, name, dialect) if members is None else _in_archive(members, name, dialect)
    if dialect.part is not None:
        if not (chosen := [table for table in tables if table.part == dialect.part]):
            parts = ", ".join(members or [table.part for table in tables])
            cure = f"Choose one of: {parts}." if parts else "It holds one log, so leave that setting out."
            raise InputError(f"{name} has no part {dialect.part!r}. {cure}")
        tables = chosen[:1]
    elif len(tables) == 1:
        tables = [replace(tables[0], part="")]
    return [replace(table, name=f"{name}/{table.part}" if table.part else name) for table in tables]


def read_table(data: bytes, name: str, dialect: Dialect | None = None) -> Table:
    """The first of `read_tables`, with a note if there are more."""
    first, *others = read_tables(data, name, dialect)
    if not others:
        return first
    note = f"Only the part {first.part!r} was read. The others are: {', '.join(e.part for e in others)}."
    return replace(first, notes=(*first.notes, note))


def frame_table(frame: object, dialect: Dialect) -> Table:
    """Of a pandas DataFrame, whose rows count from 1. Raises InputError for anything else."""
    from .formats.frame import frame_sheet  # pandas is slow to import

    return _table(frame_sheet(frame), "The DataFrame", dialect)


def _in_archive(members: Members, name: str, dialect: Dialect) -> list[Table]:
    """Files that hold no log are left out, with a note. All of them together have the limit of one."""
    if "project.json" in members:
        raise InputError(
            f"{name} is a project, and not a log. Open it in the dashboard, or with `qsid tune`."
        )
    part = dialect.part or ""
    wanted = [path for path in members if f"{part}/".startswith(f"{path}/")] or list(members)
    check_count(len(wanted), MOST_LOGS, f"files in {name}", "Pack those that matter most.")
    tables, faults, room = [], [], MOST_FILE_BYTES
    for path in wanted:
        try:
            room -= len(data := without_gzip(members[path](), path, max(room, 0)))
            if members_of(data, path) is not None:
                raise InputError(f"{path} is another archive. Unpack it first.")
            found = _in_file(data, path, dialect)
        except OverLimit:
            raise
        except InputError as error:
            faults.append(str(error) if path in str(error) else f"In {path}: {error}")
            continue
        tables += [replace(table, part=f"{path}/{table.part}" if table.part else path) for table in found]
    if not tables:
        raise InputError(f"{name} holds no log. {' '.join(faults[:3]) or 'It has no files.'}")
    long = [table for table in tables if len(table.rows) >= FEWEST_ROWS] or tables[:1]
    faults += [f"{table.part} has too few rows." for table in tables if table not in long]
    notes = [f"A file in {name} was left out. {fault}" for fault in faults]
    return [replace(long[0], notes=(*long[0].notes, *notes)), *long[1:]]


def _in_file(data: bytes, name: str, dialect: Dialect) -> list[Table]:
    form: dict[str, str] = {}
    notes: list[str] = []
    if kind := format_of(data, name):
        if kind == "xlsx":
            rows = workbook_rows(data, name, dialect.sheet, form, notes)
        else:
            rows = binary_rows(data, kind, name, dialect.sheet, form, notes)
        return [_table(_laid_out(rows, name, dialect, "", form, notes), name, dialect)]
    claim(TEXT_COPIES * len(data))
    text, form["encoding"] = decode(data, name, dialect.encoding, notes)
    sheets = []
    if dialect.header is None and dialect.separator is None:  # either says that it is a table
        sheets = json_sheets(text, name) or switch_time_sheets(text) or labelled_sheets(text)
    sheets = [replace(each, form=form | each.form, notes=notes + each.notes) for each in sheets]
    return [
        _table(sheet, name, dialect) for sheet in sheets or [_delimited(text, name, dialect, form, notes)]
    ]


def _delimited(text: str, name: str, dialect: Dialect, form: dict[str, str], notes: list[str]) -> Sheet:
    text = unwrapped_lines(text, chosen := SEPARATORS.get(dialect.separator or ""), notes)
    if joined := "milliseconds" not in dialect.keep and with_milliseconds(text):
        text = joined
        notes.append("The three digits after each time's comma are read as its milliseconds.")
    separator = chosen or find_separator(text)
    form["separator"] = next(word for word, mark in SEPARATORS.items() if mark == separator)
    sheet = _laid_out(rows_of(text, separator), name, dialect, separator, form, notes)
    return replace(sheet, repairs=("milliseconds",) if joined else ())


def _laid_out(
    rows: Iterator[Row], name: str, dialect: Dialect, separator: str, form: dict[str, str], notes: list[str]
) -> Sheet:
    """Find the names and the data among rows that may begin with anything."""
    segments: list[Segment] = []
    rows = without_later_headers(rows, segments, first_only="segments" in dialect.keep)
    head = list(islice(rows, HEAD))
    if wrappings := find_wrappings(head):
        rows = unwrapped_cells(chain(head, rows), wrappings)
        head = list(islice(rows, HEAD))
    layout = with_names_from(wrappings, find_layout(head, name, dialect.header, separator))
    form["header"] = f"row {layout.header.line}" if layout.header else "none"
    form["data"] = f"from row {head[layout.start].line}"
    if layout.start > bool(layout.header):
        notes.append(f"The rows before row {head[layout.start].line} are titles, names or metadata.")
    if layout.row_names:
        notes.append("The header is one name short, so the first column is taken to label the rows.")
    beside = [Row(row.line, row.cells[layout.beside[0] :]) for row in head[:60]] if layout.beside else []
    data = chain(head[layout.start :], rows)
    return Sheet(data, layout, form, notes, head[: layout.start] + beside, separator, segments=segments)


def _table(sheet: Sheet, name: str, dialect: Dialect) -> Table:
    body = collect(sheet.rows, sheet.layout, sheet.separator == " ", sheet.notes)
    columns, decimal = read_columns(sheet, body, dialect)
    form = sheet.form | {"decimal": "comma" if decimal == "," else "point"}
    sheet.notes.extend(
        f"The {setting} that you gave does nothing for this kind of file."
        for setting in ("sheet", "encoding", "separator")
        if getattr(dialect, setting) is not None and setting not in form
    )
    sample_time = stated_sample_time(list(sheet.metadata), sheet.separator, decimal or ".", sheet.notes)
    notes = tuple(dict.fromkeys(sheet.notes))
    table = Table(name, tuple(columns), body.lines, sample_time, form, notes, sheet.repairs, sheet.part)

    def repaired(table: Table, repair: str, step: Callable[[Table], Table]) -> Table:
        """A step returns the same table if it has nothing to do."""
        if repair in dialect.keep or (changed := step(table)) is table:
            return table
        same = changed.columns is table.columns  # it had only a remark
        return changed if same else replace(changed, repairs=(*table.repairs, repair))

    table = repaired(table, "segments", lambda table: join_segments(table, sheet.segments))
    table = repaired(table, "packed-times", read_packed_times)
    table = repaired(table, "rollover", count_on)
    table = with_epoch_units(repaired(table, "day-numbers", read_day_numbers))
    if (wide := repaired(table, "pivot", lambda table: pivot(table, body, decimal))) is not table:
        return wide
    table = repaired(read_words(table, body), "stray-words", lambda table: blank_strays(table, body))
    if (joined := repaired(table, "join", join_channels)) is not table:
        return joined
    return repaired(table, "join", lambda table: mark_sparse(table, body))

"""The one reader, for the dashboard and the command line. docs/files.md says what it accepts.

bytes --containers--> files --formats--> sheets --table, repairs--> tables
"""

import io
from dataclasses import replace
from pathlib import Path

from qsid_core.base.errors import InputError
from qsid_core.base.limits import MOST_FILE_BYTES, MOST_LOGS, OverLimit, check_count, check_size
from qsid_core.data.record import FEWEST_ROWS
from qsid_core.files.archive import CHUNK

from .formats.containers import Members, members_of, without_gzip
from .formats.file import File
from .formats.registry import sheets_of
from .repairs.order import TABLE_STEPS
from .steps import repaired
from .table.dialect import Dialect
from .table.making import table_of
from .table.sheets import Sheet
from .table.table import Table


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
    return [_table(sheet, name, dialect) for sheet in sheets_of(File(data, name, dialect))]


def _table(sheet: Sheet, name: str, dialect: Dialect) -> Table:
    return replace(repaired(table_of(sheet, name, dialect), TABLE_STEPS, dialect.keep), source=None)

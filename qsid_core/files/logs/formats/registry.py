"""Every format, in the order in which they are tried."""

from collections.abc import Callable
from dataclasses import replace

from qsid_core.files.logs.table.sheets import Sheet

from .binary.rows import binary_sheets
from .console import console_sheets
from .delimited import delimited_sheets
from .file import File
from .json_logs import json_sheets
from .labelled import labelled_sheets
from .scope import scope_sheets
from .switch_times import switch_time_sheets

# Each gives a sheet for each log in the file, or none if the file is not of its kind. The narrower go first.
FORMATS: tuple[Callable[[File], list[Sheet]], ...] = (
    binary_sheets,
    json_sheets,
    switch_time_sheets,
    scope_sheets,
    console_sheets,
    labelled_sheets,
    delimited_sheets,
)


def sheets_of(file: File) -> list[Sheet]:
    """By the first format that knows it. A header or a separator that is given says that it is a table."""
    is_a_table = file.dialect.header is not None or file.dialect.separator is not None
    formats = (binary_sheets, delimited_sheets) if is_a_table else FORMATS
    sheets = next(filter(None, (read(file) for read in formats)))
    if not file.is_text:
        return sheets
    _, encoding, notes = file.decoded
    return [
        replace(each, form={"encoding": encoding} | each.form, notes=(*notes, *each.notes)) for each in sheets
    ]

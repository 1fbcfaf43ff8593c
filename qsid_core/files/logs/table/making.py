"""From a sheet to its table."""

from .body import collect
from .columns import read_columns
from .dialect import Dialect
from .metadata import stated_sample_time
from .sheets import Sheet
from .table import Source, Table


def table_of(sheet: Sheet, name: str, dialect: Dialect) -> Table:
    """Before any repair. Raises InputError if the rows make no table."""
    body, of_rows = collect(sheet)
    columns, decimal, of_columns = read_columns(sheet, body, dialect)
    sample_time, of_time = stated_sample_time(list(sheet.metadata), sheet.separator, decimal or ".")
    form = sheet.form | {"decimal": "comma" if decimal == "," else "point"}
    unused = [
        f"The {setting} that you gave does nothing for this kind of file."
        for setting in ("sheet", "encoding", "separator")
        if getattr(dialect, setting) is not None and setting not in form
    ]
    notes = tuple(dict.fromkeys([*sheet.notes, *of_rows, *of_columns, *of_time, *unused]))
    source = Source(body, decimal, sheet.segments)
    return Table(
        name, tuple(columns), body.lines, sample_time, form, notes, sheet.repairs, sheet.part, source
    )

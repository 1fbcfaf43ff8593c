"""From cells of text to columns of numbers and times."""

import unicodedata
from collections import Counter
from dataclasses import replace
from itertools import islice

import numpy as np

from .body import Body
from .cells import SWITCHES, decimal_evidence, kind_of, read_numbers, tidy
from .clocks import clock_named, is_stamp, read_clock
from .dialect import DECIMALS, Dialect
from .sheets import Sheet
from .table import Column
from .units import folded, in_seconds, unit_in

LETTERS = {"t": "1", "y": "1", "h": "1", "f": "0", "n": "0", "l": "0"}


def read_columns(sheet: Sheet, body: Body, dialect: Dialect) -> tuple[list[Column], str | None, list[str]]:
    """The columns, the file's decimal mark if it is known, and notes."""
    notes: list[str] = []
    evidence = [decimal_evidence(body.cells(at)) for at in range(len(body.parts))]
    proved = Counter(mark for mark, _ in evidence if mark)
    usual = DECIMALS.get(dialect.decimal or "") or (proved.most_common(1)[0][0] if proved else None)
    headers = [unicodedata.normalize("NFC", " ".join(name.split())) for name in sheet.layout.names]
    counts, units, columns = Counter(headers), sheet.layout.units, []
    for at, (mark, doubtful) in enumerate(evidence):
        decimal, doubt = (usual if dialect.decimal else mark or usual), ""
        if not sheet.separator and not dialect.decimal:
            decimal = mark or "."
        elif doubtful and not dialect.decimal:
            decimal, doubt, note = _settle(doubtful, usual, sheet.separator)
            notes.append(note)
        header = headers[at] if at < len(headers) else ""
        name = f"{header} (column {at + 1})" if header and counts[header] > 1 else header
        stated = units[at].strip().strip("()[]") if at < len(units) else ""
        unit = unit_in(header) if stated in ("", "-") else stated
        unread = np.broadcast_to(np.nan, len(body.lines))
        blank = Column(name or f"column {at + 1}", header, unread, unit=unit, fault=doubt)
        column, more = _filled(blank, at, body, sheet, decimal or ".", dialect)
        columns.append(column)
        notes += more
    return columns, usual, list(filter(None, notes))


def _settle(cell: str, usual: str | None, separator: str) -> tuple[str, str, str]:
    """The decimal mark, any doubt and any note, for a column whose marks are all followed by three digits."""
    mark = "," if "," in cell else "."
    if usual and usual != mark:
        return (
            usual,
            "",
            f"{cell} is read as thousands, because other columns have the decimal mark {usual!r}.",
        )
    if usual or mark == "." or separator == ";":
        return mark, "", ""
    cure = "Choose the decimal mark (--decimal on the command line)."
    return ",", f"{cell} could be a decimal or thousands. {cure}", ""


def _filled(
    column: Column, at: int, body: Body, sheet: Sheet, decimal: str, dialect: Dialect
) -> tuple[Column, list[str]]:
    notes: list[str] = []
    cells = body.cells(at)
    sample = [cell.strip() for cell in islice((c for c in cells if c and kind_of(c) != "missing"), 200)]
    if {folded(cell) for cell in sample} in ({"t", "f"}, {"y", "n"}, {"h", "l"}):
        cells = [LETTERS.get(folded(cell), cell) for cell in cells]
    elif not sample:
        return replace(column, kind="empty", fault="It is empty. Choose another."), []
    elif at in sheet.layout.beside or 2 * sum(kind_of(cell) == "value" for cell in sample) <= len(sample):
        return replace(
            column, kind="text", fault=f"It holds text, such as {sample[0][:40]!r}. Choose another."
        ), []
    if 2 * sum(map(is_stamp, sample)) > len(sample):
        before = body.cells(at - 1) if at else [""]
        if is_stamp(before[0].strip()) and ":" not in before[0] and ":" in sample[0][:3]:  # its date
            cells = [f"{day.strip()} {time.strip()}" for day, time in zip(before, cells, strict=True)]
        column, notes = _as_clock(column, cells, dialect)
        bad = next(
            (int(k) for k in np.flatnonzero(np.isnan(column.values)) if kind_of(cells[k]) != "missing"), None
        )
    else:
        values, bad = read_numbers(cells, decimal)
        column = replace(column, values=values, switched=_switches_among_numbers(cells, values, body))
    if bad is None:
        return column, notes
    expected = "a date or time" if column.kind == "clock" else "a number"
    fault = f"In row {body.lines[bad]} it holds {cells[bad][:40]!r}, not {expected}. Correct that cell."
    return replace(column, fault=fault), notes


def _as_clock(column: Column, cells: list[str], dialect: Dialect) -> tuple[Column, list[str]]:
    clock = read_clock(cells, dialect.dates, dialect.clock or clock_named(f"{column.header} {column.unit}"))
    note = f"The cells of {column.name} are times, so they are read in seconds, not in {column.unit}."
    notes = [note * (in_seconds(column.unit) not in (None, 1)), clock.note]
    return replace(
        column, values=clock.seconds, kind="clock", unit="s", fault=clock.fault, doubt=clock.doubt
    ), notes


def _switches_among_numbers(cells: list[str], values: np.ndarray, body: Body) -> tuple[int, ...]:
    """The rows in which a word such as "off" stands among readings."""
    either = np.flatnonzero((values == 0) | (values == 1))
    if 2 * len(either) > len(values):
        return ()
    return tuple(int(body.lines[at]) for at in either if tidy(cells[at]) in SWITCHES)

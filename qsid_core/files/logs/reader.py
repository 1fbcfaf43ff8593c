"""The one reader, for the dashboard and the command line. docs/files.md says what it accepts."""

import unicodedata
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path

import numpy as np

from qsid_core.base.checks import one_of, whole
from qsid_core.base.errors import InputError
from qsid_core.base.limits import MOST_FILE_BYTES, check_size

from .body import Body, collect
from .cells import decimal_evidence, kind_of, read_numbers
from .clocks import DATE_ORDERS, is_stamp, read_clock, unpacked
from .counters import read_counters
from .decoding import decode
from .formats.recognition import format_of
from .formats.rows import binary_rows
from .layout import Layout, find_layout
from .lines import SEPARATORS, Row, find_separator, rows_of
from .metadata import stated_sample_time
from .pivot import pivot
from .segments import Segment, join_segments, without_later_headers
from .sparse import mark_sparse
from .table import Column, Table, folded
from .units import in_seconds, unit_in
from .workbook import workbook_rows
from .wrapping import Wrapping, find_wrappings, unwrapped_cells, unwrapped_lines

DECIMALS = {"point": ".", "comma": ","}
HEAD = 1000  # rows in which the data must start


@dataclass(frozen=True, kw_only=True)
class Dialect:
    """The user's overrides. `header` is the line that holds the names, or 0 for none."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    dates: str | None = None
    header: int | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        for name, options in ("separator", SEPARATORS), ("decimal", DECIMALS), ("dates", DATE_ORDERS):
            if getattr(self, name) is not None:
                one_of(getattr(self, name), f"The {name} setting", options)
        if self.header is not None:
            whole(self.header, "The header row", 0)


def read_bytes(path: Path, limit: int = MOST_FILE_BYTES) -> bytes:
    """Raises InputError if the file cannot be opened, or has more than `limit` bytes."""
    try:
        check_size(path.stat().st_size, limit, path.name, "Cut it to the part that you need.")
        with path.open("rb") as file:
            return file.read(limit + 1)  # a pipe has no size
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def read_table(data: bytes, name: str, dialect: Dialect | None = None) -> Table:
    """The columns of a text log or workbook. Raises InputError if `data` hold no table."""
    check_size(len(data), MOST_FILE_BYTES, name, "Cut it to the part that you need.")
    dialect, separator = dialect or Dialect(), ""
    form: dict[str, str] = {}
    notes: list[str] = []
    rows: Iterator[Row]
    if kind := format_of(data, name):
        rows = binary_rows(data, kind, name, dialect.sheet, form, notes)
    elif data.startswith(b"PK\3\4"):
        rows = workbook_rows(data, name, dialect.sheet, form, notes)
    else:
        text, form["encoding"] = decode(data, name, dialect.encoding, notes)
        text = unwrapped_lines(text, chosen := SEPARATORS.get(dialect.separator or ""), notes)
        separator = chosen or find_separator(text)
        form["separator"] = next(word for word, mark in SEPARATORS.items() if mark == separator)
        rows = rows_of(text, separator)
    segments: list[Segment] = []
    rows = without_later_headers(rows, segments)
    head = list(islice(rows, HEAD))
    if wrappings := find_wrappings(head):
        rows = unwrapped_cells(chain(head, rows), wrappings)
        head = list(islice(rows, HEAD))
    layout = find_layout(head, name, dialect.header, separator)
    layout = _with_names_from(wrappings, layout)
    form["header"] = f"row {layout.header.line}" if layout.header else "none"
    form["data"] = f"from row {head[layout.start].line}"
    if layout.start > bool(layout.header):
        notes.append(f"The rows before row {head[layout.start].line} are titles, names or metadata.")
    if layout.row_names:
        notes.append("The header is one name short, so the first column is taken to label the rows.")
    beside = [Row(row.line, row.cells[layout.beside[0] :]) for row in head[:60]] if layout.beside else []
    metadata = head[: layout.start] + beside
    body = collect(chain(head[layout.start :], rows), layout, separator == " ", notes)

    evidence = [decimal_evidence(body.cells(at)) for at in range(len(body.parts))]
    proved = Counter(mark for mark, _ in evidence if mark)
    usual = DECIMALS.get(dialect.decimal or "") or (proved.most_common(1)[0][0] if proved else None)
    columns = []
    for at, (mark, doubtful) in enumerate(evidence):
        decimal, doubt = (usual if dialect.decimal else mark or usual), ""
        if not separator and not dialect.decimal:
            decimal = mark or "."  # a workbook's numbers have no locale
        elif doubtful and not dialect.decimal:
            decimal, doubt = _settle(doubtful, usual, separator, notes)
        columns.append(_column(at, body, layout, decimal or ".", doubt, dialect.dates, notes))
    form["decimal"] = "comma" if usual == "," else "point"
    sample_time = stated_sample_time(metadata, separator, usual or ".", notes)
    table = Table(name, tuple(columns), body.lines, sample_time, form, tuple(dict.fromkeys(notes)))
    table = join_segments(table, segments)
    table = read_counters(table)
    table = pivot(table, body, usual)
    return mark_sparse(table, body)


def _with_names_from(wrappings: dict[int, Wrapping], layout: Layout) -> Layout:
    """A name or unit in the cells serves where the header has none."""
    names, units = (each + [""] * (layout.width - len(each)) for each in (layout.names, layout.units))
    for at, wrapping in wrappings.items():
        if at < layout.width:
            names[at], units[at] = names[at] or wrapping.name, wrapping.after or units[at]
    return replace(layout, names=names, units=units)


def _settle(cell: str, usual: str | None, separator: str, notes: list[str]) -> tuple[str, str]:
    """The decimal mark, and any doubt, for a column whose marks are all followed by three digits."""
    mark = "," if "," in cell else "."
    if usual not in (None, mark):
        notes.append(f"{cell} is read as thousands, because other columns have the decimal mark {usual!r}.")
    if usual or mark == "." or separator == ";":
        return usual or mark, ""
    return (
        ",",
        f"{cell} could be a decimal or thousands. Choose the decimal mark (--decimal on the command line).",
    )


def _column(
    at: int, body: Body, layout: Layout, decimal: str, doubt: str, dates: str | None, notes: list[str]
) -> Column:
    headers = [unicodedata.normalize("NFC", " ".join(name.split())) for name in layout.names]
    header = headers[at] if at < len(headers) else ""
    repeated = sum(other == header for other in headers) > 1
    name = f"{header} (column {at + 1})" if header and repeated else header or f"column {at + 1}"
    unit = layout.units[at].strip().strip("()[]") if at < len(layout.units) else ""
    unit = unit or unit_in(header)
    cells = body.cells(at)
    sample = [cell.strip() for cell in islice((c for c in cells if c and kind_of(c) != "missing"), 200)]
    letters = {folded(cell) for cell in sample}
    if letters in ({"t", "f"}, {"y", "n"}, {"h", "l"}):
        cells = [
            {"t": "1", "y": "1", "h": "1", "f": "0", "n": "0", "l": "0"}.get(folded(c), c) for c in cells
        ]
    elif at in layout.beside or 2 * sum(kind_of(cell) == "value" for cell in sample) <= len(sample):
        kind, fault = (
            ("text", f"It holds text, such as {sample[0][:40]!r}.") if sample else ("empty", "It is empty.")
        )
        return Column(
            name, header, np.broadcast_to(np.nan, len(cells)), kind, unit, f"{fault} Choose another."
        )
    if 2 * sum(map(is_stamp, sample)) > len(sample):
        if in_seconds(unit) not in (None, 1):
            notes.append(f"The cells of {name} are times, so they are read in seconds, not in {unit}.")
        kind, unit, before = "clock", "s", body.cells(at - 1) if at else [""]
        if is_stamp(before[0].strip()) and ":" not in before[0] and ":" in sample[0][:3]:  # its date
            cells = [f"{day.strip()} {time.strip()}" for day, time in zip(before, cells, strict=True)]
        values, note, doubt = read_clock(cells, dates)
        notes += [note] if note else []
        bad = next((int(k) for k in np.flatnonzero(np.isnan(values)) if kind_of(cells[k]) != "missing"), None)
    else:
        kind, (values, bad) = "number", read_numbers(cells, decimal)
        if bad is None and (clock := unpacked(values)) is not None:
            kind, unit, values = "clock", "s", clock
            notes.append(f"Numbers such as {cells[0].strip()} in {name} are read as dates or clock times.")
    if bad is not None:
        expected = "a date or time" if kind == "clock" else "a number"
        doubt = f"In row {body.lines[bad]} it holds {cells[bad][:40]!r}, not {expected}. Correct that cell."
    return Column(name, header, values, kind, unit, doubt)

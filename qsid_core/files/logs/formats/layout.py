"""Find the data among a file's first rows: where they start, their names and units, and what is metadata."""

import re
from collections import Counter
from itertools import pairwise

from qsid_core.base.errors import InputError
from qsid_core.base.limits import MOST_COLUMNS, check_count
from qsid_core.files.logs.table.cells import kind_of, number
from qsid_core.files.logs.table.clocks import is_stamp
from qsid_core.files.logs.table.lines import SEPARATORS, Row, split
from qsid_core.files.logs.table.sheets import Layout, filled_width
from qsid_core.files.logs.table.units import is_unit, names_time

UNIT_LABELS = ("y_unit_label", "unit", "units", "vertical units")


def find_layout(head: list[Row], name: str, header_line: int | None, separator: str) -> Layout:
    """`header_line` is the user's choice: the line of the names, or 0 for none."""
    widest = max((filled_width(row.cells) for row in head), default=0)
    check_count(
        widest, MOST_COLUMNS, "columns", "Keep only those that you need, with one sample in each row."
    )
    kinds = [[kind_of(cell) for cell in row.cells[:widest]] for row in head]
    kinds = [each + ["missing"] * (widest - len(each)) for each in kinds]
    valued = [at for at, row in enumerate(head) if row.comment is None and "value" in kinds[at]]
    body = valued[len(valued) // 2 :]
    shares = [Counter(kinds[at][column] for at in body) for column in range(widest)]
    dense = [column for column, share in enumerate(shares) if share["value"] > 0.6 * len(body)]
    width = Counter(filled_width(head[at].cells) for at in body).most_common(1)[0][0] if body else 0
    if not dense or widest < 2:
        raise InputError(
            f"{name} is not a table of numbers. It needs one row for each sample, and at least two columns."
        )

    def count(at: int, kind: str) -> int:
        return sum(kinds[at][column] == kind for column in dense)

    def is_data(at: int) -> bool:
        return head[at].comment is None and count(at, "value") > 0 and not count(at, "text")

    def is_pure(at: int) -> bool:
        """Metadata can have numbers in the right columns, but has its name where the data have no text."""
        worded = (column for column, kind in enumerate(kinds[at]) if kind == "text")
        return is_data(at) and all(shares[column]["text"] > len(body) / 2 for column in worded)

    def names_in(at: int) -> list[str] | None:
        """The row's cells, if they could name the columns."""
        row = head[at]
        if row.comment is None and separator != " ":
            worded = 2 * count(at, "text") >= len(dense) + (count(at, "value") > 0)
            return row.cells if worded and _covers(row.cells, dense) else None
        line = row.comment if row.comment is not None else " ".join(row.cells)
        return _resplit(row.cells, line, width)

    if header_line is None:
        pure = [at for at in range(len(head)) if is_pure(at)]
        limit = pure[min(2, len(pure) - 1)] if pure else len(head)
        candidates = [at for at in range(limit) if names_in(at)]
        if pure and pure[0] < limit and any(at < pure[0] for at in candidates):
            candidates = [at for at in candidates if at < pure[0]]
        header = candidates[-1] if candidates else None
        for at in candidates[-4:]:  # a row of units follows the names, and no better names follow that
            named_below = any(_are_distinct(head[row].cells, dense) for row in candidates if row > at + 1)
            if at + 1 < len(head) and _are_units(head[at + 1].cells, dense) and not named_below:
                header = at
                break
    else:
        header = next((at for at, row in enumerate(head) if row.line == header_line), None)
        if header_line and header is None:
            raise InputError(f"Row {header_line} cannot be the header: it is not among the first rows.")

    later = range(0 if header is None else header + 1, len(head))
    if header is None:
        start = next((at for at in later if is_data(at) and 2 * count(at, "value") >= len(dense)), None)
        if header_line is None and start and _covers(head[start - 1].cells, dense, width) and len(dense) > 2:
            header = start - 1  # names such as "time, 1, 2"
        elif header_line is None and start and kinds[start - 1].count("text") == width - 1:
            above = head[start - 1]
            if above.comment is None and _has_row_names(above.cells, head[start:], width, separator):
                header = start - 1
    else:
        start = next((at for at in later if at in valued and count(at, "value")), None)
    if start is None:
        raise InputError(f"{name} is not a table of numbers: no row of data follows its header.")

    names = [] if header is None else names_in(header) or head[header].cells
    units = next((row.cells for row in head[:start] if row.cells and row.cells[0].lower() in UNIT_LABELS), [])
    units = ["", *units[1:]]
    if header is not None and header + 1 < start and _are_units(head[header + 1].cells, dense):
        units = head[header + 1].cells
    if row_names := _has_row_names(names, head[start:], width, separator):
        names = ["", *names]
    if names and len(names) <= dense[-1]:
        raise InputError(
            f"The header has {len(names)} names, but row {head[start].line} has {width} cells. If decimals "
            "are written with commas, save the file with semicolons between the cells. Or choose the "
            "header row."
        )
    beside = _beside(kinds[start:], dense, names)
    named = None if header is None else head[header]
    return Layout(start, named, names, units, dense, beside, width, row_names)


def _covers(cells: list[str], dense: list[int], width: int | None = None) -> bool:
    named = sum(column < len(cells) and bool(cells[column].strip()) for column in dense)
    if width is not None:
        return filled_width(cells) == width and named == len(dense)
    return filled_width(cells) > 1 and named >= min(len(dense), 2)


def _are_distinct(cells: list[str], dense: list[int]) -> bool:
    names = {cells[column].strip() for column in dense if column < len(cells)}
    return len(names - {""}) == len(dense)


def _are_units(cells: list[str], dense: list[int]) -> bool:
    given = [cells[column] for column in dense if column < len(cells) and cells[column].strip()]
    if any(kind_of(cell) == "value" and cell.strip() != "1" for cell in given) or set(given) <= {"1"}:
        return False
    return 2 * sum(map(is_unit, given)) >= len(given)


def _resplit(cells: list[str], line: str, width: int) -> list[str] | None:
    """Names in a comment, or between spaces, may be separated in their own way."""
    line = re.sub(r"^(?:columns?|fields)\s*:\s*", "", line, flags=re.IGNORECASE)
    ways = [cells, re.split(r"\s{2,}", line), re.split(r"\s+(?![(\[])", line)]
    for names in ways + [split(line, separator) for separator in SEPARATORS.values()]:
        plain = not any(kind_of(name) == "value" or re.search("[:=]", name) for name in names)
        if filled_width(names) == width and plain:
            return names
    return None


def _has_row_names(names: list[str], rows: list[Row], width: int, separator: str) -> bool:
    """R writes a name, number or time before each row, and no name over them."""
    sample = [row.cells for row in rows[:20] if len(row.cells) >= width]
    if not names or len(names) != width - 1 or not sample:
        return False
    labels = [cells[0].strip() for cells in sample]
    if all(kind_of(label) != "value" for label in labels):
        return True
    if names_time(names[0]) and not _rises([cells[1] for cells in sample]):
        return False  # the name is where it belongs, and another column lacks one
    if labels[:5] == [str(at) for at in range(1, len(labels[:5]) + 1)]:
        return True
    # A decimal comma between commas also makes one cell too many.
    whole = separator != "," or any("." in cell for cells in sample for cell in cells[1:])
    return whole and all(label.isdigit() or is_stamp(label) for label in labels) and _rises(labels)


def _rises(cells: list[str]) -> bool:
    """Dates and clock times are taken to."""
    values = [number(cell, ",") if "," in cell else number(cell, ".") for cell in cells]
    rising = all(a is not None and b is not None and a < b for a, b in pairwise(values))
    return rising or all(is_stamp(cell.strip()) for cell in cells)


def _beside(kinds: list[list[str]], dense: list[int], names: list[str]) -> list[int]:
    """A short column of text, and the short ones next to it, are an instrument's settings."""
    found: list[int] = []
    for column, cells in enumerate(zip(*kinds, strict=True)):
        used = [at for at, kind in enumerate(cells) if kind != "missing"]
        short = column not in dense and used and used[-1] < 40
        unnamed = column >= len(names) or not names[column].strip()
        if short and unnamed and ("text" in cells or column - 1 in found):
            found.append(column)
    return found

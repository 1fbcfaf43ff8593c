"""Split a text into rows of cells."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

from qsid_core.base.errors import InputError
from qsid_core.base.limits import MOST_CELLS, MOST_COLUMNS, MOST_ROWS, check_count, check_rows, check_shape

from .cells import kind_of, wrapping_of

SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "space": " "}
COMMENT = re.compile(r"\s*(?:#+(?![A-Z/0]+[!?]|N/A)|%(?=[ \w])|//)\s*")
NO_ROW = re.compile(r"\n(?:#|[^\d\n]*+(?=\n|\Z))")
SURELY = 0.97  # of an estimated count
LONGEST_LINE = 200_000
MOST_LINES_IN_A_CELL = 200  # a long note; any more is a quote left open


class Row(NamedTuple):
    line: int  # counted from 1
    cells: list[str]
    comment: str | None = None  # the line without its mark, if it is a comment


def _lines(text: str) -> Iterator[str]:
    start = 0
    while start < len(text):
        end = text.find("\n", start) + 1 or len(text)
        check_count(end - start, LONGEST_LINE, "characters in a line", "This is not a table of samples.")
        yield text[start:end]
        start = end


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Of any length, since a message may be longer than a row."""
    return enumerate((match[0] for match in re.finditer(r".*\n|.+", text)), 1)


def spread_lines(text: str, count: int) -> list[str]:
    """Up to `count` lines from all through the text. A longer line is the likelier to be among them."""
    lines, end = [], 0
    for place in range(0, len(text), 1 + len(text) // count):
        if place >= end:
            start, end = text.rfind("\n", 0, place) + 1, text.find("\n", place) + 1 or len(text)
            lines.append(text[start : min(end, start + LONGEST_LINE)].rstrip())
    return [line for line in lines if line]


def check_lines(text: str, width: int = 1, above: int = 0) -> None:
    """Refuse a table past a limit before its rows are read. Lines with no digit may be no rows."""
    if (lines := text.count("\n") + 1 - above) > MOST_ROWS or lines * width > MOST_CELLS:
        check_shape(lines - len(NO_ROW.findall(text)), width)


def check_share_of_lines(text: str, is_row: Callable[[str], object]) -> None:
    """The same where only some lines are rows. Their number is estimated, so only a clear excess counts."""
    if text.count("\n") > MOST_ROWS:
        sample = spread_lines(text, 2000)
        rows = sum(1 / (len(line) + 1) for line in sample if is_row(line)) * len(text) / max(len(sample), 1)
        check_rows(int(SURELY * rows))


def split(line: str, separator: str) -> list[str]:
    """One line's cells. An unmatched quote is plain text."""
    if separator == " ":
        line = line.replace("\t", " ").strip(" \n")
    if '"' in line and line.count('"') % 2 == 0:
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            pass
    cells = line.rstrip("\n").split(separator)
    return [cell for cell in cells if cell] if separator == " " else cells


def rows_of(text: str, separator: str) -> Iterator[Row]:
    check_count(text.count("\n"), MOST_ROWS + 1000, "lines", "Cut the file to the part that you need.")
    lines, opening = enumerate(_lines(text), 1), re.compile(rf'(?:^|{re.escape(separator)}) *"(?:[^"]|"")*+$')
    for number, line in lines:
        if (
            line[0] in "#%/ "
            and (mark := COMMENT.match(line))
            and line[mark.end() : mark.end() + 1] != separator
        ):
            yield Row(number, split(line[mark.end() :], separator), line[mark.end() :].strip())
            continue
        if '"' in line and line.count('"') % 2 and opening.search(line):  # a line break inside quotes
            line = _closed(line, number, (more for _, more in lines), separator)
        yield Row(number, split(line, separator))


def _closed(line: str, number: int, following: Iterator[str], separator: str) -> str:
    """`line`, with those that follow up to its closing quote."""
    parts, width = [line], len(split(line.replace('"', ""), separator))
    for more in islice(following, MOST_LINES_IN_A_CELL):
        cells = split(more.replace('"', ""), separator)
        # Two stray quotes would swallow the rows between them.
        as_wide = len(cells) >= width - ('"' not in more)
        if separator != " " and as_wide and [*map(kind_of, cells[:width])].count("value") > 1:
            break
        parts.append(more)
        if more.count('"') % 2:
            return "".join(parts)
    raise InputError(f"A quote opens in row {number} and does not close. Remove or close it.")


def sample_lines(text: str) -> list[str]:
    """Lines from far enough down to be data."""
    return [line for line in islice(_lines(text), 2000) if line.strip() and not COMMENT.match(line)][-100:]


def find_separator(text: str) -> str:
    """The one that turns most of the text into values; at a tie, the one that gives even rows."""
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        return declared[1] if declared[1] in SEPARATORS.values() else ","
    if declared := re.search(r"^LabVIEW Measurement([\t,])", text[:2000], re.MULTILINE):
        return declared[1]
    sample = sample_lines(text)

    def score(separator: str) -> tuple[int, float]:
        digits, widths = 0, Counter[int]()
        for cells in (split(line, separator)[: MOST_COLUMNS + 1] for line in sample):
            bare = [parts[1] if (parts := wrapping_of(cell)) else cell for cell in cells]
            values = [cell for cell in bare if kind_of(cell) == "value"] if len(cells) > 1 else []
            digits += sum(character.isalnum() for cell in values for character in cell)
            widths[len(cells)] += len(values) > 1
        return digits, max(widths.values(), default=0) / max(widths.total(), 1)

    scores = {separator: score(separator) for separator in SEPARATORS.values()}
    most = max(digits for digits, _ in scores.values())
    near = [separator for separator, (digits, _) in scores.items() if digits >= 0.9 * most]
    return max(near, key=lambda separator: scores[separator][1] * (0.9 if separator == " " else 1))

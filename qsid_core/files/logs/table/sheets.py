"""A log's rows of text, on their way to a table."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from qsid_core.base.errors import listed
from qsid_core.base.limits import check_columns

from .lines import Row

MOST_STRAY_LINES = 20  # before a recognised layout, or after it


@dataclass(frozen=True)
class Layout:
    start: int  # index of the first data row
    header: Row | None
    names: list[str]
    units: list[str]
    dense: list[int]  # the columns that nearly always hold a value
    beside: list[int]  # the columns that hold metadata
    width: int  # of a usual data row, without empty cells at its end
    row_names: bool = False  # whether the header leaves out the first column
    is_inferred: bool = True  # from the rows, and not known from the format


def filled_width(cells: list[str]) -> int:
    return next((len(cells) - at for at, cell in enumerate(reversed(cells)) if cell.strip()), 0)


@dataclass(frozen=True)
class Segment:
    """Of a LabVIEW file, in which each has a header of its own."""

    line: int  # where its header starts
    header: dict[str, list[str]]


@dataclass(frozen=True)
class Sheet:
    """`rows` are the data alone, and can be taken once. `part` names it among the file's logs."""

    rows: Iterable[Row]
    layout: Layout
    form: dict[str, str]  # how the file was understood, such as its "format"
    notes: Sequence[str] = ()
    metadata: Sequence[Row] = ()  # which may state the sample time
    separator: str = ""  # empty where numbers have no locale
    part: str = ""
    segments: Sequence[Segment] = ()
    repairs: tuple[str, ...] = ()


def named(names: Sequence[str], units: Sequence[str] = ()) -> Layout:
    """The layout of rows whose columns are known."""
    check_columns(len(names))
    return Layout(0, None, list(names), list(units), [0], [], len(names), is_inferred=False)


def stray_notes(lines: Sequence[int]) -> list[str]:
    """For the lines about a layout that are no part of it."""
    return [f"Left out, as no part of the log: {listed(list(lines))}."] if lines else []

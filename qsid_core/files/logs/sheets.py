"""A log's rows of text, on their way to a table."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from qsid_core.base.limits import check_columns

from .layout import Layout
from .lines import Row
from .segments import Segment


@dataclass(frozen=True)
class Sheet:
    """`rows` are the data alone, and can be taken once. `part` names it among the file's logs."""

    rows: Iterable[Row]
    layout: Layout
    form: dict[str, str]
    notes: list[str] = field(default_factory=list)
    metadata: Sequence[Row] = ()  # which may state the sample time
    separator: str = ""  # empty where numbers have no locale
    part: str = ""
    segments: Sequence[Segment] = ()
    repairs: tuple[str, ...] = ()


def named(names: Sequence[str], units: Sequence[str] = ()) -> Layout:
    """The layout of rows whose columns are known."""
    check_columns(len(names))
    return Layout(0, None, list(names), list(units), [0], [], len(names))

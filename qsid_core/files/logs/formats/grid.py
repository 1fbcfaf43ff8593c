"""What every format is converted to."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from qsid_core.base.limits import MOST_CELLS, check_columns, check_count, check_rows

BATCH = 100_000  # cells that are held as text at one time


@dataclass(frozen=True)
class Grid:
    """Rows of text, a batch at a time. `stated` is what the file says of its sample time, as "Ts: 0.1"."""

    batches: Iterable[Sequence[Sequence[str]]]
    form: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    stated: str = ""


def check_shape(rows: int, columns: int) -> None:
    """Raise InputError if a table of this shape is over a limit."""
    check_rows(rows)
    check_columns(columns)
    check_count(rows * columns, MOST_CELLS, "cells", "Keep only the columns that you need.")


def some(names: Sequence[str]) -> str:
    """Names, for a note."""
    more = f" and {len(names) - 12:,} more" if len(names) > 12 else ""
    return ", ".join(name[:60] for name in names[:12]) + more

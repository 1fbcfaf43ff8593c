"""A file's columns, as numbers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.base.errors import InputError

from .body import Body
from .sheets import Segment
from .units import BRACKETED, folded


@dataclass(frozen=True, eq=False)
class Column:
    """`kind` is "number", "clock" (seconds since the first row), "text" or "empty".

    `values` has NaN for an empty cell. `fault` says why the column cannot be used, if it cannot.
    A `sparse` column is NaN wherever its sensor did not report; `outages` are the file's rows in which the
    sensor said that it had no value, and `switched` those with a word such as "off" among its numbers.
    """

    name: str  # unique in its table
    header: str  # as written
    values: Array
    kind: str = "number"
    unit: str = ""
    fault: str = ""
    sparse: bool = False
    outages: tuple[int, ...] = ()
    switched: tuple[int, ...] = ()
    key: str = ""  # of a column of words: the number that each stands for
    doubt: str = ""  # of a clock that could be read another way

    @property
    def label(self) -> str:
        """The name without a unit in brackets."""
        match = BRACKETED.fullmatch(self.header)
        return match[1] if match and match[2] == self.unit else self.name

    @property
    def stem(self) -> str:
        """The name without a unit or an index in brackets."""
        return match[1] if (match := BRACKETED.fullmatch(self.header)) else self.name


class Source(NamedTuple):
    """The text that a table was made of, for the repairs. Its cells line up with the columns and rows."""

    body: Body
    decimal: str | None
    segments: Sequence[Segment]


@dataclass(frozen=True, eq=False)
class Table:
    """`rows` gives each data row's line in the file, counted from 1.

    `form` is how the file was understood, and `notes` is every line left out and every doubt.
    """

    name: str
    columns: tuple[Column, ...]
    rows: Array
    sample_time: float | None  # in seconds, from the metadata
    form: dict[str, str]
    notes: tuple[str, ...]
    repairs: tuple[str, ...] = ()  # the names of those that were made
    part: str = ""  # its name in a file that holds several logs
    source: Source | None = None  # until the repairs are made, or one has moved the cells

    @property
    def usable(self) -> list[Column]:
        return [column for column in self.columns if column.kind in ("number", "clock")]

    def find(self, key: str) -> Column:
        """By name, in any letter case and with or without its unit, or by position counted from 1."""
        columns, wanted = self.columns, folded(key)
        found = (
            [column for column in columns if column.name == key]
            or [column for column in columns if wanted in (folded(column.name), folded(column.header))]
            or [column for column in columns if wanted in map(folded, (column.label, column.stem))]
            or [column for at, column in enumerate(columns, 1) if wanted == str(at)]
        )
        if not found:
            names = ", ".join(column.name for column in self.usable)
            raise InputError(f"There is no column {key!r}. Choose one of: {names}.")
        if not all(np.array_equal(other.values, found[0].values, equal_nan=True) for other in found):
            positions = " or ".join(str(columns.index(column) + 1) for column in found)
            raise InputError(f"Several columns are called {key!r}. Choose one by its position: {positions}.")
        return found[0]

    def column(self, key: str) -> Column:
        """As `find`, and it must hold numbers."""
        column = self.find(key)
        if column.fault:
            raise InputError(f"The column {column.name!r} cannot be used. {column.fault}")
        return column

"""A record in the making, which each repair takes and returns."""

from dataclasses import dataclass, field, replace

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.base.rows import named_rows
from qsid_core.files.logs.table.table import Column, Table


@dataclass(frozen=True, eq=False)
class Draft:
    """The chosen columns, not yet checked. `u` has shape (N, m), and the other arrays (N,)."""

    table: Table
    source: Array  # each row's index in the table
    time: Array
    u: Array
    y: Array
    inputs: tuple[Column, ...]
    output: Column
    time_unit: str
    notes: tuple[str, ...] = ()
    repairs: tuple[str, ...] = ()
    missing: tuple[int, ...] = ()  # the rows whose output the user does not want
    withheld: dict[int, float] = field(default_factory=dict)  # those outputs, once they are taken out

    @property
    def input_names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.inputs)

    @property
    def rows(self) -> Array:
        """Each row's number in the file."""
        return self.table.rows[self.source]

    def named(self, which: Array) -> str:
        """These rows, for a message. `which` is a mask or indices, here and below."""
        return named_rows(self.rows[which])

    def take(self, which: Array) -> "Draft":
        return replace(
            self, source=self.source[which], time=self.time[which], u=self.u[which], y=self.y[which]
        )

    def without_outputs(self, marked: Array) -> "Draft":
        return replace(self, y=np.where(marked, np.nan, self.y))

    def with_input(self, at: int, values: Array) -> "Draft":
        u = self.u.copy()
        u[:, at] = values
        return replace(self, u=u)

    def noted(self, note: str) -> "Draft":
        return replace(self, notes=(*self.notes, note))

"""A file's columns, as numbers."""

from dataclasses import dataclass

from ..checks import Array
from ..errors import InputError


@dataclass(frozen=True, eq=False)
class Column:
    """`values` has NaN for an empty cell. `fault` is the first cell that is not a number, as (row, text)."""

    name: str
    values: Array
    unit: str = ""
    fault: tuple[int, str] | None = None


@dataclass(frozen=True, eq=False)
class Table:
    """`rows` gives each data row's line in the file, counted from 1."""

    name: str
    columns: tuple[Column, ...]
    rows: Array

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def column(self, key: str) -> Column:
        """By name, in any letter case, or by position counted from 1. It must hold only numbers."""
        found = [column for column in self.columns if column.name == key] or [
            column for column in self.columns if column.name.casefold() == key.strip().casefold()
        ]
        if not found and key.isdecimal() and 1 <= int(key) <= len(self.columns):
            found = [self.columns[int(key) - 1]]
        if not found:
            raise InputError(f"There is no column {key!r}. Choose one of: {', '.join(self.names)}.")
        if fault := found[0].fault:
            raise InputError(
                f"Row {fault[0]} of column {found[0].name!r} holds {fault[1]!r}, which is not a number. "
                "Correct that cell, or choose another column."
            )
        return found[0]

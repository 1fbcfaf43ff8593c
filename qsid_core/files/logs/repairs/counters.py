"""Time columns that are plain numbers: a timer that rolls over, packed digits, or a count of days."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from qsid_core.base.checks import LARGEST, Array
from qsid_core.base.errors import listed
from qsid_core.files.logs.table.clocks import DAY, unpacked
from qsid_core.files.logs.table.table import Column, Table
from qsid_core.files.logs.table.units import in_seconds, names_time

# A timer's range in its own ticks, and as a sketch prints it after dividing by a thousand or a million.
TURNS = {2**bits / scale: bits for scale in (1, 1e3, 1e6) for bits in (16, 24, 32)}
# The step across a rollover is like any other, up to this many usual ones. A restart lands anywhere.
LONGEST_STEPS = 2
FIRST_DAY, LAST_DAY = 25_569, 73_051  # 1970 and 2100, as spreadsheets count
# Seconds since midnight lie in the same range. But no usual step in seconds is one of these when read as
# days. Three, six and twelve hours are not here, since 0.125, 0.25 and 0.5 s are usual too.
INTERVALS = np.array(
    [0.1, 0.2, 0.25, 0.5, *(unit * n for unit in (1, 60) for n in (1, 2, 3, 4, 5, 6, 10, 15, 20, 30, 60))]
    + [3600 * hours for hours in (2, 4, 8)]
)
INTERVAL_TOLERANCE = 0.005  # 0.007 s is 0.8% from ten minutes
EPOCH_UNITS = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
COARSEST = 1e-5  # of a day: a spreadsheet shows five decimals, which blurs a short log's step
COARSE_DECIMALS = 6  # day numbers cut to this many cannot hold parts of a second


def _timers(table: Table) -> Iterator[tuple[Column, Array]]:
    """The columns that may be such, each with a mask of its usable values."""
    for at, column in enumerate(table.columns):
        timed = names_time(column.header) or in_seconds(column.unit) or (at == 0 and not column.header)
        known = np.abs(column.values) < LARGEST
        if timed and column.kind == "number" and not column.fault and known.sum() >= 3:
            yield column, known


def _with(table: Table, old: Column, known: Array, values: Array, note: str, **changes: Any) -> Table:
    whole = old.values.copy()
    whole[known] = values
    columns = tuple(replace(old, values=whole, **changes) if each is old else each for each in table.columns)
    return replace(table, columns=columns, notes=(*table.notes, note))


def count_on(table: Table) -> Table:
    for column, known in _timers(table):
        if rolled := _rolled_over(column.values[known]):
            values, bits, turns = rolled
            where = listed(table.rows[known][turns].tolist())
            note = f"The {bits}-bit clock {column.name} rolls over in {where}, and was counted on."
            table = _with(table, column, known, values, note)
    return table


def read_packed_times(table: Table) -> Table:
    for column in table.columns:
        if column.kind == "number" and not column.fault and (seconds := unpacked(column.values)) is not None:
            note = (
                f"Numbers such as {column.values[0]:.15g} in {column.name} are read as dates or clock times."
            )
            table = _with(table, column, np.isfinite(seconds), seconds, note, kind="clock", unit="s")
    return table


def read_day_numbers(table: Table) -> Table:
    for column, known in _timers(table):
        if _day_step(values := column.values[known], column) and _counts_days(values, column):
            note = (
                f"Numbers such as {values[0]:.11g} in {column.name} are read as a spreadsheet's day numbers."
            )
            table = _with(table, column, known, _from_days(values, column), note, kind="clock", unit="s")
    return table


def doubt_day_numbers(table: Table) -> Table:
    """Only a note."""
    notes = [
        f"Numbers such as {values[0]:.11g} in {column.name} are read as they stand. If they count days, "
        "call the column Date."
        for column, known in _timers(table)
        if 0 < _day_step(values := column.values[known], column) < DAY and not _counts_days(values, column)
    ]
    return replace(table, notes=(*table.notes, *notes)) if notes else table


def with_epoch_units(table: Table) -> Table:
    """Time since 1970 shows its unit by its size."""
    units = {
        column: unit
        for column, known in _timers(table)
        for unit, size in EPOCH_UNITS.items()
        if not column.unit and np.all(np.abs(column.values[known] / size - 2e9) < 1e9)
    }
    return replace(
        table, columns=tuple(replace(c, unit=units[c]) if c in units else c for c in table.columns)
    )


def _rolled_over(values: Array) -> tuple[Array, int, Array] | None:
    """The values counted on, the timer's bits, and the index of the first value after each rollover."""
    steps = np.diff(values)
    if steps.min() >= 0 or steps.max() <= 0:
        return None
    direction = 1 if np.sum(steps > 0) >= np.sum(steps < 0) else -1  # the newest row may come first
    steps = direction * steps
    back, forward = steps < 0, steps[steps > 0]
    longest = max(LONGEST_STEPS * np.median(forward), np.quantile(forward, 0.99))
    for turn, bits in TURNS.items():
        if np.ptp(values) < turn and np.all(steps[back] + turn <= min(longest, turn / 2)):
            turns = np.append(0, direction * np.cumsum(back))
            return np.round(values + turn * (turns - turns.min()), 9), bits, 1 + np.flatnonzero(back)
    return None


def _day_step(values: Array, column: Column) -> float:
    """The usual step in seconds, if the values could be a spreadsheet's day numbers; or else 0."""
    if column.unit or not FIRST_DAY <= values.min() < values.max() <= LAST_DAY:
        return 0.0
    steps = np.diff(np.unique(values))
    middle = np.quantile(steps, 0.5, method="lower")
    return float(DAY * np.mean(steps[np.abs(steps - middle) < 0.75 * middle]))  # the mean undoes any rounding


def _counts_days(values: Array, column: Column) -> bool:
    tolerance = INTERVAL_TOLERANCE + min(COARSEST / np.ptp(values), 4 * INTERVAL_TOLERANCE)
    is_usual = np.abs(_day_step(values, column) / INTERVALS - 1).min() <= tolerance
    return bool(is_usual or re.search("date|datum", column.header, re.IGNORECASE))


def _from_days(values: Array, column: Column) -> Array:
    """Seconds since the first row."""
    coarse = round(_day_step(values, column)) >= 1 and np.array_equal(
        values, np.round(values, COARSE_DECIMALS)
    )
    seconds = np.round(DAY * values, 0 if coarse else 3)
    return np.round(seconds - seconds[0], 3)

"""Time columns that are plain numbers: a timer that rolls over, or a spreadsheet's day numbers."""

import re
from dataclasses import replace

import numpy as np

from qsid_core.base.checks import LARGEST, Array
from qsid_core.base.errors import listed

from .clocks import DAY
from .table import Column, Table
from .units import in_seconds, names_time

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
COARSEST = 1e-5  # of a day: a spreadsheet shows five decimals, which blurs a short log's step
COARSE_DECIMALS = 6  # day numbers cut to this many cannot hold parts of a second


def read_counters(table: Table) -> Table:
    """With each such column as the time that it stands for, and a note."""
    columns, notes = list(table.columns), list(table.notes)
    for at, column in enumerate(columns):
        timed = names_time(column.header) or in_seconds(column.unit)
        if column.kind != "number" or column.fault or not (timed or (at == 0 and not column.header)):
            continue
        known = np.abs(column.values) < LARGEST
        if known.sum() < 3:
            continue
        values = column.values.copy()
        if rolled := _rolled_over(values[known]):
            values[known], bits, turns = rolled
            columns[at] = replace(column, values=values)
            where = listed(table.rows[known][turns].tolist())
            notes.append(f"The {bits}-bit clock {column.name} rolls over in {where}, and was counted on.")
        elif not column.unit and (seconds := _from_days(values[known], column, notes)) is not None:
            values[known] = seconds
            columns[at] = replace(column, values=values, kind="clock", unit="s")
    return replace(table, columns=tuple(columns), notes=tuple(notes))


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


def _from_days(values: Array, column: Column, notes: list[str]) -> Array | None:
    """Seconds since the first row, if the values are a spreadsheet's day numbers."""
    if not FIRST_DAY <= values.min() < values.max() <= LAST_DAY:
        return None
    steps = np.diff(np.unique(values))
    middle = np.quantile(steps, 0.5, method="lower")
    step = DAY * np.mean(steps[np.abs(steps - middle) < 0.75 * middle])  # the mean undoes any rounding
    example = f"Numbers such as {values[0]:.11g} in {column.name}"
    dated = re.search("date|datum", column.header, re.IGNORECASE)
    tolerance = INTERVAL_TOLERANCE + min(COARSEST / np.ptp(values), 4 * INTERVAL_TOLERANCE)
    if not dated and np.abs(step / INTERVALS - 1).min() > tolerance:
        if step < DAY:
            notes.append(f"{example} are read as they stand. If they count days, call the column Date.")
        return None
    notes.append(f"{example} are read as a spreadsheet's day numbers.")
    coarse = round(step) >= 1 and np.array_equal(values, np.round(values, COARSE_DECIMALS))
    seconds = np.round(DAY * values, 0 if coarse else 3)
    return np.round(seconds - seconds[0], 3)

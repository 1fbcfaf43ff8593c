"""The input of a log that has none, from the steps that the user states."""

import re
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from qsid_core.base.checks import LARGEST, Array, number
from qsid_core.base.errors import InputError

from .table.table import Column, Table

Steps = tuple[tuple[float, float], ...]
STEPS_NAME = "stated drive"
FORM = "The steps are pairs of a time and a level, as in 0:0,60:100,900:0"


def checked_steps(given: Any) -> Steps:
    """From text such as "0:1,944:0", a mapping of times to levels, or pairs. Raises InputError."""
    if isinstance(given, str):
        given = [part.split(":") for part in re.split(r"[,;]", given) if part.strip()]
    try:
        pairs = [(float(time), float(level)) for time, level in getattr(given, "items", lambda: given)()]
    except (TypeError, ValueError):
        raise InputError(f"{FORM}. Write decimals with a point.") from None
    steps = tuple((number(time, "A step's time"), number(level, "A step's level")) for time, level in pairs)
    if steps and (steps[0][0] < 0 or any(first[0] >= second[0] for first, second in pairwise(steps))):
        raise InputError(f"{FORM}. Their times count from the first row, and must increase.")
    return steps


def steps_text(steps: Steps) -> str:
    return ", ".join(f"{time:.12g}:{level:.12g}" for time, level in steps)


def with_stated_drive(table: Table, steps: Steps, time: Array) -> Table:
    """With one more column, which is 0 before the first step. Raises InputError for a step past the end."""
    since = np.where(np.abs(time) < LARGEST, time, np.nan)
    since = since - np.fmin.reduce(since)
    starts, levels = np.transpose(steps)
    if starts[-1] > (end := np.fmax.reduce(since)):
        raise InputError(
            f"The step at {starts[-1]:g} comes after the log's end, at {end:g}. Count from the first row, in "
            "the log's unit of time, which is seconds for dates."
        )
    # A step between two rows counts from the nearer one.
    rows = np.unique(since[~np.isnan(since)])
    starts = rows[np.searchsorted((rows[1:] + rows[:-1]) / 2, starts)]
    values = np.append(0.0, levels)[np.searchsorted(starts, since, "right")]
    note = f"The input is not from the file. It was stated as time:level, {steps_text(steps)}."
    columns = (*table.columns, Column(STEPS_NAME, STEPS_NAME, values))
    return replace(table, columns=columns, notes=(*table.notes, note))

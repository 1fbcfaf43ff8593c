"""What the user is 95% sure of, as (low, high). An end that is None is open."""

from typing import Any

import numpy as np

from qsid_core.base.checks import number
from qsid_core.base.errors import InputError

Range = tuple[float | None, float | None]
NAMES = {"gain": "gain", "time_constant": "time constant", "dead_time": "dead time", "offset": "offset"}
TIMES = ("time_constant", "dead_time")
WIDTH = 3.92  # of a 95% interval, in standard deviations


def checked_range(value: Any, name: str) -> Range | None:
    """`name` is one of NAMES. A range with no ends is none."""
    words = f"The {NAMES[name]}'s range"
    if isinstance(value, str) or not np.iterable(value) or len(ends := list(value)) != 2:
        raise InputError(
            f"{words} must be a low and a high end, as in (20, 26) or (20, None); not {value!r}."
        )
    low, high = (None if end is None else number(end, f"An end of the {NAMES[name]}'s range") for end in ends)
    if low is not None and high is not None and low >= high:
        raise InputError(f"{words} is empty: its low end, {low:g}, must be below its high end, {high:g}.")
    if name in TIMES and ((low or 0) < 0 or (high is not None and high <= 0)):
        raise InputError(f"{words} must lie above 0, since it is a time.")
    return None if low is high is None else (low, high)


def as_normal(ends: Range) -> tuple[float, float]:
    """The mean and standard deviation of one that has both ends."""
    low, high = ends
    assert low is not None and high is not None
    return (low + high) / 2, (high - low) / WIDTH


def misses(ends: Range, low: float, high: float) -> bool:
    """Whether the interval from `low` to `high` lies wholly outside it."""
    return (ends[0] is not None and high < ends[0]) or (ends[1] is not None and low > ends[1])


def range_text(ends: Range) -> str:
    low, high = ends
    return f"under {high:g}" if low is None else f"over {low:g}" if high is None else f"{low:g} to {high:g}"

"""Logs that have a row only when something changes.

Their silence is data: the output stayed on its level until the next row. A fit of the rows alone would see
z only at the thresholds, and never learn how long it stayed between them.
"""

from dataclasses import dataclass

import numpy as np

from qsid_core.base.checks import LARGEST, Array
from qsid_core.base.limits import MOST_ROWS

# Of the rows that repeat the input, this share must change the output. The rest may be a logger's heartbeat.
# Noise that changes a sampled output so often also makes it skip levels.
CHANGING_SHARE = 0.9
# Of the output's changes, this share must reach only the next level. A fast plant skips some after a step.
NEXT_LEVEL_SHARE = 0.8
# A coin passes for a log of changes about once in 2,000 tries of this many tosses.
FEWEST_CHANGES = 15
# Silences, of at least this many short steps, must take this share of the time. Jitter makes none.
SILENT_STEPS, SILENT_SHARE = 3, 0.25
SHORT_QUANTILE = 0.1  # not the shortest step, which may lie between two events that nearly coincide
UNEVENNESS = 0.25  # of a converter's levels, after rounding for the file
# A tick is sought down to this part of the shortest step. Any finer is only how times are written.
MOST_TICKS_IN_A_STEP = 20
TICK_TOLERANCE = 0.02  # as for a regular clock
# A filled record has about this many rows at most, which fit in seconds, or this many for each of the log's.
FILLED_ROWS, FILLED_PER_ROW = 20_000, 5


@dataclass(frozen=True, eq=False)
class Filled:
    """A log's rows, and the held ones between them, in order of time."""

    time: Array
    source: Array  # for each, the index of the log's row whose values it has
    tick: float


def fill_held_rows(time: Array, u: Array, y: Array) -> Filled | None:
    """Every row of a log of changes, and a row at each tick between them; None for any other log."""
    if not (_has_silences(time) and _logs_changes(u, y)):
        return None
    room = min(max(FILLED_ROWS, FILLED_PER_ROW * len(time)), MOST_ROWS - len(time))
    if room < len(time):
        return None
    duration, tick = time[-1] - time[0], _tick(time)
    tick *= np.ceil(duration / tick / room)
    grid = time[0] + tick * np.arange(np.ceil(duration / tick))
    before = np.minimum(np.searchsorted(time, grid, "right"), len(time) - 1) - 1
    # A row of the log stands in for the tick nearest to it.
    held = np.minimum(grid - time[before], time[before + 1] - grid) >= tick / 2
    times, source = np.append(time, grid[held]), np.append(np.arange(len(time)), before[held])
    order = np.argsort(times)
    return Filled(times[order], source[order], float(tick)) if held.any() else None


def _has_silences(time: Array) -> bool:
    if len(time) <= FEWEST_CHANGES or not np.all(np.abs(time) < LARGEST):
        return False
    steps = np.diff(time)
    silent = steps >= SILENT_STEPS * np.quantile(steps, SHORT_QUANTILE)
    return bool(steps.min() > 0 and steps[silent].sum() >= SILENT_SHARE * steps.sum())


def _logs_changes(u: Array, y: Array) -> bool:
    """Whether the rows that the input does not explain are there because the output reached a level."""
    seen = np.abs(y) < LARGEST
    levels, rank = np.unique(y[seen], return_inverse=True)
    moves = np.abs(np.diff(rank))[u[seen][1:] == u[seen][:-1]]
    changes = moves[moves > 0]
    if len(changes) < max(FEWEST_CHANGES, CHANGING_SHARE * len(moves)):
        return False
    # A fine output that only rises also goes from each value to the next. But a sensor's levels are
    # visited again, or evenly spaced.
    gaps = np.diff(levels)
    even = np.all(np.abs(gaps / np.median(gaps) - 1) <= UNEVENNESS)
    return bool(np.mean(changes == 1) >= NEXT_LEVEL_SHARE and (even or 2 * len(levels) <= len(changes)))


def _tick(time: Array) -> float:
    """The longest time that divides every step; or, if there is none, a round number near a short step."""
    steps, elapsed = np.diff(time), time - time[0]
    for parts in range(1, MOST_TICKS_IN_A_STEP + 1):
        ticks = np.cumsum(np.round(steps / steps.min() * parts))
        tick = elapsed[-1] / ticks[-1]
        if np.abs(elapsed[1:] / tick - ticks).max() <= TICK_TOLERANCE:
            return float(tick)
    return float(f"{np.quantile(steps, SHORT_QUANTILE):.1g}")

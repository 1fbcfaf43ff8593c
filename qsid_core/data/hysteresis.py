"""Thresholds with memory: the level rises at a threshold + h/2, and falls at it - h/2. Levels are counted."""

import numpy as np

from qsid_core.base.checks import Array, number
from qsid_core.base.errors import InputError


def checked_hysteresis(value: float) -> float:
    if (width := number(value, "The hysteresis")) < 0:
        raise InputError(
            f"The hysteresis is the distance between the two switching levels, so it cannot be {width:g}."
        )
    return width


def switched(z: Array, thresholds: Array, width: float) -> Array:
    """The level at each of a series of z. It starts as if there were no hysteresis, and holds through a
    NaN.
    """
    known = ~np.isnan(z.ravel())
    values, levels = z.ravel()[known], np.zeros(z.size, int)
    lowest = np.searchsorted(thresholds + width / 2, values, side="right")
    highest = np.searchsorted(thresholds - width / 2, values)
    # The level can change only where its limits do.
    starts = np.flatnonzero(np.diff(lowest, prepend=-1) | np.diff(highest, prepend=-1))
    held = np.searchsorted(thresholds, values[:1]).tolist()
    for low, high in zip(lowest[starts].tolist(), highest[starts].tolist(), strict=True):
        held.append(min(max(held[-1], low), high))
    levels[known] = np.repeat(held[1:], np.diff(starts, append=len(values)))
    return levels.reshape(z.shape)


def remembered(low: Array, high: Array, width: float, follows: Array | bool) -> tuple[Array, Array]:
    """z's intervals, from those that its levels would have with no hysteresis.

    A level that holds allows z beyond both of its thresholds. A rise or a fall says more, but only in a row
    that `follows` straight on a known level.
    """
    known = np.isfinite(low) | np.isfinite(high)
    linked = known & np.append(False, known[:-1]) & follows
    rose, fell = linked & (low > np.roll(low, 1)), linked & (low < np.roll(low, 1))
    return low + np.where(rose, width, -width) / 2, high + np.where(fell, -width, width) / 2

"""Outputs that wrap: a count that overflows, or an angle that starts again after a turn."""

from dataclasses import replace

import numpy as np

from qsid_core.base.checks import LARGEST, Array

from .draft import Draft
from .plausibility import around, follows_an_input

# Radians; degrees, in units, tenths and hundredths; and binary and decimal counters.
PERIODS = sorted([2 * np.pi, 360, 3600, 36000, *(2**n for n in range(8, 33)), *(10**n for n in range(3, 10))])
ROUNDING = 1e-3  # of a period: 2π may be written as 6.284
LONGEST_MOVE = 1 / 3  # of a period, in one row. Nearer to a half, its direction is in doubt.
LIKE_THE_REST = 2.0  # a move across the seam is at most so many times the longest of the others
NOISY = 0.9  # most are also like the moves beside them, or like this quantile, which noise may reach
FEWEST_LEVELS = 8  # a switch between 0 and 255 does not wrap
WIDEST_GAP = 0.25  # of a period, between the values of an output that goes all the way round
NEAR_THE_SEAM = 0.1  # of a period: the longest crossing of one that does not, such as a heading near north
RESTING = 0.2  # a sensor with this share of its rows at each end of its range saturates there


def unwrap_output(draft: Draft) -> Draft:
    seen = np.flatnonzero(np.abs(draft.y) < LARGEST)
    if len(seen) < FEWEST_LEVELS:
        return draft
    y = draft.y[seen]
    low, high, steps = y.min(), y.max(), np.diff(y)
    if np.abs(steps).max() <= (1 - LONGEST_MOVE) * (high - low):
        return draft
    for period in PERIODS:
        slack = ROUNDING * period
        inside = any(start - slack <= low and high <= start + period + slack for start in (0, -period / 2))
        if inside and high - low > period / 2 and _wraps(y, period, np.diff(seen) == 1, draft.u[seen]):
            turns = -np.round(steps / period)
            unwrapped = draft.y.copy()
            unwrapped[seen[1:]] += period * np.cumsum(turns)
            return replace(draft, y=unwrapped).noted(
                f"The output wraps around every {period:.10g}, so it was unwrapped. It does so in "
                f"{draft.named(seen[1:][turns != 0])}."
            )
    return draft


def _wraps(y: Array, period: float, adjacent: Array, u: Array) -> bool:
    """Whether each leap across the range is an ordinary move across its seam.

    Only steps between `adjacent` rows count, since the output may move far while it is missing.
    """
    steps = np.diff(y)
    turns = np.round(steps / period)
    moves, crosses = np.abs(steps - period * turns)[adjacent], turns[adjacent] != 0
    if crosses.all() or not crosses.any() or moves.max() > LONGEST_MOVE * period:
        return False
    if moves[crosses].max() > LIKE_THE_REST * moves[~crosses].max():
        return False
    padded = np.pad(moves, 1)
    beside = np.maximum(np.maximum(padded[:-2], padded[2:]), np.quantile(moves, NOISY))
    if np.mean((moves <= LIKE_THE_REST * beside)[crosses]) <= 0.5:
        return False
    levels, counts = np.unique(y, return_counts=True)
    if len(levels) < FEWEST_LEVELS or counts[[0, -1]].min() > RESTING * len(y):
        return False
    goes_round = np.diff(levels).max() < WIDEST_GAP * period
    if not goes_round and moves[crosses].max() > NEAR_THE_SEAM * period:
        return False
    if goes_round and crosses.sum() == 1:
        return True  # one crossing always seems to follow the one step of a step test
    # A fast plant that is driven from one end of the range to the other leaps too, but with its input.
    near = around(int(np.argmax(turns != 0)))
    return not follows_an_input(turns[near], np.diff(u, axis=0)[near])

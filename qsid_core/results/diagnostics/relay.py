"""Is an on/off input switched by the output, as a thermostat switches a heater?"""

from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from qsid_core.base.checks import Array

from .filters import shifted, standard

FEWEST_SWITCHES = 10
USUALLY = 0.8  # of the switches obey the rule
REPEATS = 0.55  # of them are at the level of the last one like it; the rest follow a move of the setpoint
WIDEST = 0.5  # standard deviations of y between levels that count as the same
RETURN = 0.2  # standard deviations by which y has come back from a level before the next switch
# In open loop, the longer the input is held the further the output gets. A relay waits for it instead.
MOST_CORRELATION = 0.4
# With no hysteresis, u is a threshold of y in this share of the rows, and so many lie so near that threshold.
NEARLY_ALL, CROWDED, NEAR = 0.985, 0.2, 0.4
FEWEST_LEVELS = 6  # of y, to tell how near


class Relay(NamedTuple):
    late: int  # rows from a switch to the output that caused it
    fixed: bool  # whether its levels stay the same throughout


def find_relay(u: Array, y: Array, latest: int, noisy: bool) -> Relay | None:
    """The rule, if u switches at uneven times, each when y has just reached a level. y has variance 1.

    A late log of a relay resembles a quick plant in open loop. That plant would be fitted well, so the test
    is more lenient if the fit is `noisy`.
    """
    switches = np.flatnonzero(np.diff(u)) + 1
    switches = switches[(switches > 2) & (switches < len(u) - latest)]
    if len(switches) < FEWEST_SWITCHES or len(np.unique(u)) > 2:
        return None
    dwells = np.diff(switches)
    if max(np.ptp(dwells[::2]), np.ptp(dwells[1::2])) <= 1:  # a square wave meets the same levels too
        return None
    turns = (-1.0) ** np.arange(len(switches))
    found = []
    for late in range(-2, latest):
        if noisy and _is_cut_from(u, shifted(y, range(-late, 1 - late))[:, 0]):
            return Relay(late, True)
        at = switches + late
        arrivals = (y[at] - y[at - 1]) * turns
        side = np.sign(np.sign(arrivals).sum())
        reached = side * turns * y[at]  # how far y got, in the direction of its arrival
        # A quick plant in open loop also moves at each switch, but then stays or goes on.
        ends = at[1:] - 1 if noisy else np.maximum(switches[1:] + min(late - 1, 0), at[:-1])
        afterwards = side * turns[:-1] * ((y[ends] + y[(at[:-1] + ends + 1) // 2]) / 2 if noisy else y[ends])
        arrives, returns = np.mean(side * arrivals > 0), np.mean(afterwards < reached[:-1] - RETURN)
        # y passes the level by less than one row's change.
        tolerance, further = min(0.999 * np.median(np.abs(arrivals)), WIDEST), reached[2:] - reached[:-2]
        repeats = np.mean(np.abs(further) <= tolerance)
        if min(arrives, returns) < USUALLY or repeats < REPEATS:
            continue
        longer = dwells[2:] - dwells[:-2]
        beyond = np.where(np.abs(further[1:]) <= tolerance, further[1:], 0.0)
        if np.mean(standard(rankdata(beyond)) * standard(rankdata(longer))) < MOST_CORRELATION:
            usual = np.where(turns > 0, np.median(reached[::2]), np.median(reached[1::2]))
            fixed = bool(np.mean(np.abs(reached - usual) <= tolerance) >= USUALLY)
            found.append((arrives + repeats - np.median(np.abs(further)), Relay(late, fixed)))
    return max(found, key=lambda each: each[0])[1] if found else None


def _is_cut_from(u: Array, y: Array) -> bool:
    """Whether u is a threshold of y, about which y hovers. A quick plant in open loop jumps across it."""
    levels, at = np.unique(y, return_inverse=True)
    if len(levels) < FEWEST_LEVELS:
        return False
    below = np.cumsum(np.bincount(at, np.where(u > u.mean(), 1.0, -1.0)))
    agreement = (1 + np.abs(2 * below[:-1] - below[-1]) / len(u)) / 2
    cut = int(np.argmax(agreement))
    return bool(
        agreement[cut] > NEARLY_ALL and np.mean(np.abs(y - levels[cut : cut + 2].mean()) < NEAR) > CROWDED
    )

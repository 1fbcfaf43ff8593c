"""Is an on/off input switched by the output, as a thermostat switches a heater?"""

from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from qsid_core.base.checks import Array
from qsid_core.numerics.filters import shifted, standard, unexplained

FEWEST_SWITCHES = 10
JITTER = 2.0  # rows, of a clock's edges
USUALLY = 0.8  # of the switches obey the rule
REPEATS = 0.55  # of them are at the level of the last one like it; the rest follow a move of the setpoint
WIDEST = 0.5  # standard deviations of y between levels that count as the same
RETURN = 0.2  # standard deviations by which y has come back from a level before the next switch
# In open loop, the longer the input is held the further the output gets. A relay waits for it instead.
MOST_CORRELATION = 0.4
EXCEPTIONS = 0.05  # of the switches may break a rule of thresholds
CROWDED, NEAR = 0.2, 0.4  # rows for each switch that lie within so many standard deviations of a threshold
FEWEST_CYCLES = 40  # fewer could obey such a rule by chance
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
    # A square wave meets the same levels too, but it keeps to a clock.
    rises = switches[::2].astype(float)
    if np.ptp(unexplained(rises, np.arange(len(rises)))) <= JITTER:
        return None
    turns = (-1.0) ** np.arange(len(switches))
    found = []
    for late in range(-2, latest):
        if _obeys_thresholds(u, shifted(y, range(-late, 1 - late))[:, 0]):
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


def _obeys_thresholds(u: Array, y: Array) -> bool:
    """Whether a threshold of y for each state gives nearly every switch, however fast the cycle is."""
    levels, at = np.unique(y[1:], return_inverse=True)
    if len(levels) < FEWEST_LEVELS:
        return False
    before, on = u[:-1] > u.mean(), u[1:] > u.mean()
    if (switches := np.count_nonzero(before != on) / 2) < FEWEST_CYCLES:
        return False
    for side in (1.0, -1.0):  # on above the thresholds, or below them
        cuts = []
        for rows in (~before, before):
            high = (on == (side > 0))[rows]
            # The controller may see more finely than the log, so the threshold's own level can go either way.
            highs, lows = (np.bincount(at[rows], each, len(levels)) for each in (high, ~high))
            errors = np.cumsum(highs) - highs + lows.sum() - np.cumsum(lows)
            cut = levels[errors == errors.min()].mean()
            # A quick plant in open loop jumps across the threshold, and does not come near it.
            near = np.abs(y[1:][rows] - cut) < NEAR
            crowd = min(np.sum(near & high), np.sum(near & ~high))
            if errors.min() <= EXCEPTIONS * switches and crowd >= CROWDED * switches:
                cuts.append(side * cut)
        # A slower one has thresholds too, but their hysteresis is negative.
        if len(cuts) == 2 and cuts[0] >= cuts[1]:
            return True
    return False

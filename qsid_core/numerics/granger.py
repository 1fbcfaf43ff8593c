"""Granger's test: does one signal's past predict another, beyond what that one's own past does?"""

import numpy as np

from qsid_core.base.checks import LARGEST, Array

from .filters import lagged, shifted, standard, time_constants, unexplained

MOST_ROWS = 4000  # a longer record is thinned
FEWEST_ROWS = 30
# One response is clearly the stronger at so many times another's strength. In a loop each column predicts the
# other, and neither leads.
DOMINANCE = 5.0
ROUNDING = 1e-8  # of a standardised signal's variance: nothing is left to explain below this


def granger_strengths(signals: list[Array]) -> Array:
    """Entry (i, j) is the BIC that signal i's past gains in predicting signal j. Above 0, j responds to i.

    The past is the last two rows and lags of every speed, so that a slow plant shows too.
    """
    strengths = np.zeros((len(signals), len(signals)))
    held = [_held(values)[:: 1 + len(values) // MOST_ROWS] for values in signals]
    if (rows := len(held[0]) if held else 0) < FEWEST_ROWS:
        return strengths
    now = [standard(values) for values in held]
    constants = time_constants(rows)
    pasts = np.array([np.hstack([shifted(x, range(1, 3)), lagged(x, constants)]) for x in now])
    size = pasts.shape[2]
    for j, effect in enumerate(now):
        left = unexplained(np.column_stack([effect, *pasts]), pasts[j])
        for i in set(range(len(now))) - {j}:
            own = left[:, 1 + i * size : 1 + (i + 1) * size]
            helped = unexplained(left[:, 0], own * (np.var(own, axis=0) > ROUNDING))
            ratio = (np.var(left[:, 0]) + ROUNDING) / (np.var(helped) + ROUNDING)
            strengths[i, j] = (rows - 2 * size) * np.log(ratio) - size * np.log(rows)
    return strengths


def _held(values: Array) -> Array:
    """A gap takes the value before it. A straight line would let the future in."""
    known = np.abs(values) < LARGEST
    if not known.any():
        return np.zeros(len(values))
    return values[np.maximum.accumulate(np.where(known, np.arange(len(values)), np.argmax(known)))]

"""The standard normal distribution's mass in an interval, accurate far into the tails."""

from functools import cache

import numpy as np
from scipy.special import log_ndtr, ndtr

from qsid_core.base.checks import Array

LOG_ROOT_TAU = 0.5 * np.log(2 * np.pi)
# log Phi is tabulated as one straight line for each 1/2048 between these ends.
LOWEST, HIGHEST, PER_UNIT = -10.0, 8.5, 2048


def log_mass(low: Array, high: Array) -> Array:
    """log(Phi(high) - Phi(low)). Intervals are mirrored into the lower tail, where Phi is accurate."""
    low, high = np.minimum(low, -high), np.minimum(high, -low)
    result = np.log(np.maximum(ndtr(high) - ndtr(low), 1e-300))
    if high.min(initial=0.0) < -30:
        far = high < -30
        top = log_ndtr(high[far])
        result[far] = top + np.log(np.maximum(-np.expm1(log_ndtr(low[far]) - top), 1e-300))
    return result


def edge_densities(low: Array, high: Array, log_total: Array) -> tuple[Array, Array]:
    """The density at each end, over the interval's mass."""
    # Far out, the exponent is the difference of two huge numbers; the true ratio is about |edge|.
    lower, upper = (np.exp(np.clip(-0.5 * x * x - LOG_ROOT_TAU - log_total, -300, 40)) for x in (low, high))
    return lower, upper


@cache
def _lines() -> tuple[Array, Array]:
    """Intercept and slope of each piece, against the position in the table."""
    position = np.arange((HIGHEST - LOWEST) * PER_UNIT + 1)
    left, middle, right = (log_ndtr(LOWEST + (position + part) / PER_UNIT) for part in (0.0, 0.5, 1.0))
    slope = right - left
    # Simpson's mean, so that the error averages to zero over a piece.
    return (left + 4 * middle + right) / 6 - slope * (position + 0.5), slope


def total_log_cdf(x: Array, slopes: Array | None = None) -> Array:
    """The sum of log Phi(x) along each row. Each term is within 3e-8. Fills `slopes`, if given.

    This is most of a binary fit's work, and a table does it in a fraction of `log_ndtr`'s time.
    """
    intercepts, rises = _lines()
    position = x.clip(LOWEST, HIGHEST)
    position -= LOWEST
    position *= PER_UNIT
    piece = position.astype(np.intp)
    rise = rises.take(piece, mode="clip")
    total = intercepts.take(piece, mode="clip").sum(axis=-1) + np.vecdot(rise, position)
    if slopes is not None:
        slopes[:] = np.where(x < LOWEST, -x, PER_UNIT * rise)
    if x.min(initial=0.0) < LOWEST:
        far = x < LOWEST
        total += np.bincount(np.nonzero(far)[0], log_ndtr(x[far]) - intercepts[0], len(x))
    return total

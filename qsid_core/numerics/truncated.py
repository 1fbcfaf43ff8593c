"""Draws from a normal distribution cut to an interval, by inverting its CDF."""

import numpy as np
from numpy.random import Generator
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from qsid_core.base.checks import Array

from .intervals import Intervals

# Below this, the CDF is close to underflow, so its logarithm is used.
FAR = -30.0


def draw_truncated(mean: Array, sd: Array | float, bounds: Intervals, rng: Generator) -> Array:
    """z ~ N(mean, sd^2), given that it lies in `bounds`. Samples run along the last axis.

    The CDF is accurate only in its lower tail, so an interval above the mean is mirrored into that tail.
    """
    share = rng.random(mean.shape) + 2.0**-55  # never 0, and rounds back to below 1
    low: Array | None = None
    if bounds.one_sided:
        stretch = bounds.side * sd
        high = (bounds.middle - mean) / stretch
        x = ndtri(share * ndtr(high))
    else:
        below, above = bounds.low - mean, bounds.high - mean
        stretch = np.where(below > -above, -sd, sd)
        low, high = np.minimum(below, -above) / sd, np.minimum(above, -below) / sd
        base = ndtr(low)
        x = np.maximum(ndtri(base + share * (ndtr(high) - base)), low)
    if high.min() < FAR:
        far = high < FAR
        top = log_ndtr(high[far])
        ratio = 0.0 if low is None else np.exp(log_ndtr(low[far]) - top)
        x[far] = ndtri_exp(top + np.log(ratio + share[far] * (1 - ratio)))
    return mean + stretch * np.minimum(x, high)

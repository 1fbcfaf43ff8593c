"""The standard normal cut to an interval, as a smooth, rising function of one that is not cut."""

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from qsid_core.base.checks import Array
from qsid_core.numerics.truncated import FAR


def truncated_quantile(low: Array, high: Array, normal: Array) -> tuple[Array, Array]:
    """The x that splits (low, high) as `normal` splits the whole line, and the interval's log mass.

    Phi is accurate only in its lower tail, so an interval above 0 is mirrored.
    """
    mirrored = -high
    sign = np.copysign(1.0, (low < mirrored) - 0.5)
    low, high = np.minimum(low, mirrored), np.minimum(high, -low)
    base, share = ndtr(low), ndtr(sign * normal)
    mass = np.maximum(ndtr(high) - base, 1e-300)
    x, logs = ndtri(np.minimum(base + share * mass, 1 - 1e-16)), np.log(mass)
    if high.min() < FAR:
        far = high < FAR
        top = log_ndtr(high[far])
        kept = np.maximum(-np.expm1(log_ndtr(low[far]) - top), 1e-300)
        x[far], logs[far] = ndtri_exp(top + np.log1p((share[far] - 1) * kept)), top + np.log(kept)
    return sign * x, logs

"""A map from standard normal coordinates to the slow path v and to z, which always lands in z's intervals.

Samples are drawn coarse to fine, each midway between two that are known. With EP's sites standing for the
samples not yet drawn, v_t given those two is N(m_t, c_t), from cyclic reduction of Q + diag(q). Then

    z_t ~ N(signal_t + m_t, c_t + sigma^2) cut to its interval, whose mass is P_t;   v_t | z_t is Gaussian

The true density over that of the map is the product of P_t p(v_t | v_(t-1)) / N(v_t; m_t, c_t). This is the
GHK simulator (Geweke, 1991) in bisection's order, so that a pass takes log2(N) array steps and not N.

Arrays are (chains, N). Sample t is at level k if 2^k is the largest power of 2 that divides t + 1.
"""

from typing import NamedTuple

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.inference.ep.sites import Sites
from qsid_core.numerics.intervals import Intervals

from .quantiles import truncated_quantile


class Bridges(NamedTuple):
    """v_t given the samples to either side is N(mean + left v_before + right v_after, variance)."""

    mean: Array
    left: Array
    right: Array
    variance: Array
    signal: Array
    transition: Array  # of the path's prior, with `precision`
    precision: Array
    white_variance: Array  # (chains, 1)

    @classmethod
    def of(cls, signal: Array, transition: Array, precision: Array, white: Array, sites: Sites) -> "Bridges":
        chains, count = signal.shape
        q, b = sites.precision, sites.information - sites.precision * signal
        # Column t + 1 is sample t, so that the ends need no special case. `tie` joins it to the one before.
        diagonal, information, tie, after = np.zeros((4, chains, 2 * count + 2))
        inside = slice(1, count + 1)
        tie[:, inside] = transition * precision
        diagonal[:, inside] = precision
        diagonal[:, :count] += tie[:, inside] * transition
        for level in range(count.bit_length()):
            before, own, beyond, samples = _slices(level, count)
            pivot = diagonal[:, own] + q[:, samples]
            back, forth, total = tie[:, own], tie[:, beyond], information[:, own] + b[:, samples]
            after[:, own] = forth
            left, right = back / pivot, forth / pivot
            diagonal[:, before] -= left * back
            diagonal[:, beyond] -= right * forth
            information[:, before] += left * total
            information[:, beyond] += right * total
            forth *= left
        variance = 1 / diagonal[:, inside]
        mean, left, right = (each[:, inside] * variance for each in (information, tie, after))
        return cls(mean, left, right, variance, signal, transition, precision, white)


class Path(NamedTuple):
    coordinates: Array  # (chains, 2, N)
    v: Array
    z: Array
    log_weights: Array  # each sample's share of log(true density / the map's), up to a constant


def descend(bridges: Bridges, bounds: Intervals, coordinates: Array) -> Path:
    """The path at these coordinates."""
    chains, count = bridges.signal.shape
    sd = np.sqrt(bridges.variance + bridges.white_variance)
    own_sd = np.sqrt(bridges.variance)
    cos, sin = own_sd / sd, np.sqrt(bridges.white_variance) / sd
    # Turned so that, away from the interval's ends, v follows the first coordinate whatever sigma is.
    first, second = coordinates[:, 0], coordinates[:, 1]
    of_z, of_v = cos * first + sin * second, sin * (sin * first - cos * second)
    centre = bridges.signal + bridges.mean
    low, high = (bounds.low - centre) / sd, (bounds.high - centre) / sd
    base, slope = bridges.mean + own_sd * of_v, own_sd * cos
    padded, (pulls, standard, log_masses) = np.zeros((chains, 2 * count + 2)), np.empty((3, chains, count))
    for level in reversed(range(count.bit_length())):
        before, own, beyond, at = _slices(level, count)
        pulls[:, at] = pull = (
            bridges.left[:, at] * padded[:, before] + bridges.right[:, at] * padded[:, beyond]
        )
        shift = pull / sd[:, at]
        found, log_masses[:, at] = truncated_quantile(low[:, at] - shift, high[:, at] - shift, of_z[:, at])
        standard[:, at] = found
        padded[:, own] = base[:, at] + pull + slope[:, at] * found
    v = padded[:, 1 : count + 1]
    innovations = v - bridges.transition * padded[:, :count]
    squares = (cos * standard + of_v) ** 2 - bridges.precision * innovations**2
    logs = log_masses + (squares + np.log(bridges.precision * bridges.variance)) / 2
    return Path(coordinates, v, centre + pulls + sd * standard, logs)


def _slices(level: int, count: int) -> tuple[slice, slice, slice, slice]:
    """The padded columns before, at and beyond this level's samples; and the samples themselves."""
    half, whole = 1 << level, 2 << level
    return (
        slice(0, count + 1 - half, whole),
        slice(half, count + 1, whole),
        slice(whole, count + 1 + half, whole),
        slice(half - 1, count, whole),
    )

"""The likelihood of an interval, and the Gaussian site that stands in for it.

Sample t's likelihood P(its interval | s_t) is replaced by exp(b_t s_t - q_t s_t^2 / 2). See Rasmussen and
Williams, Gaussian Processes for Machine Learning (2006), section 3.6.
"""

from typing import NamedTuple

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.numerics.intervals import Intervals
from qsid_core.numerics.normal import edge_densities, log_mass


class Sites(NamedTuple):
    precision: Array  # q, (N,)
    information: Array  # b, (N,)

    def towards(self, target: "Sites", share: float) -> "Sites":
        return Sites(*(old + share * (new - old) for old, new in zip(self, target, strict=True)))


class Cavity(NamedTuple):
    """Each sample's s given all the other samples, (N,)."""

    mean: Array
    variance: Array

    @classmethod
    def of(cls, mean: Array, variance: Array, sites: Sites) -> "Cavity":
        """From the marginals, by taking each sample's own site out."""
        kept = np.maximum(1 - sites.precision * variance, 1e-9)  # positive, but for rounding
        return cls((mean - sites.information * variance) / kept, variance / kept)


class Tilted(NamedTuple):
    """Each sample's log probability under its cavity, with its first and minus its second derivative."""

    log_mass: Array
    first: Array
    second: Array
    lower: Array  # the standard normal's density at each end of the interval, over its mass
    upper: Array


def tilted_moments(bounds: Intervals, cavity: Cavity, white_variance: float) -> Tilted:
    variance = cavity.variance + white_variance
    sd = np.sqrt(variance)
    low, high = (bounds.low - cavity.mean) / sd, (bounds.high - cavity.mean) / sd
    logs = log_mass(low, high)
    lower, upper = edge_densities(low, high, logs)
    first = lower - upper
    second = first**2 + np.minimum(high, 1e9) * upper - np.maximum(low, -1e9) * lower
    return Tilted(logs, first / sd, np.clip(second, 1e-12, 1) / variance, lower, upper)


def matching_sites(cavity: Cavity, tilted: Tilted) -> Sites:
    """The sites that would give each marginal its tilted mean and variance."""
    gain = 1 / np.maximum(1 - cavity.variance * tilted.second, 1e-9)
    return Sites(gain * tilted.second, gain * (tilted.first + cavity.mean * tilted.second))

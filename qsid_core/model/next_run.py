"""How a plant's gain, time scale and dead time vary from one run to the next."""

import numpy as np
from numpy.random import Generator

from qsid_core.base.checks import Array

# The log of each varies between runs with a standard deviation that is itself log-normal, which gives heavy
# tails: these are its medians, and the standard deviation of its log.
RUN_SPREADS, SPREAD_DOUBT = np.array([0.05, 0.06, 0.12]), 0.7
# Of the gain's and the time scale's logs. A plant that loses less heat has more of both.
CORRELATION = 0.5


def next_factors(spreads: Array, normal: Array, runs: int) -> Array:
    """The next run's values over the mean of so many `runs`, from standard `normal` draws; each (..., 3).

    It differs from that mean by its own spread and by the mean's. A spread over 1 would say nothing more.
    """
    normal = normal.copy()
    normal[..., 1] = CORRELATION * normal[..., 0] + np.sqrt(1 - CORRELATION**2) * normal[..., 1]
    return np.exp(np.minimum(spreads * np.sqrt(1 + 1 / runs), 1) * normal)


def factors_from_prior(shape: tuple[int, ...], rng: Generator) -> Array:
    """After one run, which says nothing of the spreads. A rig that varies much does so in every respect."""
    spreads = RUN_SPREADS * np.exp(SPREAD_DOUBT * rng.standard_normal((*shape, 1)))
    return next_factors(spreads, rng.standard_normal((*shape, 3)), 1)

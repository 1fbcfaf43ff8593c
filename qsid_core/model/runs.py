"""How a plant's gain, time scale and dead time vary from one run to the next."""

import numpy as np
from numpy.random import Generator

from qsid_core.base.checks import Array

# The log of each varies between runs with a standard deviation that is itself log-normal, which gives heavy
# tails: these are its medians, and the standard deviation of its log.
RUN_SPREADS, SPREAD_DOUBT = np.array([0.05, 0.06, 0.12]), 0.7
# Of the gain's and the time scale's logs. A plant that loses less heat has more of both.
CORRELATION = 0.5
# In one of several logs' own draws: its gain over the fit's, which is the next run's; and the same for its
# time scale and its dead time.
FACTOR, STRETCH = "_factor", "_stretch"


def of_log(at: int, name: str = "") -> str:
    """The name in a fit's draws of one log's own quantity."""
    return f"_log{at}_{name}"


def log_normal(spread: Array, normal: Array) -> Array:
    """A factor with a mean of 1. A spread over 1 would say nothing more, and would rule every mean."""
    spread = np.minimum(spread, 1)
    return np.exp(spread * normal - spread**2 / 2)


def next_factors(spreads: Array, normal: Array, runs: int) -> Array:
    """The next run's values over the mean of so many `runs`, from standard `normal` draws; each (..., 3).

    It differs from that mean by its own spread and by the mean's.
    """
    normal = normal.copy()
    normal[..., 1] = CORRELATION * normal[..., 0] + np.sqrt(1 - CORRELATION**2) * normal[..., 1]
    return log_normal(spreads * np.sqrt(1 + 1 / runs), normal)


def factors_from_prior(shape: tuple[int, ...], rng: Generator) -> Array:
    """After one run, which says nothing of the spreads. A rig that varies much does so in every respect."""
    spreads = RUN_SPREADS * np.exp(SPREAD_DOUBT * rng.standard_normal((*shape, 1)))
    return next_factors(spreads, rng.standard_normal((*shape, 3)), 1)

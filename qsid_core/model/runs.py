"""How a plant's gain, time scale and dead time vary from one run to the next."""

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri
from scipy.stats.qmc import Halton

from qsid_core.base.checks import Array

# The log of each varies between runs with a standard deviation that is itself log-normal, which gives heavy
# tails: these are its medians, and the standard deviations of its log. They are from pairs of logs of real
# rigs; docs/methods.md says how.
RUN_SPREADS, SPREAD_DOUBTS = np.array([0.025, 0.1, 0.1]), np.array([1.1, 0.6, 0.6])
# Of the gain's and the time scale's logs. A plant that loses less heat has more of both.
CORRELATION = 0.4
# A log that leaves more than this share unexplained is of a plant that is not linear, whose best linear model
# changes with the test. Its times then vary more, by this power of the excess.
NEARLY_LINEAR, MISFIT_POWERS = 0.05, np.array([0.0, 1 / 3, 1 / 3])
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


def factors_from_prior(shape: tuple[int, ...], unexplained: float, rng: Generator) -> Array:
    """After one run, which cannot show the spreads. A rig that varies much does so in every respect."""
    medians = RUN_SPREADS * np.clip(unexplained / NEARLY_LINEAR, 1, 1 / NEARLY_LINEAR) ** MISFIT_POWERS
    # Evenly spread points, so that a band's ends and the gains hardly depend on the seed.
    count = int(np.prod(shape))
    normal = ndtri(Halton(4, seed=rng).random(count).clip(1e-9, 1 - 1e-9))
    normal = normal[rng.permutation(count)].reshape(*shape, 4)
    return next_factors(medians * np.exp(SPREAD_DOUBTS * normal[..., 3:]), normal[..., :3], 1)

"""A problem as a latent Gaussian model, in units of the output's spread:

    z = s + e,   s = X w + v

v is the noise's Markov path and e its white part. Given the settings, the weights of shaped term j are
N(0, exp(2 size_j) L_j L_j'), with L_j scaled so that exp(size_j) is the term's expected root mean square.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.inference.approximation.prior import CACHE_BYTES
from qsid_core.model.problem import Problem
from qsid_core.numerics.intervals import Intervals

# Several inputs share the output, and each is expected to matter. With a wider spread in its log size, one
# whose effect is slow could vanish into the disturbance, and be reported as surely 0.
SHARED_SIZE_SPREAD = 0.8
TREND_SIZE = 100.0  # the prior's standard deviation for the offset and the like: flat, but proper

Kernel = tuple[int, float]  # a term's shape and log size


class Settings(NamedTuple):
    """All that is not Gaussian."""

    theta: Array  # of the noise
    shapes: tuple[int, ...]  # each shaped term's point in its Family
    sizes: Array  # each shaped term's log size

    @property
    def kernels(self) -> list[Kernel]:
        return list(zip(self.shapes, self.sizes.tolist(), strict=True))


class LatentModel:
    """X is (N, d): the shaped terms' columns, and then the trends'."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.noise, self.blocks = problem, problem.noise, problem.blocks
        self.count, self.n = problem.U.shape
        self.X = np.empty((self.count, self.n + problem.free.shape[1]), order="F")
        self.X[:, : self.n], self.X[:, self.n :] = problem.U, problem.free * np.sqrt(self.count)
        self.bounds = Intervals(problem.bounds.low / problem.spread, problem.bounds.high / problem.spread)
        self.families = families = [term.prior for term in problem.shaped if term.prior]
        medians, self.size_spreads = np.transpose([term.size_prior for term in problem.shaped])
        if (inputs := len(problem.responses)) > 1:
            medians[:inputs], self.size_spreads[:inputs] = inputs**-0.5, SHARED_SIZE_SPREAD
        self.size_centres = np.log(medians)
        # The mean square of each term under each unscaled kernel, once that is used.
        self.powers = powers = [np.full(len(family), np.nan) for family in families]
        grams = [problem.gram[block, block] / self.count for block in self.blocks]

        @lru_cache(max(int(CACHE_BYTES / max(gram.nbytes for gram in grams)), 8))
        def factor(term: int, shape: int) -> Array:
            unscaled = families[term].factor(shape)
            powers[term][shape] = max(np.vdot(unscaled, grams[term] @ unscaled), 1e-250)
            return unscaled / np.sqrt(powers[term][shape])

        self.factor = factor

    def root(self, shapes: tuple[int, ...], sizes: Array) -> Array:
        """L, (d, d), whose L L' is the prior covariance of all the weights."""
        root = TREND_SIZE * np.eye(self.X.shape[1])
        for term, block in enumerate(self.blocks):
            root[block, block] = np.exp(sizes[term]) * self.factor(term, shapes[term])
        return root

    def log_theta_prior(self, theta: Array) -> Array:
        return _log_normal(theta, *self.noise.prior).sum(axis=-1)

    def log_size_prior(self, sizes: Array, term: int | slice = slice(None)) -> Array:
        """For sizes of one `term`, or with the terms along the last axis."""
        return _log_normal(sizes, self.size_centres[term], self.size_spreads[term])

    def log_shape_prior(self, shapes: Array) -> Array:
        """With the terms along the last axis. Each is 0 for its most probable shape."""
        return np.stack(
            [family.log_prior[shapes[..., at]] for at, family in enumerate(self.families)], axis=-1
        )

    def report(self, weights: Array, theta: Array, shapes: Array, sizes: Array) -> dict[str, Array]:
        """A fit's draws. The arguments share their leading axes, and each has its parts along the last."""
        problem, spread = self.problem, self.problem.spread
        draws = problem.report(
            spread * weights[..., : self.n], spread * np.sqrt(self.count) * weights[..., self.n :]
        )
        draws |= self.noise.report(theta, spread)
        for at, (term, family) in enumerate(zip(problem.shaped, self.families, strict=True)):
            scale = spread**2 * np.exp(2 * sizes[..., at]) / self.powers[at][shapes[..., at]]
            settings = {"lambda": scale} | {
                name: each[shapes[..., at]] for name, each in family.settings.items()
            }
            draws |= {term.setting_name(name): values for name, values in settings.items()}
        return draws


def _log_normal(x: Array, mean: Array | float, sd: Array | float) -> Array:
    return -0.5 * ((x - mean) / sd) ** 2 - np.log(sd * np.sqrt(2 * np.pi))

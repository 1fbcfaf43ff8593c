"""Renew one pair of poles on the surrogate, from many candidates at once.

It is iterated importance resampling (Andrieu, Doucet and Holenstein, 2010), which is reversible. The
candidates come from a kernel density estimate, so that they follow a curved posterior.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy.spatial.distance import cdist
from scipy.special import softmax

from qsid_core.base.checks import Array
from qsid_core.inference.direct.particles import pole_particles
from qsid_core.inference.ep.gaussian import Quadratic
from qsid_core.inference.ep.kernel_settings import stratified
from qsid_core.inference.ep.pole_posterior import PolePosterior
from qsid_core.model.hyperparameters import Hyperparameters

from .surrogate import TEMPERING, Point, Surrogate, as_judged

CANDIDATES, CENTRES = 32, 200
COMPONENTS = 8  # of each basin, whose particles are the first centres
# The kernels' widths, as shares of the centres' own spread, and how often each is used. The wide ones let a
# chain reach and leave places that the centres neglect, as where a large kernel frees the poles.
WIDTHS, SHARES = np.array([0.25, 0.6, 2.0, 6.0]), np.array([0.4, 0.3, 0.18, 0.12])
LEAST_VARIANCE = 1e-14  # so that centres which all agree still have a density


@dataclass(frozen=True, eq=False)
class PoleProposal:
    centres: Array  # (count, pairs, 3)

    @classmethod
    def of(cls, surrogate: Surrogate, rng: Generator) -> "PoleProposal":
        components = [
            basin.components[at]
            for basin in surrogate.basins
            for at in stratified(softmax(basin.log_weights), COMPONENTS, rng)
        ]
        return cls(
            rng.permutation(np.concatenate(pole_particles(surrogate.model, components, rng)[1]))[:CENTRES]
        )

    def refitted(self, draws: Sequence[Hyperparameters]) -> "PoleProposal":
        """With up to three quarters of its centres from `draws`."""
        new = np.array([each.poles for each in draws[:: -(-4 * len(draws) // (3 * CENTRES))]])
        return PoleProposal(np.concatenate([new, self.centres[len(new) :][::-1]]))

    @cached_property
    def _roots(self) -> Array:
        covariances = [np.cov(each, rowvar=False) for each in self.centres.swapaxes(0, 1)]
        return np.linalg.cholesky(covariances + LEAST_VARIANCE * np.eye(3))

    @cached_property
    def _whitened(self) -> list[tuple[Array, Array]]:
        inverses = np.linalg.inv(self._roots)
        return [(inverse, self.centres[:, pair] @ inverse.T) for pair, inverse in enumerate(inverses)]

    def draw(self, pair: int, count: int, rng: Generator) -> Array:
        steps = rng.choice(WIDTHS, (count, 1), p=SHARES) * rng.standard_normal((count, 3))
        return rng.choice(self.centres[:, pair], count) + steps @ self._roots[pair].T

    def log_density(self, pair: int, points: Array) -> Array:
        """Up to a constant."""
        inverse, centres = self._whitened[pair]
        squares = cdist(points @ inverse.T, centres, "sqeuclidean")
        least = squares.min(axis=1, keepdims=True) / (2 * WIDTHS[-1] ** 2)
        terms = np.exp(np.maximum(least - squares / (2 * WIDTHS**2)[:, None, None], -50))
        return np.log((SHARES / WIDTHS**3) @ terms.sum(axis=2)) - least[:, 0]

    def nudge(self, old: Array, step: float, rng: Generator) -> Array:
        """A symmetric random walk, by about `step` of the narrowest width."""
        return old + step * WIDTHS[0] * np.vecdot(self._roots, rng.standard_normal(old.shape)[:, None])


def renew_poles(old: Point, surrogate: Surrogate, proposal: PoleProposal, rng: Generator) -> Point:
    poles, corner = old.settings.poles, old.cell.nearest
    pair = int(rng.integers(len(poles)))
    candidates = np.repeat(poles[None], CANDIDATES + 1, axis=0)
    candidates[1:, pair] = proposal.draw(pair, CANDIDATES, rng)
    posterior = PolePosterior.of(
        surrogate.model, as_judged(old.settings, old.cell), Quadratic(corner.A, corner.h)
    )
    logs = TEMPERING * posterior.factors(candidates).log_posterior - proposal.log_density(
        pair, candidates[:, pair]
    )
    chosen = int(np.argmax(logs + rng.gumbel(size=len(logs))))
    return (surrogate.at(old.settings._replace(poles=candidates[chosen])) if chosen else None) or old

"""EP as a continuous function of theta: it runs at the corners of a lattice, and is interpolated between.

A corner is solved when it is first needed, always from the mode, so the function does not depend on where the
chains have been. Its errors cost acceptance, and never exactness.

The noise's floor bends the posterior of theta into an L, whose narrow arm a lattice would miss. So the
lattice is laid out in the coordinates of the same noise without its floor.
"""

from copy import copy
from functools import cache, lru_cache
from math import asinh, floor
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from qsid_core.base.checks import Array
from qsid_core.base.limits import CACHE_BYTES
from qsid_core.inference.direct.integration import StudentT
from qsid_core.inference.ep.propagation import Solution, propagate
from qsid_core.inference.ep.search import refit_at

# Corner i of an axis is sinh(GROWTH i) SPACING / GROWTH standard deviations out, so the tails need few.
SPACING, GROWTH = 1.3, 0.4
WIDEST = 0.9  # the most that a standard deviation counts for: sites are far from linear across more
DEEPEST = 9.0  # nats below the mode. Past corners this low, EP is not run and they stand in.
TOLERANCE = 0.25  # EP's, which is still well below the error of interpolation
SPREAD_DRAWS = 500
FEWEST_KEPT = 200  # corners: about as many as hold the posterior
# Beside a threshold the path's tail is heavier than EP's, and a chain that strays there sticks. Taking off
# this share of the sites' precision halved the largest log weights, and did not lower the acceptance.
LOOSENING = 0.5

Index = tuple[int, ...]


class Corner(NamedTuple):
    """EP's log likelihood of the weights is h'w - w'Aw/2, up to a constant."""

    A: Array
    h: Array
    sites: Array  # for the path alone, (2, N)
    log_scales: Array  # the most probable, under the mode's shapes
    log_evidence: float  # of that quadratic, at those kernels
    depth: float  # of theta's log posterior at those kernels, below the mode's


class Cell(NamedTuple):
    """The corners about one theta, and their shares of it."""

    corners: list[Corner]
    shares: list[float]

    @property
    def nearest(self) -> Corner:
        return self.corners[self.shares.index(max(self.shares))]

    def blend(self, part: str) -> Array:
        values = np.array([getattr(corner, part) for corner in self.corners])
        return np.dot(self.shares, values.reshape(len(values), -1)).reshape(values.shape[1:])

    @property
    def depth(self) -> float:
        """Interpolated in its square root, in which the sides of a parabola are straight."""
        roots = [2 * (1 + c.depth) ** 0.5 - 2 if c.depth > 0 else c.depth for c in self.corners]
        root = sum(share * each for share, each in zip(self.shares, roots, strict=True))
        return root + max(root, 0) ** 2 / 4


class Lattice:
    """Along the axes of `spread`, which is roughly the posterior of theta about `mode`."""

    def __init__(self, mode: Solution, spread: StudentT, rng: Generator) -> None:
        self.model, unfloored = mode.model, copy(mode.model)
        unfloored.noise, self._place = mode.model.noise.without_floor(), mode.model.noise.unfloored
        self.mode = propagate(unfloored, mode.at._replace(theta=self._place(mode.at.theta)), mode.sites)
        draws = self._place(rng.multivariate_normal(spread.mean, spread.covariance, SPREAD_DRAWS))
        self.centre, self.log_top = draws.mean(axis=0), self._log_posterior(self.mode)
        variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(draws, rowvar=False)))
        self.axes = axes * np.minimum(np.sqrt(variances), WIDEST) * SPACING / GROWTH
        self.inverse = np.linalg.inv(self.axes)
        size = 2 * mode.sites.precision.nbytes + mode.quadratic.A.nbytes
        self._corner = lru_cache(max(int(CACHE_BYTES / size), FEWEST_KEPT))(self._solve)
        self._source = cache(self._find_source)

    def offset(self, theta: Array) -> Array:
        """From the centre, along the axes."""
        return self.inverse @ (self._place(theta) - self.centre)

    def log_posterior(self, theta: Array, cell: Cell) -> float:
        """Of theta, at the kernels of its cell's corners."""
        true, unfloored = self.model.log_theta_prior(np.array([theta, self._place(theta)]))
        return self.log_top - cell.depth + true - unfloored

    def cell(self, theta: Array) -> Cell:
        """The simplex that holds theta, in Kuhn's triangulation."""
        place = [asinh(each) / GROWTH for each in self.offset(theta).tolist()]
        index = [floor(each) for each in place]
        indices, shares, last = [tuple(index)], [], 1.0
        for fraction, axis in sorted(((each % 1, axis) for axis, each in enumerate(place)), reverse=True):
            index[axis] += 1
            indices.append(tuple(index))
            shares.append(last - fraction)
            last = fraction
        return Cell([self._corner(self._source(each)[1]) for each in indices], [*shares, last])

    def _find_source(self, index: Index) -> tuple[float, Index]:
        """The depth and index of the corner that serves for this one."""
        if max(map(abs, index)) > 1:
            inner = min(
                self._source((*index[:axis], at - (1 if at > 0 else -1), *index[axis + 1 :]))
                for axis, at in enumerate(index)
                if at
            )
            if inner[0] > DEEPEST:
                return inner
        return self._corner(index).depth, index

    def _solve(self, index: Index) -> Corner:
        mode, theta = self.mode, self.centre + self.axes @ np.sinh(GROWTH * np.array(index))
        try:
            found = refit_at(mode, theta, tolerance=TOLERANCE)
            depth = self.log_top - self._log_posterior(found)
        except np.linalg.LinAlgError:  # only far out, where any approximation will do
            found, depth = mode, 2 * DEEPEST
        (A, h), sizes = found.quadratic, found.at.log_scales
        return Corner(A, h, loosened_sites(found), sizes, float(found.weights.log_evidence), depth)

    @staticmethod
    def _log_posterior(found: Solution) -> float:
        return found.log_evidence + float(found.model.log_theta_prior(found.at.theta))


def loosened_sites(found: Solution) -> Array:
    """Weaker sites with the same marginal means. The precision that an interval has on its own is kept."""
    (q, b), (mean, variance), bounds = found.sites, found.cavity, found.model.bounds
    own = 1 / (found.parts.white_variance + (bounds.high - bounds.low) ** 2 / 12)
    cut = LOOSENING * np.maximum(q - own, 0)
    return np.array([q - cut, b - cut * (mean + b * variance) / (1 + q * variance)])

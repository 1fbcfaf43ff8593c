"""EP as a continuous function of theta: it runs at the corners of a lattice, and is interpolated between.

A corner is solved when it is first needed, always from the mode, so the function does not depend on where the
chains have been. Its errors cost acceptance, and never exactness.
"""

from functools import lru_cache
from math import asinh, floor
from typing import NamedTuple

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.inference.approximation.prior import CACHE_BYTES
from qsid_core.inference.direct.integration import StudentT
from qsid_core.inference.direct.propagation import Sites, Solution
from qsid_core.inference.direct.search import moved

# Corner i of an axis is sinh(GROWTH i) SPACING / GROWTH standard deviations out, so the tails need few.
SPACING, GROWTH = 1.1, 0.5
WIDEST = 0.7  # the most that a standard deviation counts for: sites are far from linear across a factor of 2


class Quadratic(NamedTuple):
    """EP's log likelihood of the weights is constant + h'w - w'Aw/2."""

    constant: float
    h: Array
    A: Array


class Lattice:
    """Along the axes of `spread`, which is roughly the posterior of theta about `mode`."""

    def __init__(self, mode: Solution, spread: StudentT) -> None:
        self.mode, self.centre = mode, spread.mean
        variances, axes = np.linalg.eigh(spread.covariance)
        self.axes = axes * np.minimum(np.sqrt(variances), WIDEST) * SPACING / GROWTH
        self.inverse = np.linalg.inv(self.axes)
        size = 2 * mode.sites.precision.nbytes + mode.collapsed.A.nbytes
        self._corner = lru_cache(max(int(CACHE_BYTES / size), 64))(self._solve)

    def quadratic(self, theta: Array) -> Quadratic:
        packed, d = self._blend(theta, 0), len(self.mode.mean)
        return Quadratic(packed[0], packed[1 : d + 1], packed[d + 1 :].reshape(d, d))

    def sites(self, theta: Array) -> Sites:
        return Sites(*self._blend(theta, 1).reshape(2, -1))

    def _blend(self, theta: Array, part: int) -> Array:
        """Linear within the simplex that holds theta, in Kuhn's triangulation."""
        place = [asinh(each) / GROWTH for each in (self.inverse @ (theta - self.centre)).tolist()]
        corner = [floor(each) for each in place]
        order = sorted(((each % 1, axis) for axis, each in enumerate(place)), reverse=True)
        values, shares, last = [self._corner(tuple(corner))[part]], [], 1.0
        for fraction, axis in order:
            corner[axis] += 1
            values.append(self._corner(tuple(corner))[part])
            shares.append(last - fraction)
            last = fraction
        return np.dot([*shares, last], values)

    def _solve(self, corner: tuple[int, ...]) -> tuple[Array, Array]:
        """The Quadratic and the Sites, each as one row."""
        try:
            found = moved(self.mode, self.centre + self.axes @ np.sinh(GROWTH * np.array(corner)))
        except np.linalg.LinAlgError:  # only far out, where any approximation will do
            found = self.mode
        constant = found.log_evidence - found.weights.log_evidence
        quadratic = [constant], found.collapsed.h, found.collapsed.A.ravel()
        return np.concatenate(quadratic), np.concatenate(found.sites)

"""EP's posterior of the settings and the weights. It is cheap, so it screens the moves of the chains."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.linalg import lapack

from qsid_core.base.checks import Array
from qsid_core.inference.direct.integration import Basin
from qsid_core.inference.ep.gaussian import Quadratic, Weights
from qsid_core.inference.ep.propagation import Solution
from qsid_core.inference.ep.search import within_limits
from qsid_core.model.hyperparameters import Hyperparameters

from .lattice import Cell, Lattice

BATCHES = 3  # of the direct method's nodes, to learn the spread of theta
TEMPERING = 0.75  # a chain sticks wherever the surrogate is too low, so its tails are raised


class Point(NamedTuple):
    """One value of the settings."""

    settings: Hyperparameters
    cell: Cell
    log_prior: float  # of the kernels and the poles
    log_surrogate: float  # up to a constant


class Surrogate:
    def __init__(self, modes: list[Solution], rng: Generator) -> None:
        self.model = model = modes[0].model
        self.basins = [Basin(mode, rng) for mode in modes]
        for basin in self.basins * BATCHES:
            basin.extend()
        self.lattices = [Lattice(basin.mode, basin.proposals[-1], rng) for basin in self.basins]
        far = np.full(len(self.lattices[0].centre), np.inf)
        self.lowest, self.highest = within_limits(model, -far), within_limits(model, far)

    def lattice(self, theta: Array) -> Lattice:
        """That of the nearest mode."""
        if len(self.lattices) == 1:
            return self.lattices[0]
        return min(self.lattices, key=lambda each: np.sum(each.offset(theta) ** 2))

    def at(self, settings: Hyperparameters) -> Point | None:
        """None where the arithmetic fails, which is beyond the direct method's limits too."""
        model, theta = self.model, settings.theta
        prior = float(model.log_size_prior(settings.log_scales, theta).sum()) + model.log_pole_prior(
            settings.poles
        )
        if ((theta < self.lowest) | (theta > self.highest)).any() or prior == -np.inf:
            return None
        lattice = self.lattice(theta)
        cell = lattice.cell(theta)
        corner, judged = cell.nearest, as_judged(settings, cell)
        try:
            found = Quadratic(corner.A, corner.h).weights(model.exact_root(judged))
        except np.linalg.LinAlgError:
            return None
        log = lattice.log_posterior(theta, cell) + found.log_evidence - corner.log_evidence + prior
        return Point(settings, cell, prior, TEMPERING * log)

    def gaussian(self, point: Point, L: Array | None = None) -> Weights | None:
        """EP's posterior of x in w = L x, or None where the arithmetic fails."""
        L = self.model.exact_root(point.settings) if L is None else L
        try:
            return Quadratic(point.cell.blend("A"), point.cell.blend("h")).weights(L)
        except np.linalg.LinAlgError:
            return None

    def weights(self, point: Point, coordinates: Array) -> tuple[Array, Array, float]:
        """w at these coordinates, which EP takes for standard normal. Those beyond L's rank are idle.

        Also the factors on the poles' patterns; and the log of the prior of w and the settings, over the
        surrogate's density of both.
        """
        L = self.model.exact_root(point.settings)
        if not (found := self.gaussian(point, L)):
            return np.zeros(len(L)), np.zeros_like(point.settings.factors), -np.inf
        coordinates = coordinates[: L.shape[1]]
        x = lapack.dtrtrs(found.lower, found.solved + coordinates, lower=1, trans=1)[0]
        of_weights = (coordinates @ coordinates - x @ x) / 2 - np.log(found.lower.diagonal()).sum()
        of_settings = self.model.log_theta_prior(point.settings.theta) + point.log_prior - point.log_surrogate
        return L @ x, x[: len(point.settings.factors)], float(of_weights + of_settings)


def as_judged(settings: Hyperparameters, cell: Cell) -> Hyperparameters:
    """The kernels are judged at the nearest corner, with their sizes moved as the best ones move."""
    shift = cell.nearest.log_scales - np.dot(cell.shares, [each.log_scales for each in cell.corners])
    return settings._replace(log_scales=settings.log_scales + shift)

"""EP's posterior of the settings and the weights. It is cheap, so it screens the moves of the chains."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.linalg import lapack

from qsid_core.base.checks import Array
from qsid_core.inference.approximation.prior import JITTER
from qsid_core.inference.direct.integration import Basin
from qsid_core.inference.direct.latent import LatentModel, Settings
from qsid_core.inference.direct.search import begin, find_modes

from .lattice import Lattice

BATCHES = 4  # of the direct method's nodes, to learn the spread of theta


class Gaussian(NamedTuple):
    """At `settings`, w = L x with the prior x ~ N(0, I), and EP has lower' x ~ N(solved, I)."""

    settings: Settings
    L: Array
    lower: Array
    solved: Array
    log_prior: float  # of the settings
    log_posterior: float  # EP's, of the settings

    def weights(self, coordinates: Array) -> tuple[Array, float]:
        """w, and the log of its and the settings' prior over EP's posterior of both."""
        x = lapack.dtrtrs(self.lower, self.solved + coordinates, lower=1, trans=1)[0]
        log_ratio = (coordinates @ coordinates - x @ x) / 2 - np.log(self.lower.diagonal()).sum()
        return self.L @ x, self.log_prior - self.log_posterior + log_ratio


class Surrogate:
    def __init__(self, model: LatentModel, rng: Generator) -> None:
        self.model = model
        self.basins = [Basin(mode, rng) for mode in find_modes(begin(model))]
        for basin in self.basins * BATCHES:
            basin.extend()
        self.lattices = [Lattice(basin.mode, basin.proposals[-1]) for basin in self.basins]

    def lattice(self, theta: Array) -> Lattice:
        """That of the nearest mode."""
        if len(self.lattices) == 1:
            return self.lattices[0]
        return min(self.lattices, key=lambda each: np.sum((each.inverse @ (theta - each.centre)) ** 2))

    def at(self, settings: Settings) -> Gaussian:
        model, (theta, shapes, sizes) = self.model, settings
        constant, h, A = self.lattice(theta).quadratic(theta)
        L = model.root(shapes, sizes)
        precision = L.T @ A @ L
        diagonal = precision.reshape(-1)[:: len(h) + 1]
        diagonal += 1 + JITTER * diagonal.max()
        lower, failed = lapack.dpotrf(precision, lower=1)
        if failed:
            lower = np.diag(np.sqrt(np.abs(diagonal)))
        solved = lapack.dtrtrs(lower, h @ L, lower=1)[0]
        prior = float(model.log_theta_prior(theta) + model.log_size_prior(sizes).sum())
        evidence = constant + solved @ solved / 2 - np.log(lower.diagonal()).sum()
        return Gaussian(settings, L, lower, solved, prior, -np.inf if failed else prior + evidence)

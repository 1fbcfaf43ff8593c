"""The full method: everything is sampled, the kernel's shape included. docs/methods.md has the reasons."""

from copy import copy

import numpy as np
from numpy.random import Generator

from qsid_core.base.checks import Array
from qsid_core.model.problem import Problem
from qsid_core.numerics.correlation import correlation

from .correlated_noise import CorrelatedNoiseMoves
from .gaussian import Mixture
from .prior import SNRS, TAU, FullState, Prior
from .propagation import approximate
from .white_noise import WhiteNoiseMoves

START_SPREAD = 2.0  # times the posterior's: chains that start apart and end together have been tested


class FullSampler:
    """A `Sampler` that starts from EP's approximation, and takes the moves that suit the noise."""

    def __init__(self, problem: Problem, chains: int, burn_in: int, rng: Generator) -> None:
        self.prior = Prior(problem)
        found = approximate(problem, self.prior)
        self.problem = problem
        mixture = Mixture(found.gaussian, [found.kernel_index])
        state = mixture.draw(chains, rng, spread=START_SPREAD)
        state.tau[:] = np.maximum(np.abs(state.tau), 1e-3 * abs(found.mean[TAU]))
        self.moves: CorrelatedNoiseMoves | WhiteNoiseMoves
        if problem.noise.correlated:
            phi = correlation(found.residuals[1:], found.residuals[:-1])[0]
            state = state._replace(phi=np.tanh(np.arctanh(0.999 * phi) + 0.5 * rng.standard_normal(chains)))
            self.moves = CorrelatedNoiseMoves(problem, mixture, state, burn_in, rng)
        else:
            self.moves = WhiteNoiseMoves(problem, mixture, state, burn_in)

    def advance(self, sweeps: int, rng: Generator) -> dict[str, Array]:
        self.moves, parts = copy(self.moves), []
        chains = len(self.moves.state.x)
        while sweeps:
            parts.append(self.moves.step(sweeps, rng))
            sweeps -= len(parts[-1].x) // chains
        path = FullState(*map(np.concatenate, zip(*parts, strict=True)))
        return {
            name: values.reshape(-1, chains, *values.shape[1:]).swapaxes(0, 1)
            for name, values in self._draws(path).items()
        }

    def output(self, rng: Generator) -> Array:
        return self.moves.output(rng)

    def _draws(self, path: FullState) -> dict[str, Array]:
        prior = self.prior
        values, variance = path.coefficients, path.tau**-2.0
        of_noise = {"sigma2": variance, "phi": path.phi}
        return (
            self.problem.report(values[:, : prior.n], values[:, prior.n :])
            | {name: of_noise[name] for name in self.problem.noise.names}
            | {"lambda": SNRS[path.snr_index] * variance / prior.powers[path.kernel_index]}
            | {name: settings[path.kernel_index] for name, settings in prior.family.settings.items()}
        )

"""The full method's moves under AR(1) noise, where the likelihood does not factor over samples."""

from functools import partial

import numpy as np
from numpy.random import Generator

from qsid_core.base.checks import Array
from qsid_core.inference.approximation.gaussian import Mixture, StandIn
from qsid_core.inference.approximation.prior import State
from qsid_core.model.problem import Problem
from qsid_core.numerics.truncated import draw_truncated

from .gibbs import Gibbs, propose_any, propose_near, propose_phi

RETUNE = (40, 160, 480)  # the sweeps of the burn-in at which the kernel's proposal is made again


class CorrelatedMoves:
    def __init__(
        self, problem: Problem, mixture: Mixture, state: State, burn_in: int, rng: Generator
    ) -> None:
        self.problem, self.mixture, self.state, self.burn_in = problem, mixture, state, burn_in
        self.gibbs = Gibbs(problem, mixture.stand_in.prior)
        self.halves = [(half, problem.bounds[half]) for half in (slice(0, None, 2), slice(1, None, 2))]
        self.z = draw_truncated(self._signal(), 1 / state.x[:, -1:], problem.bounds, rng)
        self.done, self.period, self.size = 0, 1, 0.3

    def step(self, most: int, rng: Generator) -> State:
        """The state after one more sweep."""
        tuning, before = self.done < self.burn_in, self.state.phi
        if self.done % self.period == 0:
            self.z = self.draw_output(rng)
        if tuning and self.done in RETUNE:
            self._retune()
        turns = (
            partial(propose_phi, self.size),
            partial(propose_any, self.mixture),
            partial(propose_phi, self.size),
            partial(propose_any, self.mixture),
            partial(propose_near, self.gibbs.prior.family.grid),
        )
        turn = turns[self.done % len(turns)]
        self.state = self.gibbs.sweep(self.state, self.z, [turn], rng)
        self.done += 1
        if tuning and turn.func is propose_phi:
            moved = np.mean(self.state.phi != before)
            self.size = min(self.size * np.exp((moved - 0.44) * 2 / self.done**0.5), 2.0)
        return self.state

    def output(self, rng: Generator) -> Array:
        return self.z

    def draw_output(self, rng: Generator) -> Array:
        """z at the even samples given the odd ones, and then the reverse."""
        spacing, signal, z = self.problem.spacing, self._signal(), self.z.copy()
        pull, precision = (part.take(spacing.group, axis=1) for part in spacing.links(self.state.phi))
        tie = np.zeros((len(z), z.shape[1] + 1))  # between each sample and the one before
        tie[:, :-1] = pull * precision
        precision[:, :-1] += tie[:, 1:-1] * pull[:, 1:]
        noise = np.zeros((len(z), z.shape[1] + 2))
        for half, bounds in self.halves:
            noise[:, 1:-1] = z - signal
            near = tie[:, :-1][:, half] * noise[:, :-2][:, half] + tie[:, 1:][:, half] * noise[:, 2:][:, half]
            sd = 1 / (self.state.x[:, -1:] * np.sqrt(precision[:, half]))
            z[:, half] = draw_truncated(signal[:, half] + near / precision[:, half], sd, bounds, rng)
        return z

    def _signal(self) -> Array:
        return (self.state.x[:, :-1] / self.state.x[:, -1:]) @ self.gibbs.X.T

    def _retune(self) -> None:
        """Take the current z as known, which makes the likelihood Gaussian."""
        prior, bounds, count = self.gibbs.prior, self.problem.bounds, self.z.shape[1]
        chain = int(np.argsort(self.state.phi)[len(self.z) // 2])
        tau, phi = self.state.x[chain, -1], self.state.phi[chain]
        rows = self.problem.spacing.whiten(np.column_stack([self.gibbs.X, -self.z[chain]]), phi)
        A, h = rows.T @ rows, np.zeros(rows.shape[1])
        A[-1, -1] += count / tau**2
        A[prior.n :, prior.n :] *= 1 + 1e-13 * np.eye(len(A) - prior.n)
        h[-1] = 2 * count / tau
        self.mixture = Mixture(StandIn(A, h, prior), {*prior.family.survey(), *self.state.shape.tolist()})
        # Intervals that are narrow beside the noise leave little to learn by drawing z.
        width = tau * np.quantile(np.minimum(bounds.high - bounds.low, 1e100), 0.98)
        self.period = int(np.clip(4 / width**2, 1, 10)) if width < 2 else 1

"""The full method's moves under AR(1) noise, where the likelihood does not factor over samples."""

from functools import partial

import numpy as np
from numpy.random import Generator

from qsid_core.base.checks import Array
from qsid_core.inference.ep.gaussian import JITTER
from qsid_core.model.problem import Problem
from qsid_core.numerics.truncated import draw_truncated

from .gaussian import GaussianApproximation, Mixture
from .gibbs import Gibbs, propose_any, propose_near, propose_phi
from .prior import TAU, FullState

RETUNE = (40, 160, 480)  # the sweeps of the burn-in at which the kernel's proposal is made again
FIRST_STEP, LARGEST_STEP = 0.3, 2.0  # in atanh(phi), whose whole range is about -5 to 5
TARGET_ACCEPTANCE = 0.44  # the best rate for a random walk in one dimension
LONGEST_PERIOD = 10  # sweeps between draws of z, however narrow the intervals


class CorrelatedNoiseMoves:
    """Every sweep is a Gibbs sweep given z. Proposals for phi and for the kernel take turns."""

    def __init__(
        self, problem: Problem, mixture: Mixture, state: FullState, burn_in: int, rng: Generator
    ) -> None:
        self.problem, self.mixture, self.state, self.burn_in = problem, mixture, state, burn_in
        self.gibbs = Gibbs(problem, mixture.gaussian.prior)
        self.halves = [(half, problem.bounds[half]) for half in (slice(0, None, 2), slice(1, None, 2))]
        self.z = draw_truncated(self._signal(), state.sigma, problem.bounds, rng)
        self.done, self.period, self.step_size = 0, 1, FIRST_STEP

    def step(self, most: int, rng: Generator) -> FullState:
        """The state after one more sweep."""
        tuning, before = self.done < self.burn_in, self.state.phi
        if self.done % self.period == 0:
            self.z = self.draw_output(rng)
        if tuning and self.done in RETUNE:
            self._retune()
        turns = (
            partial(propose_phi, self.step_size),
            partial(propose_any, self.mixture),
            partial(propose_phi, self.step_size),
            partial(propose_any, self.mixture),
            partial(propose_near, self.gibbs.prior.family.grid),
        )
        turn = turns[self.done % len(turns)]
        self.state = self.gibbs.sweep(self.state, self.z, [turn], rng)
        self.done += 1
        if tuning and turn.func is propose_phi:
            acceptance = np.mean(self.state.phi != before)
            self.step_size = min(
                self.step_size * np.exp((acceptance - TARGET_ACCEPTANCE) * 2 / self.done**0.5), LARGEST_STEP
            )
        return self.state

    def output(self, rng: Generator) -> Array:
        return self.z

    def draw_output(self, rng: Generator) -> Array:
        """z (chains, N) at the even samples given the odd ones, and then the reverse.

        The noise v has a tridiagonal precision. With `Spacing.links` a and p, v[t] given its neighbours has
        precision P / sigma^2, where P = p[t] + a[t+1]^2 p[t+1], and mean (a[t] p[t] v[t-1] + a[t+1] p[t+1]
        v[t+1]) / P.
        """
        spacing, signal, z = self.problem.spacing, self._signal(), self.z.copy()
        transition, precision = (part.take(spacing.group, axis=1) for part in spacing.links(self.state.phi))
        coupling = np.zeros((len(z), z.shape[1] + 1))  # between each sample and the one before
        coupling[:, :-1] = transition * precision
        precision[:, :-1] += coupling[:, 1:-1] * transition[:, 1:]
        noise = np.zeros((len(z), z.shape[1] + 2))
        for half, bounds in self.halves:
            noise[:, 1:-1] = z - signal
            near = (
                coupling[:, :-1][:, half] * noise[:, :-2][:, half]
                + coupling[:, 1:][:, half] * noise[:, 2:][:, half]
            )
            sd = 1 / (self.state.tau[:, None] * np.sqrt(precision[:, half]))
            z[:, half] = draw_truncated(signal[:, half] + near / precision[:, half], sd, bounds, rng)
        return z

    def _signal(self) -> Array:
        return self.state.coefficients @ self.gibbs.X.T

    def _retune(self) -> None:
        """Take the current z as known, which makes the likelihood Gaussian."""
        prior, bounds, count = self.gibbs.prior, self.problem.bounds, self.z.shape[1]
        chain = int(np.argsort(self.state.phi)[len(self.z) // 2])
        tau, phi = self.state.tau[chain], self.state.phi[chain]
        rows = self.problem.spacing.whiten(np.column_stack([self.gibbs.X, -self.z[chain]]), phi)
        A, h = rows.T @ rows, np.zeros(rows.shape[1])
        A[TAU, TAU] += count / tau**2
        A[prior.n :, prior.n :] *= 1 + JITTER * np.eye(len(A) - prior.n)
        h[TAU] = 2 * count / tau
        self.mixture = Mixture(
            GaussianApproximation(A, h, prior), {*prior.family.survey(), *self.state.kernel_index.tolist()}
        )
        # Intervals that are narrow beside the noise leave little to learn by drawing z.
        width = tau * np.quantile(np.minimum(bounds.high - bounds.low, 1e100), 0.98)
        self.period = int(np.clip(4 / width**2, 1, LONGEST_PERIOD)) if width < 2 else 1

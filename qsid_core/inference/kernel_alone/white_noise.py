"""The full method's moves under white noise: an independence move in each sweep, and some local moves."""

from functools import partial

import numpy as np
from numpy.random import Generator

from qsid_core.base.checks import Array
from qsid_core.model.problem import Problem
from qsid_core.numerics.truncated import draw_truncated

from . import hamiltonian, rescale
from .gaussian import Mixture
from .gibbs import Gibbs, propose_any, propose_near
from .independence import IndependenceMove, Proposals
from .likelihood import Likelihood
from .prior import FullState
from .target import Target

# Sweeps between local moves, against the share of independence proposals that are accepted.
ACCEPTANCE_RATES, PERIODS = (0.2, 0.35, 0.5, 0.65, 0.75, 0.85), (3, 4, 7, 20, 50, 120)
FIRST_PERIOD = 5  # until an acceptance rate has been seen
SHORT_PERIOD = 5  # below this, the local moves do most of the mixing
# Hamiltonian steps, in posterior standard deviations. Leapfrog is most efficient at 60% to 90% acceptance.
FIRST_STEP, LARGEST_STEP, TARGET_ACCEPTANCE = 0.3, 0.5, 0.75
# A batch's most likelihood terms and proposals: enough for fast matrix products, in a fraction of a second.
BATCH_VALUES, BATCH_PROPOSALS = 2e7, 2000


class WhiteNoiseMoves:
    """The fewer independence proposals are accepted, the more often the local moves run."""

    def __init__(self, problem: Problem, mixture: Mixture, state: FullState, burn_in: int) -> None:
        prior = mixture.gaussian.prior
        self.bounds, self.state, self.burn_in = problem.bounds, state, burn_in
        self.gibbs = Gibbs(problem, prior)
        self.independence = IndependenceMove(Likelihood(problem, prior), mixture, problem.has_scale)
        # Sweeps' worth of proposals in a batch: few for a long record, so that progress stays smooth.
        self.batch = int(
            np.clip(
                BATCH_VALUES // (len(problem.samples) * len(state.x)),
                1,
                max(BATCH_PROPOSALS // len(state.x), 1),
            )
        )
        self.proposals: Proposals | None = None
        self.done, self.due = 0, 1  # the sweeps so far, and the next with local moves
        self.period, self.step_size, self.tunings = FIRST_PERIOD, FIRST_STEP, 0
        self.accepted = self.tried = 0.0

    def step(self, most: int, rng: Generator) -> FullState:
        """The states after each of the next sweeps: at least one, and at most `most`."""
        chains = len(self.state.x)
        if self.proposals is None or not len(self.proposals.log_uniform):
            self.proposals = self.independence.propose(self.batch * chains, rng)
        if self.done == self.due:
            self._local_moves(rng)
        count = min(min(most, self.due - self.done) * chains, len(self.proposals.log_uniform))
        path, accepted = self.independence.walk(self.state, self.proposals.rows(slice(count)))
        self.proposals, self.state = self.proposals.rows(slice(count, None)), path.rows(slice(-chains, None))
        self.done += count // chains
        self.accepted, self.tried = self.accepted + accepted, self.tried + count
        return path

    def output(self, rng: Generator) -> Array:
        """A draw of z for each chain's state, (chains, N)."""
        sigma = self.state.sigma
        return draw_truncated(
            (sigma * self.state.scaled_coefficients) @ self.gibbs.X.T, sigma, self.bounds, rng
        )

    def _local_moves(self, rng: Generator) -> None:
        likelihood, mixture = self.independence.likelihood, self.independence.mixture
        proposals = [partial(propose_any, mixture), partial(propose_near, self.gibbs.prior.family.grid)]
        if self.period < SHORT_PERIOD:  # the independence move is not moving the kernel enough
            proposals += proposals[1:] * 3
        state = self.gibbs.sweep(self.state, self.output(rng), proposals, rng)
        target = Target(likelihood, mixture.gaussian, self.step_size)
        for _ in range(2):
            state = rescale.step(state, target, rng)[0]
        self.state, acceptance = hamiltonian.step(state, target, rng)
        if self.done < self.burn_in:  # afterwards the settings are frozen, as a Markov chain's must be
            self.tunings += 1
            self.step_size = min(
                self.step_size * np.exp((acceptance - TARGET_ACCEPTANCE) / self.tunings**0.5), LARGEST_STEP
            )
            period = np.exp(np.interp(self.accepted / self.tried, ACCEPTANCE_RATES, np.log(PERIODS)))
            self.period = min(round(period), 3 * self.done)
        self.due += self.period

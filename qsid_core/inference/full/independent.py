"""The full method's moves under white noise: a jump in every sweep, and local moves as often as needed."""

from functools import partial

import numpy as np
from numpy.random import Generator

from qsid_core.base.checks import Array
from qsid_core.inference.approximation.gaussian import Mixture
from qsid_core.inference.approximation.prior import State
from qsid_core.model.problem import Problem
from qsid_core.numerics.truncated import draw_truncated

from .gibbs import Gibbs, propose_any, propose_near
from .hamiltonian import glide
from .independence import Jump, Offers
from .likelihood import Likelihood
from .rescale import stretch

# Sweeps between local moves, against the share of jumps that are accepted.
SHARES, PERIODS = (0.2, 0.35, 0.5, 0.65, 0.75, 0.85), (3, 4, 7, 20, 50, 120)


class IndependentMoves:
    def __init__(self, problem: Problem, mixture: Mixture, state: State, burn_in: int) -> None:
        prior = mixture.stand_in.prior
        self.bounds, self.state, self.burn_in = problem.bounds, state, burn_in
        self.gibbs = Gibbs(problem, prior)
        self.jump = Jump(Likelihood(problem, prior), mixture, problem.has_scale)
        # Sweeps' worth of proposals in a batch: few for a long record, so that progress stays smooth.
        self.batch = int(
            np.clip(2e7 // (len(problem.samples) * len(state.x)), 1, max(2000 // len(state.x), 1))
        )
        self.offers: Offers | None = None
        self.done, self.due = 0, 1  # the sweeps so far, and the next with local moves
        self.period, self.size, self.tunings = 5, 0.3, 0
        self.accepted = self.tried = 0.0

    def step(self, most: int, rng: Generator) -> State:
        """The states after each of the next sweeps: at least one, and at most `most`."""
        chains = len(self.state.x)
        if self.offers is None or not len(self.offers.luck):
            self.offers = self.jump.offers(self.batch * chains, rng)
        if self.done == self.due:
            self._local_moves(rng)
        count = min(min(most, self.due - self.done) * chains, len(self.offers.luck))
        path, accepted = self.jump.walk(self.state, self.offers.rows(slice(count)))
        self.offers, self.state = self.offers.rows(slice(count, None)), path.rows(slice(-chains, None))
        self.done += count // chains
        self.accepted, self.tried = self.accepted + accepted, self.tried + count
        return path

    def output(self, rng: Generator) -> Array:
        sigma = 1 / self.state.x[:, -1:]
        return draw_truncated((sigma * self.state.x[:, :-1]) @ self.gibbs.X.T, sigma, self.bounds, rng)

    def _local_moves(self, rng: Generator) -> None:
        likelihood, mixture = self.jump.likelihood, self.jump.mixture
        proposals = [partial(propose_any, mixture), partial(propose_near, self.gibbs.prior.family.grid)]
        if self.period < 5:  # the jump is not moving the shape enough
            proposals += proposals[1:] * 3
        state = self.gibbs.sweep(self.state, self.output(rng), proposals, rng)
        state = stretch(stretch(state, likelihood, rng), likelihood, rng)
        self.state, moved = glide(state, likelihood, mixture.stand_in, self.size, rng)
        if self.done < self.burn_in:  # afterwards the settings are frozen, as a Markov chain's must be
            self.tunings += 1
            self.size = min(self.size * np.exp((moved - 0.75) / self.tunings**0.5), 0.5)
            period = np.exp(np.interp(self.accepted / self.tried, SHARES, np.log(PERIODS)))
            self.period = min(round(period), 3 * self.done)
        self.due += self.period

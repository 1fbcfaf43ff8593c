"""The jump: propose everything at once from the stand-in's posterior, and correct by Metropolis.

The prior cancels, which leaves the ratio of the true likelihood to the stand-in. So the chain's target is
the exact posterior. Proposals do not depend on the state, and are made and scored in batches.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from qsid_core.base.checks import Array
from qsid_core.inference.approximation.gaussian import Mixture
from qsid_core.inference.approximation.prior import State

from .likelihood import Likelihood


class Offers(NamedTuple):
    """Proposals, laid out sweep by sweep, with their log weights and their shares of luck."""

    states: State
    weights: Array
    luck: Array

    def rows(self, index: slice) -> "Offers":
        return Offers(self.states.rows(index), self.weights[index], self.luck[index])


@dataclass(frozen=True, eq=False)
class Jump:
    likelihood: Likelihood
    mixture: Mixture
    has_scale: bool  # if not, the data say nothing of tau, and it is proposed from its prior

    def weigh(self, state: State) -> Array:
        x = state.x
        if not self.has_scale:
            x = np.column_stack([x[:, :-1], np.ones(len(x))])
        # A jump could never return to a cell that the mixture leaves out, so it may not leave one.
        weights = self.likelihood(x) - self.mixture.stand_in(x)
        return np.where(np.isfinite(self.mixture.log_shares[state.shape, state.snr]), weights, np.inf)

    def offers(self, count: int, rng: Generator) -> Offers:
        states, prior = self.mixture.draw(count, rng), self.likelihood.prior
        if not self.has_scale:
            states.x[:, -1] = rng.lognormal(prior.tau_centre, prior.tau_spread, count)
        return Offers(states, self.weigh(states), rng.standard_exponential(count))

    def walk(self, state: State, offers: Offers) -> tuple[State, int]:
        """The state after each sweep, laid out as `offers` is, and how many were accepted."""
        chains, accepted = len(state.x), 0
        held, weights = list(range(chains)), self.weigh(state).tolist()
        path = []
        for at, (weight, luck) in enumerate(zip(offers.weights.tolist(), offers.luck.tolist(), strict=True)):
            chain = at % chains
            if weight + luck > weights[chain]:
                held[chain], weights[chain], accepted = chains + at, weight, accepted + 1
            path.append(held[chain])
        pool = State(*map(np.concatenate, zip(state, offers.states, strict=True)))
        return pool.rows(np.array(path)), accepted

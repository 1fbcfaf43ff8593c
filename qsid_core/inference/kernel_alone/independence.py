"""The independence move: propose everything at once from the approximate posterior.

With W(x) = likelihood(x) / approximation(x), a proposal x' is accepted if log U < log W(x') - log W(x), for U
uniform on (0, 1). The prior cancels, and the chain's target is the exact posterior (Tierney, Markov chains
for exploring posterior distributions, 1994). Proposals do not depend on the state, so they are made and
scored in batches.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from qsid_core.base.checks import Array

from .gaussian import Mixture
from .likelihood import Likelihood
from .prior import FullState


class Proposals(NamedTuple):
    """Proposed states with their log W and log U, each (sweeps * chains,), laid out sweep by sweep."""

    states: FullState
    log_weights: Array
    log_uniform: Array

    def rows(self, index: slice) -> "Proposals":
        return Proposals(self.states.rows(index), self.log_weights[index], self.log_uniform[index])


@dataclass(frozen=True, eq=False)
class IndependenceMove:
    likelihood: Likelihood
    mixture: Mixture
    has_scale: bool  # if not, the data say nothing of tau, and it is proposed from its prior

    def log_weights(self, state: FullState) -> Array:
        """log W for each row of `state`."""
        x = state.x
        if not self.has_scale:
            x = np.column_stack([state.scaled_coefficients, np.ones(len(x))])
        # This move could never return to a cell that the mixture leaves out, so it may not leave one.
        log_weights = self.likelihood(x) - self.mixture.gaussian(x)
        return np.where(
            np.isfinite(self.mixture.log_shares[state.kernel_index, state.snr_index]), log_weights, np.inf
        )

    def propose(self, count: int, rng: Generator) -> Proposals:
        """`count` states from the mixture, each with its weight and the uniform that will judge it."""
        states, prior = self.mixture.draw(count, rng), self.likelihood.prior
        if not self.has_scale:
            states.tau[:] = rng.lognormal(prior.tau_centre, prior.tau_spread, count)
        return Proposals(states, self.log_weights(states), -rng.standard_exponential(count))

    def walk(self, state: FullState, proposals: Proposals) -> tuple[FullState, int]:
        """The state after each sweep, laid out as `proposals` is, and how many were accepted."""
        chains, accepted = len(state.x), 0
        held, current = list(range(chains)), self.log_weights(state).tolist()
        path = []
        for at, (log_weight, log_uniform) in enumerate(
            zip(proposals.log_weights.tolist(), proposals.log_uniform.tolist(), strict=True)
        ):
            chain = at % chains
            if log_weight - log_uniform > current[chain]:
                held[chain], current[chain], accepted = chains + at, log_weight, accepted + 1
            path.append(held[chain])
        pool = FullState(*map(np.concatenate, zip(state, proposals.states, strict=True)))
        return pool.rows(np.array(path)), accepted

"""Rescale x along the two directions that one threshold leaves nearly free.

Rescaling all of x changes sigma and keeps g: nearly noise-free data allow that. Rescaling tau alone
changes g and sigma together: a threshold near the offset allows that.
"""

import numpy as np
from numpy.random import Generator

from .prior import LOG_SNR_PRIOR, SNR_STEP, SNRS, FullState
from .target import Target

WHOLE_SHARE = 0.7  # of proposals that rescale all of x; the rest rescale tau
# The free range may be narrow or span decades, so small and large steps are mixed.
SNR_MOVES = (-12, -6, -3, -1, 1, 3, 6, 12)  # in cells of SNRS; symmetric, as Metropolis needs
TAU_STEPS = (0.1, 1.0)  # standard deviations of log(tau)


def step(state: FullState, target: Target, rng: Generator) -> tuple[FullState, float]:
    """One Metropolis step for each chain. Multiplying x by c multiplies the SNR by c^2."""
    chains, n = state.w.shape
    whole = rng.random(chains) < WHOLE_SHARE
    steps = np.where(whole, rng.choice(SNR_MOVES, chains), 0)
    snr = state.snr_index + steps
    inside = (snr >= 0) & (snr < len(SNRS))
    snr = np.where(inside, snr, state.snr_index)
    log_all = SNR_STEP / 2 * steps
    log_tau = np.where(whole, log_all, rng.standard_normal(chains) * rng.choice(TAU_STEPS, chains))
    x = np.column_stack([state.scaled_coefficients * np.exp(log_all)[:, None], state.tau * np.exp(log_tau)])
    new, old = target.likelihood(np.vstack([x, state.x])).reshape(2, -1)
    # The SNR moves with w, so w's prior cancels w's share of the Jacobian.
    jacobian = (x.shape[1] - n - 1) * log_all + log_tau
    ratio = new - old + jacobian + LOG_SNR_PRIOR[snr] - LOG_SNR_PRIOR[state.snr_index]
    proposed = state._replace(x=x, w=state.w * np.exp(log_all)[:, None], snr_index=snr)
    accepted = inside & (ratio + rng.standard_exponential(chains) > 0)
    return state.where(accepted, proposed), float(accepted.mean())

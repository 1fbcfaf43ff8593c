"""Stretch x along the two directions that one threshold leaves nearly free.

Stretching all of x changes sigma and keeps g: nearly noise-free data allow that. Stretching tau alone
changes g and sigma together: a threshold near the offset allows that.
"""

import numpy as np
from numpy.random import Generator

from qsid_core.inference.approximation.prior import LOG_SNR_PRIOR, SNR_STEP, SNRS, State

from .likelihood import Likelihood


def stretch(state: State, likelihood: Likelihood, rng: Generator) -> State:
    chains, n = state.w.shape
    whole = rng.random(chains) < 0.7
    steps = np.where(whole, rng.choice([-12, -6, -3, -1, 1, 3, 6, 12], chains), 0)
    snr = state.snr + steps
    inside = (snr >= 0) & (snr < len(SNRS))
    snr = np.where(inside, snr, state.snr)
    log_all = SNR_STEP / 2 * steps
    log_tau = np.where(whole, log_all, rng.standard_normal(chains) * rng.choice([0.1, 1.0], chains))
    x = np.column_stack([state.x[:, :-1] * np.exp(log_all)[:, None], state.x[:, -1] * np.exp(log_tau)])
    new, old = likelihood(np.vstack([x, state.x])).reshape(2, -1)
    # The SNR moves with w, so w's prior cancels w's share of the Jacobian.
    jacobian = (x.shape[1] - n - 1) * log_all + log_tau
    ratio = new - old + jacobian + LOG_SNR_PRIOR[snr] - LOG_SNR_PRIOR[state.snr]
    moved = state._replace(x=x, w=state.w * np.exp(log_all)[:, None], snr=snr)
    return state.where(inside & (ratio + rng.standard_exponential(chains) > 0), moved)

"""Raftery and Lewis's run length: how many sweeps estimate a quantile to a given precision.

Whether a draw lies below the quantile is taken as a two-state Markov chain, after thinning by the smallest
factor for which BIC prefers first order to second.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, xlogy

from qsid_core.base.checks import Array

QUANTILES = (0.25, 0.5, 0.75)
PRECISION, PROBABILITY = 0.025, 0.95  # the quantile's level is within PRECISION with this probability
SETTLED = 0.001  # how near to stationary the chain is after the burn-in


class RunLength(NamedTuple):
    burn_in: int
    draws: int  # after the burn-in, all chains together


def run_length(draws: Array, quantile: float) -> RunLength | None:
    """`draws` is (chain, draw). None if they cross the quantile too rarely to tell."""
    below = (draws <= np.quantile(draws, quantile)).astype(int)
    for thinning in range(1, draws.shape[1] // 20):
        kept = below[:, ::thinning]
        triples = np.bincount((4 * kept[:, :-2] + 2 * kept[:, 1:-1] + kept[:, 2:]).ravel(), minlength=8)
        triples = triples.reshape(2, 2, 2)
        pairs, later, middle = triples.sum(axis=2), triples.sum(axis=0), triples.sum(axis=(0, 2))
        if min(pairs[0, 1], pairs[1, 0]) < 5:
            return None
        entropies = [xlogy(counts, counts).sum() for counts in (triples, pairs, later, middle)]
        if 2 * np.dot(entropies, [1, -1, -1, 1]) < 2 * np.log(triples.sum()):
            up, down = pairs[0, 1] / pairs[0].sum(), pairs[1, 0] / pairs[1].sum()
            memory = np.clip(abs(1 - up - down), 1e-9, 1 - 1e-9)
            burn_in = np.log(SETTLED * (up + down) / max(up, down)) / np.log(memory)
            variance = (2 - up - down) * up * down / (up + down) ** 3
            needed = variance * (ndtri((1 + PROBABILITY) / 2) / PRECISION) ** 2
            return RunLength(int(np.ceil(burn_in)) * thinning, int(np.ceil(needed)) * thinning)
    return None

"""Simulation-based calibration: draw a truth from the prior and data from it; the truth's rank among the
posterior's draws must then be uniform."""

import numpy as np
from scipy import linalg, stats

from qsid_core import Binary, Model, Record, Sampling, identify
from qsid_core.inference.kernel_alone.prior import LOG_SNR_PRIOR, SNRS
from qsid_core.model.kernels import CORRELATIONS, decays

N, LAGS = 16, 3
U = np.random.default_rng(0).standard_normal(N)
ROWS = linalg.toeplitz(np.append(0, U[:-1]), np.zeros(LAGS))
MODEL = Model(n=LAGS, offset=0.0, start="rest", noise="white")


def simulate(rng):
    """A truth from the documented prior, and its record. Selecting on y does not disturb the ranks."""
    i, j = np.mgrid[1 : LAGS + 1, 1 : LAGS + 1]
    while True:
        beta, rho = rng.choice(decays(LAGS)), rng.choice(CORRELATIONS)
        snr = rng.choice(SNRS, p=np.exp(LOG_SNR_PRIOR) / np.exp(LOG_SNR_PRIOR).sum())
        sigma, K = 1 / rng.lognormal(1, 2), beta ** ((i + j) / 2) * rho ** abs(i - j)
        K *= sigma**2 * snr * N / np.trace(ROWS @ K @ ROWS.T)
        g = np.linalg.cholesky(K) @ rng.standard_normal(LAGS)
        y = Binary(1.0).quantize(ROWS @ g + sigma * rng.standard_normal(N))
        if np.ptp(y):
            return {"g": g, "sigma2": sigma**2, "beta": beta}, Record(U, y)


def p_values(runs, sweeps):
    """For each g, sigma and beta, and for the power of the signal over sigma^2."""
    rng, ranks = np.random.default_rng(1), []

    def quantities(draw):
        power = np.sum((draw["g"] @ ROWS.T) ** 2, axis=-1) / draw["sigma2"]
        return np.column_stack([np.atleast_2d(draw["g"]), draw["sigma2"], draw["beta"], power])

    for run in range(runs):
        truth, record = simulate(rng)
        fit = identify(
            record, Binary(1.0), MODEL, Sampling(sweeps=sweeps, burn_in=sweeps // 4, chains=2, seed=run)
        )
        draws = quantities({name: np.concatenate(values) for name, values in fit.draws.items()})
        draws, value = draws[:: len(draws) // 20], quantities(truth)
        below, ties = np.sum(draws < value, axis=0), np.sum(draws == value, axis=0)
        ranks.append((below + rng.random(len(ties)) * (ties + 1)) / (len(draws) + 1))
    counts = [np.histogram(column, [0, 0.05, 0.2, 0.5, 0.8, 0.95, 1])[0] for column in np.transpose(ranks)]
    found = stats.chisquare(counts, runs * np.array([0.05, 0.15, 0.3, 0.3, 0.15, 0.05]), axis=1).pvalue
    return dict(zip(["g[0]", "g[1]", "g[2]", "sigma", "beta", "power"], found, strict=True))


def accept_everything(move, state):
    """In place of `IndependenceMove.log_weights`, it removes the Metropolis correction."""
    return np.where(state.tau > 0, 0.0, -np.inf)

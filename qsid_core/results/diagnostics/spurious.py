"""Spurious regression: some slow plant can be fitted to almost any drift (Granger and Newbold, 1974).

The priors expect the input to matter more than the disturbance, so the bands alone do not show it. Two
accounts of z are compared here: noise alone, and the model's signal plus noise. Each takes the noise that
suits it best, which is white noise plus a disturbance whose memory runs from a few rows to a random walk's.
So the signal earns credit for the moves that it explains, and also if what it leaves stays level. What it
leaves of a random walk still wanders.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.numerics.markov import MarkovPath, Tridiagonal
from qsid_core.results.posterior import Posterior

SETTINGS = 4  # that were fitted to the drift: a gain, two poles and a dead time
CONVINCING = 10.0  # of the BIC: "very strong" for Kass and Raftery (1995)
# The white variance over what the disturbance gains in one sample.
WHITE_RATIOS = np.append(0.0, np.geomspace(0.1, 1e7, 17))
MEMORIES = 8  # time constants of the disturbance that are tried, from two rows to the whole record
ENDLESS = 1e3  # a time constant of so many records makes a random walk


def evidence_over_drift(fit: Posterior) -> float:
    """The BIC that the model's signal gains over noise alone.

    Between a coarse sensor's levels z is drawn from the model, which then has the benefit of the doubt.
    """
    clock, columns = fit.problem.noise.clock, np.column_stack([fit.output.last, fit.signal])
    columns = columns - columns.mean(axis=0)
    columns = np.column_stack([np.ones(len(clock)), columns / (np.abs(columns).max(axis=0) + 1e-300)])
    span = float(np.ptp(clock))
    memories = np.append(np.geomspace(2, span, MEMORIES), ENDLESS * span)

    @cache
    def deviances(memory: float, ratio: float) -> Array:
        return _deviances(columns, np.diff(clock), memory, ratio)

    alone = _least(lambda memory, ratio: deviances(memory, ratio)[0], memories)
    helped = _least(lambda memory, ratio: deviances(memory, ratio)[1], memories)
    return float(alone - helped - SETTINGS * np.log(len(clock)))


def _least(deviance: Callable[[float, float], float], memories: Array) -> float:
    """Along each setting in turn, from the walk. Near rows tell the ratio and far ones the memory."""
    first = min(WHITE_RATIOS, key=lambda ratio: deviance(memories[-1], ratio))
    memory = min(memories, key=lambda memory: deviance(memory, first))
    return min(deviance(memory, ratio) for ratio in WHITE_RATIOS)


def _deviances(columns: Array, gaps: Array, memory: float, ratio: float) -> Array:
    """Of z: alone, and less the best multiple of the signal. `columns` are a constant, z and the signal.

    The level is integrated out, as in restricted maximum likelihood, so a walk pays nothing for having none.
    """
    path = MarkovPath.stationary(gaps, memory, memory / 2)
    # The disturbance's own filter leaves a moving average, whose covariance is tridiagonal.
    covariance = Tridiagonal(
        1 / path.precision + ratio * (1 + path.transition**2), -ratio * path.transition[1:]
    )
    level, *rest = covariance.whiten(path.innovations(columns)).T
    z, signal = (each - level * (level @ each) / (level @ level) for each in rest)
    left = z - signal * (signal @ z) / (signal @ signal or 1.0)
    squares = np.array([z @ z, left @ left]) + np.finfo(float).tiny
    return len(gaps) * np.log(squares) + covariance.log_determinant + np.log(level @ level)

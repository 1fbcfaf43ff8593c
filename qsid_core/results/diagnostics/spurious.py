"""Spurious regression: some slow plant can be fitted to almost any drift (Granger and Newbold, 1974).

The priors expect the input to matter more than the disturbance, so the bands alone do not show it.
"""

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.numerics.markov import Tridiagonal
from qsid_core.results.posterior import Posterior

SETTINGS = 4  # that were fitted to the drift: a gain, two poles and a dead time
CONVINCING = 10.0  # of the BIC: "very strong" for Kass and Raftery (1995)
WHITE_RATIOS = np.append(0.0, np.geomspace(0.1, 1e7, 17))  # the white variance over the walk's in one sample


def may_be_drift(fit: Posterior) -> bool:
    """Whether no log's output needs the inputs."""
    logs = map(fit.for_record, range(len(fit.records)))
    return fit.model.noise == "slow" and all(evidence_over_drift(log) < CONVINCING for log in logs)


def evidence_over_drift(fit: Posterior) -> float:
    """The BIC that the model's signal gains over a random walk with white noise.

    Between a coarse sensor's levels z is drawn from the model, which then has the benefit of the doubt.
    """
    changes, gaps = np.diff([fit.output.last, fit.signal]).T, np.diff(fit.problem.noise.clock)
    changes = changes / (np.abs(changes).max(axis=0) + np.finfo(float).tiny)
    alone, helped = np.min([_deviances(changes, gaps, ratio) for ratio in WHITE_RATIOS], axis=0)
    return float(alone - helped - SETTINGS * np.log(len(gaps)))


def _deviances(changes: Array, gaps: Array, ratio: float) -> Array:
    """Of z's changes: alone, and less the best multiple of the signal's."""
    covariance = Tridiagonal(gaps + 2 * ratio, np.full(len(gaps) - 1, -ratio))
    z, signal = covariance.whiten(changes).T
    left = z - signal * (signal @ z) / (signal @ signal or 1.0)
    return (
        len(gaps) * np.log(np.array([z @ z, left @ left]) + np.finfo(float).tiny) + covariance.log_determinant
    )

"""The MAP estimator: the mode of g under the quantized likelihood and the kernel prior."""

import numpy as np
from scipy.linalg import block_diag

from qsid_core.base.checks import Array
from qsid_core.model.problem import Problem
from qsid_core.numerics.normal import log_mass

from .prior import Prior
from .propagation import approximate, slopes


def map_estimate(problem: Problem) -> Array:
    """The kernel's settings and sigma are those that the stand-in's marginal likelihood prefers."""
    prior = Prior(problem)
    found = approximate(problem, prior)
    tau = max(found.mean[-1], 1e-3 * np.exp(prior.tau_centre))
    return mode(problem, prior.factor(found.shape) * np.sqrt(found.snr) / tau, 1 / tau)


def mode(problem: Problem, factor: Array, sigma: float) -> Array:
    """For the prior covariance factor @ factor.T, by Newton's method. The log posterior is concave."""
    n, bounds = len(factor), problem.bounds
    basis = block_diag(factor / sigma, np.eye(problem.free.shape[1]))
    X = np.hstack([problem.U, problem.free]) @ basis
    penalty = np.where(np.arange(len(basis)) < n, 1.0, 1e-12)

    def log_posterior(w: Array) -> float:
        mean = X @ w
        return float(
            log_mass(bounds.low / sigma - mean, bounds.high / sigma - mean).sum() - penalty @ w**2 / 2
        )

    w = np.linalg.lstsq(X.T @ X + np.diag(penalty), problem.rough @ X / sigma)[0]
    for _ in range(100):
        at, value = slopes(bounds, X @ w, 0.0, 1 / sigma), log_posterior(w)
        gradient = at.first @ X - penalty * w
        step = np.linalg.solve((X.T * at.second) @ X + np.diag(penalty), gradient)
        if gradient @ step < 1e-8:
            break
        w = next((w + step / 2**k for k in range(30) if log_posterior(w + step / 2**k) > value), w)
    return factor @ w[:n]

"""The MAP estimator: the mode of g under the quantized likelihood and the kernel prior."""

import numpy as np
from scipy.linalg import block_diag

from qsid_core.base.checks import Array
from qsid_core.inference.ep.sites import Cavity, tilted_moments
from qsid_core.model.problem import Problem
from qsid_core.numerics.normal import log_mass

from .prior import TAU, Prior
from .propagation import approximate

NEWTON_STEPS = 100  # only a cap: convergence is quadratic
DECREMENT = 1e-8  # stop when a step promises less than half this gain in log posterior
HALVINGS = 30  # of a step that does not climb, down to 1e-9 of its length


def map_estimate(problem: Problem) -> Array:
    """The kernel's settings and sigma are those that the approximation's marginal likelihood prefers."""
    prior = Prior(problem)
    found = approximate(problem, prior)
    tau = max(found.mean[TAU], 1e-3 * np.exp(prior.tau_centre))
    return posterior_mode(problem, prior.factor(found.kernel_index) * np.sqrt(found.snr) / tau, 1 / tau)


def posterior_mode(problem: Problem, factor: Array, sigma: float) -> Array:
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
    for _ in range(NEWTON_STEPS):
        at, value = (
            tilted_moments(bounds.scaled(1 / sigma), Cavity(X @ w, np.zeros(1)), 1.0),
            log_posterior(w),
        )
        gradient = at.first @ X - penalty * w
        step = np.linalg.solve((X.T * at.second) @ X + np.diag(penalty), gradient)
        if gradient @ step < DECREMENT:
            break
        w = next((w + step / 2**k for k in range(HALVINGS) if log_posterior(w + step / 2**k) > value), w)
    return factor @ w[:n]

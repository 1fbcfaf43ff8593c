"""The quantized likelihood under white noise, with z integrated out.

Sample t contributes log(Phi(tau high_t - X_t x) - Phi(tau low_t - X_t x)), which is concave in x.
"""

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.model.problem import Problem
from qsid_core.numerics.normal import edge_densities, log_mass, total_log_cdf

from .prior import TAU, Prior

TILE = 32_768  # values worked on at once, so that they stay in the processor's cache


class Likelihood:
    """It includes the priors on tau and the extras, which leaves only w's Gaussian prior outside."""

    def __init__(self, problem: Problem, prior: Prior) -> None:
        bounds, self.prior = problem.bounds, prior
        closed = np.isfinite(bounds.low) & np.isfinite(bounds.high)
        # Each row times x is the distance, in units of sigma, to the one edge or to the interval's middle.
        rows = np.column_stack([problem.U, problem.free, -bounds.middle])
        rows *= -bounds.side[:, None]
        self.open, self.closed = rows[~closed], rows[closed]
        self.half_widths = (bounds.high - bounds.low)[closed] / 2

    def __call__(self, x: Array) -> Array:
        """The log density at each row of x."""
        step = 64 if self.open.size + self.closed.size < 500_000 else 200  # fewer passes over a long record
        return np.concatenate([self._sum(x[at : at + step], None) for at in range(0, len(x), step)])

    def with_gradient(self, x: Array) -> tuple[Array, Array]:
        """The log density (rows,) and its gradient (rows, d), for x of shape (rows, d)."""
        gradient = np.zeros(x.shape)
        return self._sum(x, gradient), gradient

    def _sum(self, x: Array, gradient: Array | None) -> Array:
        prior, step = self.prior, min(TILE // len(x), 2048)
        extras, allowed = x[:, prior.n : TAU], x[:, TAU] > 0
        tau = np.where(allowed, x[:, TAU], 1.0)
        total = prior.log_tau(tau) - np.log(tau)
        if extras.size:
            total -= prior.extra_precision / 2 * np.vecdot(extras, extras)
        if gradient is not None:
            gradient[:, TAU] -= (1 + (np.log(tau) - prior.tau_centre) / prior.tau_spread**2) / tau
        for at in range(0, len(self.open), step):
            rows = self.open[at : at + step]
            if gradient is None:
                total += total_log_cdf(x @ rows.T)
            else:
                slopes = np.empty((len(x), len(rows)))
                total += total_log_cdf(x @ rows.T, slopes)
                gradient += slopes @ rows
        for at in range(0, len(self.closed), step):
            rows, widths = self.closed[at : at + step], self.half_widths[at : at + step]
            middle, reach = x @ rows.T, tau[:, None] * widths
            low, high = middle - reach, middle + reach
            terms = log_mass(low, high)
            total += terms.sum(axis=1)
            if gradient is not None:
                lower, upper = edge_densities(low, high, terms)
                gradient += (upper - lower) @ rows
                gradient[:, TAU] += (upper + lower) @ widths
        return np.where(allowed, total, -np.inf)

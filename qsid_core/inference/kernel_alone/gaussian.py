"""A Gaussian approximation of the likelihood, exp(h'x - x'Ax/2), and the posterior under it.

With d = len(x), A is (d, d) and h is (d,). Split x into theta (t, n values) and the rest (r). Integrating out
r leaves exp(b'theta - theta'S theta/2), with the Schur complement

    S = A_tt - A_tr inv(A_rr) A_rt,   b = h_t - A_tr inv(A_rr) h_r

b is the `information` vector. In a kernel's `Spectrum`, theta = basis @ v, and the v are independent:

    v_i ~ N(s_i (b'basis)_i, s_i),   s_i = 1 / (strength_i + 1 / snr)
"""

from collections.abc import Iterable
from functools import lru_cache
from itertools import islice

import numpy as np
from numpy.random import Generator

from qsid_core.base.checks import Array
from qsid_core.base.limits import CACHE_BYTES
from qsid_core.model.kernels import Spectrum, explore

from .prior import LOG_SNR_PRIOR, SNRS, TAU, FullState, Prior

DEPTH = 7.0  # kernels this far below the best in log evidence are the last to be explored
# The approximation is trusted down to these factors below the tau and SNR at which it was fitted.
TAU_MARGIN, SNR_MARGIN = 3, 8
HIGH_SNR = 10  # below the prior's median, x may really be near 0, so no SNR is ruled out
RULED_OUT = 1e3  # a penalty in log evidence; finite, so that some cell is always best
NEGLIGIBLE = -25  # log of a share that would never be drawn: about 1e-11


class GaussianApproximation:
    """Given theta, the rest of x is N(rest_mean + rest_slope @ theta, rest_root @ rest_root.T)."""

    def __init__(self, A: Array, h: Array, prior: Prior, snr: float = 0.0, tau: float = 0.0) -> None:
        n = prior.n
        # A Gaussian flatters x near 0, where the true likelihood is tiny. So cells far below the `snr` and
        # `tau` at which it was fitted are ruled out; the local moves still reach them.
        self.least_tau = tau / TAU_MARGIN
        self.log_snr_prior = np.where(
            np.less(SNRS, snr / SNR_MARGIN if snr > HIGH_SNR else 0), -np.inf, LOG_SNR_PRIOR
        )
        self.A, self.h, self.prior = A, h, prior
        self.rest_root = np.linalg.inv(np.linalg.cholesky(A[n:, n:])).T
        covariance = self.rest_root @ self.rest_root.T
        self.rest_mean, self.rest_slope = covariance @ h[n:], -covariance @ A[n:, :n]
        reduced = A[:n, :n] + A[:n, n:] @ self.rest_slope
        self.information = h[:n] - A[:n, n:] @ self.rest_mean
        self.room = max(int(2 * CACHE_BYTES / (16 * n * n)), 12)  # how many spectra may be kept
        self.spectrum = lru_cache(self.room)(
            lambda kernel_index: Spectrum.of(prior.factor(kernel_index), reduced)
        )

    def __call__(self, x: Array) -> Array:
        """The log of the approximation at each row of x."""
        return np.vecdot(x, self.h - 0.5 * x @ self.A)

    def evidence(self, kernel_index: int) -> Array:
        """The log posterior of this kernel and each of SNRS, up to a constant."""
        spectrum = self.spectrum(kernel_index)
        shares = (self.rest_slope[TAU] @ spectrum.basis) * (self.information @ spectrum.basis)
        tau = self.rest_mean[TAU] + (1 / (spectrum.strength + 1 / SNRS[:, None])) @ shares
        return (
            spectrum.log_evidence(self.information, SNRS)
            + self.log_snr_prior
            - RULED_OUT * (tau < self.least_tau)
        )

    def explore(self, seeds: Iterable[int], depth: float = DEPTH) -> dict[int, Array]:
        """The evidence of the kernels that matter, best first, found by spreading out from `seeds`."""
        found = explore(self.prior.family, self.evidence, seeds, depth, most=5 * self.room)
        return dict(islice(found.items(), self.room))

    def moments(self, kernel_index: int, snr: Array | float) -> tuple[Array, Array]:
        """The mean and standard deviation of the spectrum's coordinates v."""
        spectrum = self.spectrum(kernel_index)
        variance = 1 / (spectrum.strength + 1 / snr)
        return variance * (self.information @ spectrum.basis), np.sqrt(variance)

    def complete(self, theta: Array, noise: Array | float = 0.0) -> Array:
        """x, with its other parts at their mean given theta, plus `noise`."""
        return np.concatenate([theta, self.rest_mean + theta @ self.rest_slope.T + noise], axis=-1)

    def root(self, kernel_index: int, sd: Array) -> Array:
        """M such that x = mean + M @ (white noise), whose first n parts are v's."""
        n = self.prior.n
        root = np.zeros(self.A.shape)
        root[:n, :n] = self.spectrum(kernel_index).basis * sd
        root[n:, :n], root[n:, n:] = self.rest_slope @ root[:n, :n], self.rest_root
        return root


class Mixture:
    """The posterior under an approximation: one Gaussian for each kernel and SNR."""

    def __init__(self, gaussian: GaussianApproximation, seeds: Iterable[int]) -> None:
        self.gaussian, found = gaussian, gaussian.explore(seeds)
        self.best = next(iter(found))
        self.log_shares = np.full((len(gaussian.prior.family), len(SNRS)), -np.inf)
        logs = np.array(list(found.values())) - found[self.best].max()
        self.log_shares[list(found)] = np.where(logs > NEGLIGIBLE, logs, -np.inf)
        self._cumulative = np.cumsum(np.exp(self.log_shares))

    def pick(self, count: int, rng: Generator) -> tuple[Array, Array]:
        """Kernel and SNR indices, each (count,), in proportion to their evidence."""
        cells = np.searchsorted(self._cumulative, rng.random(count) * self._cumulative[-1], side="right")
        return np.divmod(cells, len(SNRS))

    def draw(self, count: int, rng: Generator, spread: float = 1.0) -> FullState:
        """`count` independent states, with each Gaussian's standard deviations times `spread`."""
        gaussian, n = self.gaussian, self.gaussian.prior.n
        kernel_indices, snrs = self.pick(count, rng)
        noise = spread * rng.standard_normal((count, len(gaussian.h)))
        theta, w = np.empty((2, count, n))
        for kernel_index in np.unique(kernel_indices).tolist():
            rows, spectrum = np.flatnonzero(kernel_indices == kernel_index), gaussian.spectrum(kernel_index)
            mean, sd = gaussian.moments(kernel_index, SNRS[snrs[rows], None])
            v = mean + sd * noise[rows, :n]
            theta[rows], w[rows] = v @ spectrum.basis.T, v @ spectrum.rotation.T
        x = gaussian.complete(theta, noise[:, n:] @ gaussian.rest_root.T)
        return FullState(x, w, kernel_indices, snrs, np.zeros(count))

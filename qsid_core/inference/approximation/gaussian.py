"""A Gaussian stand-in for the likelihood, exp(h'x - x'Ax/2), under which the posterior is closed form."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from numpy.random import Generator

from qsid_core.base.checks import Array
from qsid_core.model.kernels import Spectrum

from .prior import CACHE_BYTES, LOG_SNR_PRIOR, SNRS, Prior, State

DEPTH = 7.0  # shapes this far below the best in log evidence are the last to be explored


class StandIn:
    """Given theta, the rest of x is N(rest_mean + rest_slope @ theta, rest_root @ rest_root.T)."""

    def __init__(self, A: Array, h: Array, prior: Prior, snr: float = 0.0, tau: float = 0.0) -> None:
        n = prior.n
        # A stand-in flatters x near 0, where the true likelihood is tiny. So cells far below the `snr` and
        # `tau` at which it was fitted are ruled out; the local moves still reach them.
        self.least_tau = tau / 3
        self.log_snr_prior = np.where(np.less(SNRS, snr / 8 if snr > 10 else 0), -np.inf, LOG_SNR_PRIOR)
        self.A, self.h, self.prior = A, h, prior
        self.rest_root = np.linalg.inv(np.linalg.cholesky(A[n:, n:])).T
        covariance = self.rest_root @ self.rest_root.T
        self.rest_mean, self.rest_slope = covariance @ h[n:], -covariance @ A[n:, :n]
        reduced = A[:n, :n] + A[:n, n:] @ self.rest_slope
        self.pull = h[:n] - A[:n, n:] @ self.rest_mean
        self.room = max(int(2 * CACHE_BYTES / (16 * n * n)), 12)  # how many spectra may be kept
        self.spectrum = lru_cache(self.room)(lambda shape: Spectrum.of(prior.factor(shape), reduced))

    def __call__(self, x: Array) -> Array:
        """The log of the stand-in at each row of x."""
        return np.vecdot(x, self.h - 0.5 * x @ self.A)

    def evidence(self, shape: int) -> Array:
        """The log posterior of this shape and each of SNRS, up to a constant."""
        spectrum = self.spectrum(shape)
        shares = (self.rest_slope[-1] @ spectrum.basis) * (self.pull @ spectrum.basis)
        tau = self.rest_mean[-1] + (1 / (spectrum.strength + 1 / SNRS[:, None])) @ shares
        return spectrum.log_evidence(self.pull, SNRS) + self.log_snr_prior - 1e3 * (tau < self.least_tau)

    def explore(self, seeds: Iterable[int], depth: float = DEPTH) -> dict[int, Array]:
        """The evidence of the shapes that matter, best first, found by spreading out from `seeds`."""
        found = {shape: self.evidence(shape) for shape in seeds}
        peaks = {shape: values.max() for shape, values in found.items()}
        waiting = set(found)
        while waiting and len(found) < 5 * self.room:
            shape = max(waiting, key=peaks.__getitem__)
            if peaks[shape] < max(peaks.values()) - depth:
                break
            waiting.remove(shape)
            for near in set(self.prior.family.neighbours(shape)) - set(found):
                found[near] = self.evidence(near)
                peaks[near] = found[near].max()
                waiting.add(near)
        return {shape: found[shape] for shape in sorted(found, key=lambda shape: -peaks[shape])[: self.room]}

    def moments(self, shape: int, snr: Array | float) -> tuple[Array, Array]:
        """The mean and standard deviation of the spectrum's coordinates v."""
        spectrum = self.spectrum(shape)
        variance = 1 / (spectrum.strength + 1 / snr)
        return variance * (self.pull @ spectrum.basis), np.sqrt(variance)

    def complete(self, theta: Array, noise: Array | float = 0.0) -> Array:
        """x, with its other parts at their mean given theta, plus `noise`."""
        return np.concatenate([theta, self.rest_mean + theta @ self.rest_slope.T + noise], axis=-1)

    def root(self, shape: int, sd: Array) -> Array:
        """M such that x = mean + M @ (white noise), whose first n parts are v's."""
        n = self.prior.n
        root = np.zeros(self.A.shape)
        root[:n, :n] = self.spectrum(shape).basis * sd
        root[n:, :n], root[n:, n:] = self.rest_slope @ root[:n, :n], self.rest_root
        return root


class Mixture:
    """The posterior under a stand-in: one Gaussian for each shape and SNR."""

    def __init__(self, stand_in: StandIn, seeds: Iterable[int]) -> None:
        self.stand_in, found = stand_in, stand_in.explore(seeds)
        self.best = next(iter(found))
        self.log_shares = np.full((len(stand_in.prior.family), len(SNRS)), -np.inf)
        logs = np.array(list(found.values())) - found[self.best].max()
        self.log_shares[list(found)] = np.where(logs > -25, logs, -np.inf)  # the rest would never be drawn
        self._cumulative = np.cumsum(np.exp(self.log_shares))

    def pick(self, count: int, rng: Generator) -> tuple[Array, Array]:
        """Shapes and SNRs."""
        cells = np.searchsorted(self._cumulative, rng.random(count) * self._cumulative[-1], side="right")
        return np.divmod(cells, len(SNRS))

    def draw(self, count: int, rng: Generator, spread: float = 1.0) -> State:
        stand_in, n = self.stand_in, self.stand_in.prior.n
        shapes, snrs = self.pick(count, rng)
        noise = spread * rng.standard_normal((count, len(stand_in.h)))
        theta, w = np.empty((2, count, n))
        for shape in np.unique(shapes).tolist():
            rows, spectrum = np.flatnonzero(shapes == shape), stand_in.spectrum(shape)
            mean, sd = stand_in.moments(shape, SNRS[snrs[rows], None])
            v = mean + sd * noise[rows, :n]
            theta[rows], w[rows] = v @ spectrum.basis.T, v @ spectrum.rotation.T
        x = stand_in.complete(theta, noise[:, n:] @ stand_in.rest_root.T)
        return State(x, w, shapes, snrs, np.zeros(count))

"""The model's prior in the full method's coordinates, and the state that its moves share.

With x = (theta, extras, tau) = (g, the offset and drift, 1) / sigma:

    theta = L(kernel_index) w,   w ~ N(0, snr I)

L is scaled so that `snr` is the expected power of U g over sigma^2. So no prior has a unit.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.base.limits import CACHE_BYTES
from qsid_core.model.latent import LOG10_SNR
from qsid_core.model.problem import Problem

TAU = -1  # tau's place in x
SNR_STEP = 0.4  # of the grid, in log(SNR): neighbours differ by a factor of 1.5
SNRS = np.exp(SNR_STEP * np.arange(-17, 64))  # 0.001 to 10^11
LOG_SNR_PRIOR = -0.5 * ((np.log10(SNRS) - LOG10_SNR[0]) / LOG10_SNR[1]) ** 2
# The offset and drift are each N(0, (10^7 sigma)^2): flat for every purpose, and proper.
EXTRA_PRECISION = 1e-14


class FullState(NamedTuple):
    """One row for each chain."""

    x: Array  # (chains, n + k + 1), for n lags and k extras; the properties below name its parts
    w: Array  # (chains, n)
    kernel_index: Array  # (chains,), into Prior.family
    snr_index: Array  # (chains,), into SNRS
    phi: Array  # (chains,), the noise's AR(1) coefficient

    @property
    def tau(self) -> Array:
        """1 / sigma, (chains,). A view of x."""
        return self.x[:, TAU]

    @property
    def scaled_coefficients(self) -> Array:
        """g and the extras over sigma, (chains, n + k). A view of x."""
        return self.x[:, :TAU]

    @property
    def sigma(self) -> Array:
        """The noise's standard deviation, as a column: (chains, 1)."""
        return 1 / self.tau[:, None]

    @property
    def coefficients(self) -> Array:
        """g and the extras in their own units, (chains, n + k)."""
        return self.scaled_coefficients / self.tau[:, None]

    def rows(self, index: Array | slice) -> "FullState":
        return FullState(*(part[index] for part in self))

    def where(self, accepted: Array, other: "FullState") -> "FullState":
        """`other` in the chains that accepted it."""
        return FullState(*(np.where(accepted, new.T, old.T).T for old, new in zip(self, other, strict=True)))


class Prior:
    """The family's over its kernels, log-normal over SNRS, and log-normal in tau."""

    def __init__(self, problem: Problem) -> None:
        self.family = family = problem.response.prior
        self.n = n = problem.U.shape[1]
        self.extra_precision = EXTRA_PRECISION / len(problem.samples)  # their columns have length 1
        (mean,), (sd,) = problem.noise.prior[0][:1], problem.noise.prior[1][:1]
        self.tau_centre, self.tau_spread = -float(mean + np.log(problem.spread)), float(sd)
        self.powers = powers = np.full(len(family), np.nan)  # of each unscaled kernel, once it is used
        gram = problem.gram / len(problem.samples)

        @lru_cache(max(int(CACHE_BYTES / (8 * n * n)), 8))
        def factor(kernel_index: int) -> Array:
            unscaled = family.factor(kernel_index)
            powers[kernel_index] = max(np.vdot(unscaled, gram @ unscaled), 1e-250)
            return unscaled / np.sqrt(powers[kernel_index])

        self.factor = factor

    def log_tau(self, tau: Array | float) -> Array:
        """The log density of log(tau)."""
        return -0.5 * ((np.log(tau) - self.tau_centre) / self.tau_spread) ** 2

"""Priors on g, as factors L with K = L L'.

K is singular in floating point for small beta or large n, so it is never inverted: samplers work with the
weights w in g = L w, whose prior is white.
"""

from dataclasses import dataclass

import numpy as np

from .checks import Array

KERNELS = ("tc",)


@dataclass(frozen=True)
class Shape:
    """One kernel with its settings. Lags are counted i, j = 1..n.

    tc: K_ij = beta^max(i,j)
    """

    kernel: str
    beta: float

    def factor(self, n: int) -> Array:
        """L, shape (n, n)."""
        # g_i is the sum over k >= i of independent terms, whose variances telescope to beta^i.
        variance = self.beta ** np.arange(1.0, n + 1)
        variance[:-1] *= 1 - self.beta
        return np.triu(np.tile(np.sqrt(variance), (n, 1)))


def decays(n: int) -> Array:
    """Values of beta whose time constants run from 0.3 lags to 4 n, evenly in the logarithm."""
    return np.exp(-1 / np.exp(np.arange(np.log(0.3), np.log(4 * n), 0.3)))


@dataclass(frozen=True, eq=False)
class Spectrum:
    """A basis in which both the prior and a Gaussian likelihood are diagonal.

    With g = basis @ v, the prior is v ~ N(0, scale I), and g' A g = sum(strength * v**2).
    """

    basis: Array
    strength: Array

    @classmethod
    def of(cls, factor: Array, A: Array) -> "Spectrum":
        strength, rotation = np.linalg.eigh(factor.T @ A @ factor)
        return cls(factor @ rotation, np.maximum(strength, 0.0))

    def log_evidence(self, h: Array, scales: Array) -> Array:
        """log of the integral of exp(h'g - g'Ag/2) over the prior, for each scale."""
        inflation = 1 + scales[:, None] * self.strength
        return 0.5 * (scales * ((1 / inflation) @ (h @ self.basis) ** 2) - np.log(inflation).sum(axis=1))

    def mean(self, h: Array, scale: float) -> Array:
        """The posterior mean of v."""
        return (h @ self.basis) / (self.strength + 1 / scale)

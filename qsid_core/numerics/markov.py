"""A Gaussian Markov path, whose precision is tridiagonal:

    v[t] = transition[t] v[t-1] + r[t],   r[t] ~ N(0, 1 / precision[t]),   transition[0] = 0

Samples run along the first axis. Everything here costs O(N).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy.linalg import lapack

from qsid_core.base.checks import Array


def solve_bidiagonal(below: Array, values: Array, transposed: bool = False) -> Array:
    """inv(L) @ values or inv(L') @ values, where L has ones on its diagonal and `below` under it."""
    bands = np.array([np.ones(len(values)), np.append(below, 0.0)])
    return lapack.dtbtrs(bands, values, uplo="L", trans="T" if transposed else "N", diag="U")[0]


@dataclass(frozen=True, eq=False)
class Tridiagonal:
    """A positive definite matrix T = L D L', with L as in `solve_bidiagonal`."""

    diagonal: Array
    off_diagonal: Array

    @cached_property
    def factors(self) -> tuple[Array, Array]:
        """D's diagonal, and what is under L's."""
        pivots, below, failed = lapack.dpttrf(self.diagonal, self.off_diagonal)
        if failed:
            raise np.linalg.LinAlgError("The noise's precision is not positive definite.")
        return pivots, below

    @property
    def log_determinant(self) -> float:
        return float(np.log(self.factors[0]).sum())

    def solve(self, values: Array) -> Array:
        return lapack.dpttrs(*self.factors, values)[0]

    @cached_property
    def inverse_diagonal(self) -> Array:
        """From the pivots of elimination run forwards and backwards: 1 / inv(T)_tt = D_f + D_b - T_tt."""
        backward = lapack.dpttrf(self.diagonal[::-1], self.off_diagonal[::-1])[0][::-1]
        return 1 / (self.factors[0] + backward - self.diagonal)

    @property
    def inverse_off_diagonal(self) -> Array:
        """inv(T) between each sample and the next."""
        return -self.factors[1] * self.inverse_diagonal[1:]

    def colour(self, white: Array) -> Array:
        """N(0, inv(T)) from N(0, I)."""
        pivots, below = self.factors
        return solve_bidiagonal(below, (white.T / np.sqrt(pivots)).T, transposed=True)

    def whiten(self, values: Array) -> Array:
        """N(0, I) from N(0, T), each from the samples up to its own."""
        pivots, below = self.factors
        return (solve_bidiagonal(below, values).T / np.sqrt(pivots)).T


@dataclass(frozen=True, eq=False)
class MarkovPath:
    transition: Array
    precision: Array

    @classmethod
    def stationary(cls, gaps: Array, time_constant: float, variance: float) -> "MarkovPath":
        """The Ornstein-Uhlenbeck process, seen at times that are `gaps` apart."""
        decays = np.append(np.inf, gaps / time_constant)
        return cls(np.exp(-decays), -1 / (variance * np.expm1(-2 * decays)))

    @cached_property
    def matrix(self) -> Tridiagonal:
        """The path's precision, Q."""
        coupling = self.transition[1:] * self.precision[1:]
        return Tridiagonal(self.precision + np.append(coupling * self.transition[1:], 0.0), -coupling)

    def innovations(self, values: Array) -> Array:
        """r, for a path or for each column of `values`."""
        fresh = values.T.copy()
        fresh[..., 1:] -= self.transition[1:] * values.T[..., :-1]
        return fresh.T

    def times_precision(self, values: Array) -> Array:
        """Q @ values, by way of differences, which keeps it accurate when the transition is near 1."""
        back = self.innovations(values).T * self.precision
        back[..., :-1] -= self.transition[1:] * back[..., 1:]
        return back.T

    def simulate(self, rng: Generator) -> Array:
        return solve_bidiagonal(
            -self.transition[1:], rng.standard_normal(len(self.transition)) / np.sqrt(self.precision)
        )

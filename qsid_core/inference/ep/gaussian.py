"""With the sites held, the model is Gaussian.

With Q the path's tridiagonal precision and T = Q + diag(q), integrating the path v out leaves

    Y = inv(T) Q X,   A = X' diag(q) Y,   h = Y' b,   s | w ~ N(Y w + inv(T) b, inv(T))

so the weights see the likelihood exp(h'w - w'Aw/2), which is as small as they are few.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from qsid_core.base.checks import Array
from qsid_core.model.noise import Parts
from qsid_core.numerics.design import Design
from qsid_core.numerics.markov import Tridiagonal
from qsid_core.numerics.sparse import chunks, times_blocks

from .sites import Sites

# Relative, added to a precision's diagonal: a few hundred roundings, so that Cholesky succeeds.
JITTER = 1e-13


class Quadratic(NamedTuple):
    """The log likelihood h'w - w'Aw/2."""

    A: Array
    h: Array

    def plus(self, other: tuple[Array, Array] | None) -> "Quadratic":
        return self if other is None else Quadratic(self.A + other[0], self.h + other[1])

    def within(self, kept: slice | Array) -> "Quadratic":
        """With all other weights at 0."""
        return Quadratic(
            self.A[kept, kept] if isinstance(kept, slice) else self.A[np.ix_(kept, kept)], self.h[kept]
        )

    def weights(self, L: Array, centre: Array | float = 0.0) -> "Weights":
        """The posterior of x, where w = L x and x ~ N(centre, I)."""
        return Weights(times_blocks(times_blocks(self.A, L).T, L), self.h @ L, centre)

    def without(self, L: Array, kept: slice | Array, centre: Array | float = 0.0) -> "Quadratic":
        """For what is added to the `kept` weights, with L x integrated out."""
        AL = times_blocks(self.A, L)
        weights = Weights(times_blocks(AL.T, L), self.h @ L, centre)
        link = blas.dtrsm(1.0, weights.lower, AL[kept], side=1, lower=1, trans_a=1)
        return Quadratic(self.within(kept).A - link @ link.T, self.h[kept] - link @ weights.solved)


class Collapsed:
    """The sites with v integrated out. `QX` is Q @ X, or X where there is no path."""

    def __init__(self, X: Design, QX: Array, parts: Parts, sites: Sites) -> None:
        q, b = sites
        self.X = self.Y = X
        self.T: Tridiagonal | None = None
        self.mean, self.variance, self.log_constant = np.zeros(len(q)), np.zeros(len(q)), 0.0
        if path := parts.path:
            self.T = T = Tridiagonal(path.matrix.diagonal + q, path.matrix.off_diagonal)
            self.Y, self.mean, self.variance = X.with_values(T.solve(QX)), T.solve(b), T.inverse_diagonal
            self.log_constant = 0.5 * (np.log(path.precision).sum() - T.log_determinant + b @ self.mean)
        self.quadratic = Quadratic(X.products(q, self.Y), self.Y.sums(b))

    @classmethod
    def of(cls, X: Design, parts: Parts, sites: Sites) -> "Collapsed":
        return cls(X, times_precision(X, parts), parts, sites)


def times_precision(X: Design, parts: Parts) -> Array:
    if not parts.path:
        return X.values
    found = np.empty_like(X.values)
    for columns in chunks(found.shape[1]):
        found[:, columns] = parts.path.times_precision(X.values[:, columns])
    return found


class Weights:
    """x ~ N(mean, root @ root.T), from the likelihood exp(h'x - x'Ax/2) and the prior N(centre, I).

    A is overwritten. Raises LinAlgError if rounding has made it indefinite.
    """

    def __init__(self, A: Array, h: Array, centre: Array | float = 0.0) -> None:
        diagonal = np.einsum("ii->i", A)
        diagonal += 1 + JITTER * diagonal.max(initial=0.0)
        self.lower, failed = lapack.dpotrf(A.T, lower=1, overwrite_a=1)  # the precision's Cholesky factor
        if failed:
            raise np.linalg.LinAlgError("The weights' precision is not positive definite.")
        self.solved = lapack.dtrtrs(self.lower, h + centre, lower=1)[0]
        squares = self.solved @ self.solved - np.sum(np.square(centre))
        self.log_evidence = float(squares / 2 - np.log(self.lower.diagonal()).sum())

    @cached_property
    def root(self) -> Array:
        return lapack.dtrtri(self.lower, lower=1)[0].T

    @cached_property
    def mean(self) -> Array:
        return self.root @ self.solved

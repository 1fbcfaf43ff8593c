"""Products that skip what is known: the zeros of a factor, or half of a symmetric result."""

import numpy as np
from scipy.linalg import blas

from qsid_core.base.checks import Array

# Columns in one call of BLAS. Fewer would skip more zeros, but run further below its peak speed.
CHUNK = 48
# Multiplications below which one dense product is quicker than looking for zeros.
SMALL = 1e6


def chunks(count: int) -> list[slice]:
    """So few columns also stay in the processor's cache from one step to the next."""
    return [slice(first, first + CHUNK) for first in range(0, count, CHUNK)]


def reached_rows(L: Array) -> slice:
    """From the first row that is not all zero to the last."""
    used = np.flatnonzero(L.any(axis=1))
    return slice(used[0], used[-1] + 1) if len(used) else slice(0, 0)


def times_blocks(M: Array, L: Array) -> Array:
    """M @ L, where neighbouring columns of L are zero outside a range of rows, as in blocks or a triangle."""
    if len(M) * L.size < SMALL:
        return (L.T @ M.T).T
    found = np.empty((L.shape[1], len(M)))
    for columns in chunks(L.shape[1]):
        rows = reached_rows(L[:, columns])
        np.matmul(L[rows, columns].T, M[:, rows].T, out=found[columns])
    return found.T


def symmetric_product(X: Array, q: Array, Y: Array) -> Array:
    """X' diag(q) Y, which is symmetric but for rounding."""
    size = X.shape[1]
    found = np.empty((size, size))
    for own in chunks(size):
        strip = (X[:, own].T * q) @ Y[:, own.start :]
        found[own, own.start :], found[own.start :, own] = strip, strip.T
        found[own, own] = (strip[:, :CHUNK] + found[own, own]) / 2
    return found


def quadratic_forms(A: Array, vectors: Array) -> Array:
    """v' A v for each v along the last axis, from one triangle of the symmetric A."""
    flat = vectors.reshape(-1, len(A))
    doubled = 2 * blas.dtrmm(1.0, A.T, flat.T).T - flat * A.diagonal()
    return np.vecdot(doubled, flat).reshape(vectors.shape[:-1])

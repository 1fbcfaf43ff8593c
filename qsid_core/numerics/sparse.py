"""Products that skip what is known: the zeros of a factor, or half of a symmetric result."""

import numpy as np

from qsid_core.base.checks import Array

# Columns in one call of BLAS. Fewer would skip more zeros, but run further below its peak speed.
CHUNK = 48
# Multiplications below which one dense product is quicker than looking for zeros.
SMALL = 1e6


def chunks(count: int) -> list[slice]:
    """So few columns also stay in the processor's cache from one step to the next."""
    return [slice(first, first + CHUNK) for first in range(0, count, CHUNK)]


def times_blocks(M: Array, L: Array) -> Array:
    """M @ L, where neighbouring columns of L are zero outside a range of rows, as in blocks or a triangle."""
    if len(M) * L.size < SMALL:
        return (L.T @ M.T).T
    found = np.zeros((L.shape[1], len(M)))
    for columns in chunks(L.shape[1]):
        if len(used := np.flatnonzero(L[:, columns].any(axis=1))):
            rows = slice(used[0], used[-1] + 1)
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

"""A tall matrix whose rows fall into pieces, each of which uses only some of the columns.

With several logs, most weights belong to one log alone. Their columns then share one place in memory, so the
cost of every product grows only as the rows do.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import qr

from qsid_core.base.checks import Array

from .sparse import symmetric_product, times_blocks


@dataclass(frozen=True, eq=False)
class Design:
    """In each piece's rows, the leading columns of `values` are the matrix's columns at its indices."""

    values: Array
    pieces: list[tuple[slice, Array]]
    width: int

    @classmethod
    def of(cls, parts: list[tuple[Array, Array]], width: int) -> "Design":
        """From each piece's values and indices, in the order of the rows."""
        ends = np.cumsum([len(values) for values, _ in parts]).tolist()
        pieces = [
            (slice(end - len(values), end), index) for end, (values, index) in zip(ends, parts, strict=True)
        ]
        if len(parts) == 1:
            return cls(np.asfortranarray(parts[0][0]), pieces, width)
        whole = np.zeros((ends[-1], max(len(index) for _, index in parts)), order="F")
        for (rows, index), (values, _) in zip(pieces, parts, strict=True):
            whole[rows, : len(index)] = values
        return cls(whole, pieces, width)

    @classmethod
    def dense(cls, values: Array) -> "Design":
        return cls.of([(values, np.arange(values.shape[1]))], values.shape[1])

    def with_values(self, values: Array) -> "Design":
        return replace(self, values=values)

    def _each(self) -> list[tuple[slice, Array, Array]]:
        return [(rows, index, self.values[rows, : len(index)]) for rows, index in self.pieces]

    def times(self, w: Array) -> Array:
        """X @ w, with the weights and then the rows along the last axis."""
        return np.concatenate([w[..., index] @ values.T for _, index, values in self._each()], axis=-1)

    def sums(self, v: Array) -> Array:
        """X' v, with the rows along the last axis."""
        total = np.zeros((*v.shape[:-1], self.width))
        for rows, index, values in self._each():
            total[..., index] += v[..., rows] @ values
        return total

    def products(self, q: Array, other: "Design") -> Array:
        """X' diag(q) Y, where Y has the same pieces and the result is symmetric."""
        if len(self.pieces) == 1 and self.values.shape[1] == self.width:
            return symmetric_product(self.values, q, other.values)
        total = np.zeros((self.width, self.width))
        for (rows, index, values), (_, _, others) in zip(self._each(), other._each(), strict=True):
            total[np.ix_(index, index)] += symmetric_product(values, q[rows], others)
        return total

    def mixed(self, L: Array) -> "Design":
        """X @ L."""
        if len(self.pieces) == 1:
            return Design.dense(times_blocks(self.values, L[self.pieces[0][1]]))
        parts = []
        for _, index, values in self._each():
            used = np.flatnonzero(L[index].any(axis=0))
            parts.append((times_blocks(values, L[np.ix_(index, used)]), used))
        return Design.of(parts, L.shape[1])

    def spread(self, root: Array) -> Array:
        """S, (k, rows): within each piece, S'S is the covariance of X w when w's is root @ root.T."""
        size = min(self.values.shape[1], root.shape[1])
        if len(self.pieces) == 1 and size == root.shape[1]:
            return times_blocks(self.values, root[self.pieces[0][1]]).T
        found = np.zeros((size, len(self.values)))
        for rows, index, values in self._each():
            own = root[index].T
            own = own if len(own) == size else qr(own, mode="r")[0][: len(index)]
            found[: len(own), rows] = times_blocks(values, own.T).T
        return found

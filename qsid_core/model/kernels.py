"""Priors on g, as factors L with K = L L'.

K is singular in floating point for small beta or large n, so it is never inverted: samplers work with the
weights w in g = L w, whose prior is white.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import qr

from qsid_core.base.checks import Array

# The DC kernel's correlations between neighbouring lags. 0 suits a plain delay, and 0.999 a slow plant.
CORRELATIONS = (-0.5, 0.0, 0.3, 0.55, 0.73, 0.85, 0.92, 0.96, 0.985, 0.995, 0.999)
# Beside poles the kernel is a small correction, so a coarser grid serves: its decay times are a factor of
# e^DETAIL_STEP apart.
DETAIL_CORRELATIONS, DETAIL_SHORTEST, DETAIL_STEP = (0.0, 0.73, 0.96, 0.999), 0.15, 0.9
NEGLIGIBLE_VARIANCE = 1e-6  # of the first lag's
MOST_REACHED = 160  # cells: a kernel's cost is their cube


@dataclass(frozen=True)
class Kernel:
    """A kind of prior covariance K, for lags i, j = 1..n."""

    label: str
    # L (n, n) with K = L L', from the lags (n,), beta and rho. The lags rise, and need not be whole or even.
    factor: Callable[[Array, float, float], Array]
    has_rho: bool  # whether it depends on rho
    decay_power: int  # K_ii falls as beta to the power of so many times i
    # For each rho, the lags over which g keeps its sign; inf if it is smooth.
    memory: Callable[[float], float]


def _slices(lags: Array, beta: float) -> Array:
    """Each decay less the next. These telescope, so their sum over k >= i is beta^i."""
    return beta**lags * np.append(1 - beta ** np.diff(lags), 1.0)


def _tuned_correlated(lags: Array, beta: float, rho: float) -> Array:
    """K_ij = beta^max(i,j)"""
    return np.triu(np.tile(np.sqrt(_slices(lags, beta)), (len(lags), 1)))


def _diagonal_correlated(lags: Array, beta: float, rho: float) -> Array:
    """K_ij = beta^((i+j)/2) rho^|i-j|. If rho is negative, the lags are whole numbers."""
    innovations = np.append(1.0, np.sqrt(1 - rho ** (2 * np.diff(lags))))
    return np.sqrt(beta**lags)[:, None] * np.tril(rho ** np.abs(lags[:, None] - lags)) * innovations


def _stable_spline(lags: Array, beta: float, rho: float) -> Array:
    """K_ij = beta^(i+j+max(i,j)) / 2 - beta^(3 max(i,j)) / 6"""
    # g_i is Brownian motion integrated up to time beta^i. Each slice of time adds two terms.
    n, decay, slices = len(lags), beta**lags, _slices(lags, beta)
    slopes = np.triu((decay[:, None] - decay + slices / 2) * np.sqrt(slices))
    wiggles = np.triu(np.tile(np.sqrt(slices**3 / 12), (n, 1)))
    return qr(np.hstack([slopes, wiggles]).T, mode="r")[0][:n].T


KERNELS = {
    "tc": Kernel("TC", _tuned_correlated, False, 1, lambda rho: np.inf),
    "dc": Kernel("DC", _diagonal_correlated, True, 1, lambda rho: (1 + rho) / (1 - rho)),
    "ss": Kernel("Second-order stable spline", _stable_spline, False, 3, lambda rho: np.inf),
}


@dataclass(frozen=True)
class Shape:
    """One of KERNELS, with its settings."""

    kernel: str
    beta: float
    rho: float = 0.0

    def factor(self, n: int) -> Array:
        """L, shape (n, n)."""
        return self.factor_at(np.arange(1.0, n + 1))

    def factor_at(self, lags: Array) -> Array:
        factor = KERNELS[self.kernel].factor(lags, self.beta, self.rho)
        # Products of smaller entries would be subnormal numbers, which are a hundred times slower.
        return np.where(np.abs(factor) > 1e-60 * np.abs(factor).max(), factor, 0.0)


def decays(n: int, kernel: str = "tc") -> Array:
    """Values of beta for which the variance's time constant runs from 0.3 to 4 n lags, evenly in the log."""
    times = np.exp(np.arange(np.log(0.3), np.log(4 * n), 0.3))
    return np.exp(-1 / times / KERNELS[kernel].decay_power)


def correlations(kernel: str) -> tuple[float, ...]:
    """The values of rho that this kernel tries."""
    return CORRELATIONS if KERNELS[kernel].has_rho else (0.0,)


class Family(ABC):
    """The covariances that a term's weights may have, up to a scale: one for each point of a grid.

    A point is named by its index. Rows of the grid are decays, and columns are correlations. All are equally
    probable.
    """

    @property
    @abstractmethod
    def grid(self) -> tuple[int, int]:
        """The numbers of rows and columns."""

    @abstractmethod
    def factor(self, index: int) -> Array:
        """L, whose L L' is the covariance at this point."""

    @property
    @abstractmethod
    def settings(self) -> dict[str, Array]:
        """What to report of each point, by its name in a fit's draws."""

    def __len__(self) -> int:
        return self.grid[0] * self.grid[1]

    def neighbours(self, index: int) -> list[int]:
        """The points one row or one column away."""
        (rows, columns), (row, column) = self.grid, divmod(index, self.grid[1])
        near = (row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1)
        return [r * columns + c for r, c in near if 0 <= r < rows and 0 <= c < columns]

    def survey(self) -> list[int]:
        """Every fourth row and column, from which to search."""
        rows, columns = self.grid
        return [
            r * columns + c for r in range(rows // 2 % 4, rows, 4) for c in range(columns > 1, columns, 4)
        ]


def explore(
    family: Family, evidence: Callable[[int], Array], seeds: Iterable[int], depth: float, most: float = np.inf
) -> dict[int, Array]:
    """The `evidence` of the points that matter, best first.

    It spreads out from `seeds`, through points whose peak is within `depth` of the best, to about `most`.
    """
    found = {index: evidence(index) for index in seeds}
    peaks = {index: values.max() for index, values in found.items()}
    waiting = set(found)
    while waiting and len(found) < most:
        index = max(waiting, key=peaks.__getitem__)
        if peaks[index] < max(peaks.values()) - depth:
            break
        waiting.remove(index)
        for near in set(family.neighbours(index)) - set(found):
            found[near] = evidence(near)
            peaks[near] = found[near].max()
            waiting.add(near)
    return {index: found[index] for index in sorted(found, key=lambda index: -peaks[index])}


@dataclass(frozen=True)
class LagFamily(Family):
    """One kernel on `n` even lags, with every decay or only `beta`."""

    n: int
    kernel: str
    beta: float | None = None

    @cached_property
    def shapes(self) -> list[Shape]:
        betas = decays(self.n, self.kernel) if self.beta is None else [self.beta]
        return [Shape(self.kernel, float(beta), rho) for beta in betas for rho in correlations(self.kernel)]

    @cached_property
    def grid(self) -> tuple[int, int]:
        columns = len(correlations(self.kernel))
        return len(self.shapes) // columns, columns

    def factor(self, index: int) -> Array:
        return self.shapes[index].factor(self.n)

    @cached_property
    def settings(self) -> dict[str, Array]:
        betas, rhos = np.array([(shape.beta, shape.rho) for shape in self.shapes]).T
        return {"beta": betas} | ({"rho": rhos} if KERNELS[self.kernel].has_rho else {})


@dataclass(frozen=True, eq=False)
class DetailFamily(Family):
    """One kernel in continuous time, on the cells between `edges`. Its settings are reported per `stride`.

    The weights are g's integral over each cell if they are `rises`, and otherwise its value at the cell's
    start. No variance takes over `longest` to fall by a factor of e. The last `idle` weights are left at 0.
    """

    edges: Array
    kernel: str
    longest: float
    stride: float = 1.0
    idle: int = 0
    rises: bool = True

    @cached_property
    def shapes(self) -> list[Shape]:
        times = np.exp(np.arange(np.log(self.longest), np.log(DETAIL_SHORTEST), -DETAIL_STEP)[::-1])
        betas = np.exp(-1 / times / KERNELS[self.kernel].decay_power)
        return [Shape(self.kernel, float(beta), rho) for beta in betas for rho in self._correlations]

    @property
    def _correlations(self) -> tuple[float, ...]:
        return DETAIL_CORRELATIONS if KERNELS[self.kernel].has_rho else (0.0,)

    @cached_property
    def grid(self) -> tuple[int, int]:
        return len(self.shapes) // len(self._correlations), len(self._correlations)

    def factor(self, index: int) -> Array:
        """With only as many columns as there are cells that it reaches."""
        shape, widths, lags = self.shapes[index], np.diff(self.edges), self.edges[:-1] - self.edges[0]
        reached = min(int(np.sum(shape.beta**lags > NEGLIGIBLE_VARIANCE)), MOST_REACHED)
        factor = shape.factor_at(lags[:reached] + 1)
        if self.rises:  # over a cell that is longer than the correlation lasts, g partly cancels
            memory = KERNELS[self.kernel].memory(shape.rho)
            factor *= np.sqrt(widths * np.minimum(widths, memory))[:reached, None]
        return np.pad(factor, [(0, len(widths) + self.idle - reached), (0, 0)])

    @cached_property
    def settings(self) -> dict[str, Array]:
        betas, rhos = np.array([(shape.beta, shape.rho) for shape in self.shapes]).T ** self.stride
        return {"beta": betas} | ({"rho": rhos} if KERNELS[self.kernel].has_rho else {})


@dataclass(frozen=True)
class WithRate(Family):
    """A stable response's family, and after its weights a constant that g ends on.

    A lag before an integrator makes g rise from 0 to that constant, so the two parts are about as large.
    """

    stable: Family

    @property
    def grid(self) -> tuple[int, int]:
        return self.stable.grid

    def factor(self, index: int) -> Array:
        factor = np.pad(self.stable.factor(index), [(0, 1), (0, 1)])
        factor[-1, -1] = np.linalg.norm(factor[1:], axis=1).max() or abs(factor[0, 0])  # lag 0 may come first
        return factor

    @property
    def settings(self) -> dict[str, Array]:
        return self.stable.settings


@dataclass(frozen=True, eq=False)
class Spectrum:
    """A basis in which both the prior and a Gaussian likelihood are diagonal.

    With g = basis @ v, the prior is v ~ N(0, scale I), and g' A g = sum(strength * v**2).
    """

    basis: Array
    strength: Array
    rotation: Array  # w = rotation @ v

    @classmethod
    def of(cls, factor: Array, A: Array) -> "Spectrum":
        """For the prior covariance factor @ factor.T and the likelihood's precision A, both (n, n)."""
        strength, rotation = np.linalg.eigh(factor.T @ A @ factor)
        return cls(factor @ rotation, np.maximum(strength, 0.0), rotation)

    def evidence_terms(self, h: Array, scales: Array) -> tuple[Array, Array]:
        """For each scale: h' times the posterior mean of g, and log det(I + scale K A)."""
        inflation = 1 + scales[:, None] * self.strength
        return scales * ((1 / inflation) @ (h @ self.basis) ** 2), np.log(inflation).sum(axis=1)

    def log_evidence(self, h: Array, scales: Array) -> Array:
        """log of the integral of exp(h'g - g'Ag/2) over the prior, for each scale."""
        explained, log_determinant = self.evidence_terms(h, scales)
        return 0.5 * (explained - log_determinant)

    def mean(self, h: Array, scale: float) -> Array:
        """The posterior mean of v."""
        return (h @ self.basis) / (self.strength + 1 / scale)

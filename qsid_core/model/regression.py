"""Linear regression on a known output: least squares, and the kernel method tuned by marginal likelihood."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import minimize_scalar

from qsid_core.base.checks import Array

from .kernels import Shape, Spectrum, correlations, decays


@dataclass(frozen=True, eq=False)
class KernelEstimate:
    """The posterior mean of g at the best prior. g = spectrum.basis @ weights."""

    shape: Shape
    spectrum: Spectrum
    weights: Array
    log_evidence: float

    @property
    def g(self) -> Array:
        return self.spectrum.basis @ self.weights


@dataclass(frozen=True, eq=False)
class Regression:
    """z = U g + white noise, reduced to U'U, U'z and z'z. `rows` leaves out those spent on an offset."""

    gram: Array
    cross: Array
    energy: float
    rows: int

    @classmethod
    def of(cls, U: Array, z: Array, free: Array) -> "Regression":
        """`free` has orthonormal columns, whose coefficients are estimated with no prior."""
        U_part, z = free.T @ U, z - free @ (free.T @ z)
        return cls(U.T @ U - U_part.T @ U_part, z @ U, float(z @ z), len(z) - free.shape[1])

    @cached_property
    def _solution(self) -> tuple[Array, int]:
        g, _, rank, _ = np.linalg.lstsq(self.gram, self.cross, rcond=1e-12)
        return g, int(rank)

    def least_squares(self) -> Array:
        return self._solution[0]

    @cached_property
    def noise_variance(self) -> float:
        """The paper's estimate: the least-squares residual over N - n, kept above rounding error."""
        g, rank = self._solution
        return max(self.energy - g @ self.cross, 1e-12 * self.energy, 1e-150) / max(self.rows - rank, 1)

    def estimate_at(self, shape: Shape) -> KernelEstimate:
        """The kernel estimate with this shape and the best lambda."""
        spectrum = Spectrum.of(shape.factor(len(self.cross)), self.gram / self.noise_variance)
        h = self.cross / self.noise_variance
        logs = np.arange(-6.0, 36.0) - np.log(max(spectrum.strength[-1], 1e-250))
        best = logs[np.argmax(spectrum.log_evidence(h, np.exp(logs)))]
        scales = np.exp(best + np.linspace(-1, 1, 41))
        evidence = spectrum.log_evidence(h, scales)
        weights = spectrum.mean(h, scales[np.argmax(evidence)])
        return KernelEstimate(shape, spectrum, weights, float(evidence.max()))

    def ss_ml(self, kernel: str = "tc", beta: float | None = None) -> KernelEstimate:
        """The kernel estimate at the best marginal likelihood. A `beta` that is given is held."""
        estimates = (self._best_decay(kernel, beta, rho) for rho in correlations(kernel))
        return max(estimates, key=lambda estimate: estimate.log_evidence)

    def _best_decay(self, kernel: str, beta: float | None, rho: float) -> KernelEstimate:
        if beta is not None:
            return self.estimate_at(Shape(kernel, beta, rho))

        def at(log_rate: float) -> KernelEstimate:
            return self.estimate_at(Shape(kernel, float(np.exp(-np.exp(log_rate))), rho))

        grid = np.log(-np.log(decays(len(self.cross), kernel)[::2]))
        best = int(np.argmax([at(point).log_evidence for point in grid]))
        bounds = grid[min(best + 1, len(grid) - 1)], grid[max(best - 1, 0)]
        found = minimize_scalar(lambda x: -at(x).log_evidence, bounds=bounds, options={"xatol": 0.01})
        return at(found.x)

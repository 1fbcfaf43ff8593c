"""AR(1) noise on samples that need not be evenly spaced.

v[t] = phi v[t-1] + e[t], with e white of variance sigma^2 and v stationary. Across a gap of d steps the
coefficient is phi^d, so a missing output costs nothing. White noise is phi = 0.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy.linalg import solve_banded

from qsid_core.base.checks import Array


@dataclass(frozen=True, eq=False)
class Spacing:
    """Samples grouped by the gap before them. Group 0 holds only the first sample."""

    gaps: Array  # of groups 1, 2, ..., in typical gaps
    group: Array

    @classmethod
    def of(cls, clock: Array) -> "Spacing":
        """From the times of the samples, in any unit."""
        steps = np.diff(clock)
        steps = np.maximum(np.round(steps / np.median(steps)), 1)
        # Long gaps are rounded to powers of 2, which keeps the groups few.
        gaps, group = np.unique(
            np.where(steps > 6, 2 ** np.round(np.log2(steps)), steps), return_inverse=True
        )
        return cls(gaps, np.append(0, group + 1))

    @cached_property
    def counts(self) -> Array:
        return np.bincount(self.group)

    def links(self, phi: Array) -> tuple[Array, Array]:
        """For each phi and group: the coefficient on the sample before, and the precision of what is new."""
        pull = np.zeros((len(phi), len(self.gaps) + 1))
        pull[:, 1:] = phi[:, None] ** self.gaps
        return pull, (1 - phi[:, None] ** 2) / (1 - pull**2)

    def whiten(self, values: Array, phi: float) -> Array:
        """Samples run along the first axis."""
        pull, precision = (part[0, self.group] for part in self.links(np.array([phi])))
        return ((values.T - pull * np.roll(values, 1, axis=0).T) * np.sqrt(precision)).T

    def simulate(self, phi: float, rng: Generator) -> Array:
        """Noise with sigma = 1."""
        pull, precision = (part[0, self.group] for part in self.links(np.array([phi])))
        bands = np.array([np.ones(len(pull)), -np.roll(pull, -1)])
        return solve_banded((1, 0), bands, rng.standard_normal(len(pull)) / np.sqrt(precision))

    def log_determinant(self, precision: Array) -> Array:
        """Of the whitening."""
        return 0.5 * np.log(precision) @ self.counts

    def products(self, X: Array) -> Array:
        """Matrices whose sum, weighted by `mix`, is X'X after whitening, for any phi."""
        parts = []
        for group in range(len(self.counts)):
            rows = np.flatnonzero(self.group == group)
            now, before = X[rows], X[rows - 1]
            # Differences keep the sum accurate when phi is near 1.
            parts += [part.T @ part for part in (now - before, now, before)]
        return np.array(parts)

    @staticmethod
    def mix(pull: Array, precision: Array) -> Array:
        """From (x - a p)^2 = a (x - p)^2 + (1 - a) x^2 - a (1 - a) p^2."""
        shares = np.stack([pull, 1 - pull, pull * (pull - 1)], axis=-1)
        return (shares * precision[..., None]).reshape(len(pull), -1)

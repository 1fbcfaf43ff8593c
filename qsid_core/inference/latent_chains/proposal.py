"""Proposals for the settings about one mode, which the burn-in refits to the chains' draws."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import log

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter
from scipy.special import softmax

from qsid_core.base.checks import Array
from qsid_core.inference.direct.integration import FREEDOM, Basin, StudentT
from qsid_core.inference.ep.kernel_settings import LOG_SCALES, SCALE_STEP
from qsid_core.model.hyperparameters import Hyperparameters

FLATTENING = 0.7  # of the tables at the mode, which must serve other theta too
EVERYWHERE = 0.02  # the share of a table that is spread evenly, so that every kernel can be reached and left
BLUR = (
    0.4,
    0.5,
    0.15 / SCALE_STEP,
)  # in rows, columns and cells of size: it fills the holes between some hundred draws
TRUST = 200  # correlated draws that a proposal counts as, when the next is fitted
LEAST_EXPLAINED = 0.3  # of a size's variance, by its trend in theta. A weaker trend is mostly noise.
FIRST_DRAWS = 200  # from the direct method's nodes


@dataclass(frozen=True, eq=False)
class Proposal:
    """theta is from `spread`. A term's shape, and its log size less its trend in theta, are from its table.

    The trend is for one threshold, which ties the sizes to the noise's.
    """

    spread: StudentT
    slopes: Array  # (terms, len(theta))
    tables: Sequence[Array]  # probabilities, (rows, columns, len(LOG_SCALES))

    @classmethod
    def of(cls, basin: Basin, rng: Generator) -> "Proposal":
        tables = []
        for family, table in zip(basin.model.families, basin.tables, strict=True):
            dense = np.zeros((len(family), len(LOG_SCALES)))
            dense[table.indices] = softmax(FLATTENING * table.logs)
            tables.append(((1 - EVERYWHERE) * dense + EVERYWHERE / dense.size).reshape(*family.grid, -1))
        first = cls(basin.proposals[-1], np.zeros((len(tables), basin.nodes.shape[1])), tables)
        picks = rng.choice(len(basin.components), FIRST_DRAWS, p=softmax(basin.log_weights))
        return first.refitted([basin.components[at].at for at in picks])

    def refitted(self, draws: Sequence[Hyperparameters]) -> "Proposal":
        if not draws:
            return self
        theta, shapes, sizes = (np.array([each[part] for each in draws]) for part in range(3))
        old, share = self.spread, len(draws) / (len(draws) + TRUST)
        mean = share * theta.mean(axis=0) + (1 - share) * old.mean
        away, moved = theta - mean, old.mean - mean
        kept = (1 - share) * (old.covariance + np.outer(moved, moved))
        covariance = share * away.T @ away / len(draws) + kept
        cross = share * (sizes - sizes.mean(axis=0)).T @ away / len(draws) + self.slopes @ kept
        slopes = np.linalg.solve(covariance, cross.T).T
        slopes *= (np.vecdot(slopes, cross) > LEAST_EXPLAINED * sizes.var(axis=0))[:, None]
        cells, tables = np.searchsorted(LOG_SCALES[:-1] + SCALE_STEP / 2, sizes - away @ slopes.T), []
        for term, table in enumerate(self.tables):
            counts = np.bincount(shapes[:, term] * len(LOG_SCALES) + cells[:, term], minlength=table.size)
            found = gaussian_filter(counts.reshape(table.shape) / len(draws), BLUR)
            tables.append(share * ((1 - EVERYWHERE) * found + EVERYWHERE / table.size) + (1 - share) * table)
        return Proposal(StudentT(mean, covariance), slopes, tables)

    def draw(
        self, old: Hyperparameters, terms: Sequence[int], with_theta: bool, rng: Generator
    ) -> Hyperparameters:
        """With new kernels for `terms`, and perhaps a new theta."""
        theta = old.theta
        if with_theta:
            normal = rng.standard_normal(len(theta))
            theta = self.spread.mean + self._root @ normal * np.sqrt(FREEDOM / rng.chisquare(FREEDOM))
        shapes, sizes, trend = (
            list(old.kernel_indices),
            old.log_scales.copy(),
            self.slopes @ (theta - self.spread.mean),
        )
        for term in terms:
            total = self._totals[term]
            shapes[term], cell = divmod(int(total.searchsorted(rng.random() * total[-1])), len(LOG_SCALES))
            sizes[term] = LOG_SCALES[cell] + SCALE_STEP * (rng.random() - 0.5) + trend[term]
        return old._replace(theta=theta, kernel_indices=tuple(shapes), log_scales=sizes)

    def log_density(self, settings: Hyperparameters, terms: Sequence[int], with_theta: bool) -> float:
        """Of `draw`, up to a constant that all proposals share."""
        away = settings.theta - self.spread.mean
        standard, sizes = self._inverse.dot(away), (settings.log_scales - self.slopes.dot(away)).tolist()
        total = 0.0
        if with_theta:
            total -= self._log_volume + (FREEDOM + len(away)) / 2 * log(1 + standard.dot(standard) / FREEDOM)
        for term in terms:
            cell = round((sizes[term] - LOG_SCALES.item(0)) / SCALE_STEP)
            if not 0 <= cell < len(LOG_SCALES):
                return -np.inf
            total += log(self.tables[term].item(settings.kernel_indices[term] * len(LOG_SCALES) + cell))
        return total

    def nudge(self, old: Hyperparameters, step: float, rng: Generator) -> Hyperparameters:
        """A symmetric random walk in theta, by `step` standard deviations, and in one kernel."""
        change, term = (
            step * self._root @ rng.standard_normal(len(old.theta)),
            int(rng.integers(len(self.tables))),
        )
        shapes, sizes, grid = (
            list(old.kernel_indices),
            old.log_scales + self.slopes @ change,
            self.tables[term].shape[:2],
        )
        sizes[term] += step * rng.standard_normal() / 2
        row, column = (
            np.rint(divmod(shapes[term], grid[1]) + step * rng.standard_normal(2)).astype(int).tolist()
        )
        if 0 <= row < grid[0] and 0 <= column < grid[1]:
            shapes[term] = row * grid[1] + column
        return old._replace(theta=old.theta + change, kernel_indices=tuple(shapes), log_scales=sizes)

    @cached_property
    def _root(self) -> Array:
        return self.spread.root

    @cached_property
    def _inverse(self) -> Array:
        return np.linalg.inv(self._root)

    @cached_property
    def _totals(self) -> list[Array]:
        return [np.cumsum(table) for table in self.tables]

    @cached_property
    def _log_volume(self) -> float:
        return float(np.log(self._root.diagonal()).sum())

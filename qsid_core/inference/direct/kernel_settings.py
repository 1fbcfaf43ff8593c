"""The kernels' settings with the sites held, where their evidence has a closed form.

For one term, the others' weights are integrated out under their present priors. In a kernel's `Spectrum`,
every size then costs O(n).
"""

from collections.abc import Container
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.special import logsumexp

from qsid_core.base.checks import Array
from qsid_core.model.kernels import Spectrum, explore

from .latent import LatentModel, Settings
from .propagation import Collapsed, Weights

SIZE_STEP = 0.2
SIZES = np.arange(-45, 36) * SIZE_STEP  # four standard deviations of their prior, either way


def seen_by(model: LatentModel, settings: Settings, collapsed: Collapsed, term: int) -> tuple[Array, Array]:
    """A and h for the weights of one term."""
    A, h, own = collapsed.A, collapsed.h, model.blocks[term]
    rest = np.delete(np.arange(len(h)), own)
    if not len(rest):
        return A, h
    L = model.root(settings.shapes, settings.sizes)[np.ix_(rest, rest)]
    others = Weights.of(A[np.ix_(rest, rest)], h[rest], L)
    link = A[own][:, rest] @ L
    return A[own, own] - (link @ others.root) @ (link @ others.root).T, h[own] - link @ others.mean


@dataclass(frozen=True, eq=False)
class Table:
    """One term's log posterior, up to a constant, at each of `shapes` (best first) and each of SIZES."""

    shapes: Array
    logs: Array

    @classmethod
    def of(
        cls,
        model: LatentModel,
        settings: Settings,
        collapsed: Collapsed,
        term: int,
        depth: float = 0.0,
        survey: bool = False,
    ) -> "Table":
        """Spread out from the present shape, and with `survey` from others too, to `depth` below the best."""
        (A, h), family = seen_by(model, settings, collapsed, term), model.families[term]
        scales, prior = np.exp(2 * SIZES), model.log_size_prior(SIZES, term)

        def evidence(shape: int) -> Array:
            factor = model.factor(term, shape)
            return Spectrum.of(factor, A).log_evidence(h, scales) + prior + family.log_prior[shape]

        seeds = {settings.shapes[term], *(family.survey() if survey else ())}
        found = explore(family, evidence, seeds, depth)
        return cls(np.array(list(found)), np.array(list(found.values())))

    @property
    def best(self) -> tuple[int, float]:
        """The shape and the size."""
        return int(self.shapes[0]), float(SIZES[self.logs[0].argmax()])

    def draw(self, count: int, power: float, rng: Generator) -> tuple[Array, Array, Array]:
        """Shapes and sizes from the table raised to `power`, stratified; and the log density of each."""
        logs = power * self.logs.ravel()
        logs -= logsumexp(logs)
        cells = rng.permutation(stratified(np.exp(logs), count, rng))
        rows, columns = np.divmod(cells, len(SIZES))
        sizes = SIZES[columns] + SIZE_STEP * (rng.random(count) - 0.5)
        return self.shapes[rows], sizes, logs[cells] - np.log(SIZE_STEP)


def stratified(weights: Array, count: int, rng: Generator) -> Array:
    """Indices in proportion to `weights`, one from each of `count` equal slices of their total."""
    total = np.cumsum(weights)
    return np.searchsorted(total, (np.arange(count) + rng.random(count)) / count * total[-1]).clip(
        max=len(total) - 1
    )


def best_kernels(
    model: LatentModel, settings: Settings, collapsed: Collapsed, surveyed: Container[int] = ()
) -> Settings:
    """With each term in turn moved to its most probable shape and size. The `surveyed` are sought afresh."""
    for term in range(len(model.blocks)):
        shapes, sizes = list(settings.shapes), settings.sizes.copy()
        shapes[term], sizes[term] = Table.of(model, settings, collapsed, term, survey=term in surveyed).best
        settings = settings._replace(shapes=tuple(shapes), sizes=sizes)
    return settings

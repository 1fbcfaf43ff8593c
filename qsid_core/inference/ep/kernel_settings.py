"""The kernels' settings with the sites held, where their evidence has a closed form.

For one kernel, all other weights are integrated out under their present priors. In a kernel's `Spectrum`,
every scale then costs O(n).
"""

from collections.abc import Container, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.linalg import block_diag
from scipy.special import logsumexp

from qsid_core.base.checks import Array
from qsid_core.model.hyperparameters import Hyperparameters
from qsid_core.model.kernels import Spectrum, explore
from qsid_core.model.latent import LatentModel
from qsid_core.numerics.sparse import reached_rows

from .gaussian import Quadratic

SCALE_STEP = 0.2
LOG_SCALES = np.arange(-55, 36) * SCALE_STEP  # four standard deviations of their priors, either way


def kernel_likelihoods(
    model: LatentModel, at: Hyperparameters, quadratic: Quadratic, factors: list[Array]
) -> Iterator[Quadratic]:
    """For each kernel in turn: the likelihood of what it adds to its term's weights.

    The other kernels have their `factors`, which the caller may change between turns. They are integrated
    out by halves, so that all the turns cost about as much as two.
    """
    root, blocks = model.root(at), model.blocks[: len(model.families)]

    def halved(quadratic: Quadratic, terms: range) -> Iterator[Quadratic]:
        if len(terms) == 1:
            yield quadratic
            return
        first, second = terms[: len(terms) // 2], terms[len(terms) // 2 :]
        split = blocks[second[0]].start - blocks[first[0]].start
        for own, others, kept, gone in (
            (first, second, slice(split), slice(split, None)),
            (second, first, slice(split, None), slice(split)),
        ):
            part = block_diag(*(factors[term] for term in others))
            L = np.zeros((len(quadratic.h), part.shape[1]))
            L[gone] = part
            yield from halved(quadratic.without(L, kept), own)

    rest = slice(root.kernels[-1].stop, None)
    if len(root.centre[rest]):
        quadratic = quadratic.without(root.L[:, rest], slice(blocks[-1].stop), root.centre[rest])
    return halved(quadratic, range(len(blocks)))


@dataclass(frozen=True, eq=False)
class Table:
    """One kernel's log posterior, up to a constant, at each of `indices` (best first) and of LOG_SCALES."""

    indices: Array
    logs: Array

    @classmethod
    def of(
        cls,
        model: LatentModel,
        at: Hyperparameters,
        likelihood: Quadratic,
        term: int,
        depth: float = 0.0,
        survey: bool = False,
    ) -> "Table":
        """Spread out from the present index, and with `survey` from others too, to `depth` below the best."""
        (A, h), family = likelihood, model.families[term]
        scales, prior = np.exp(2 * LOG_SCALES), model.log_size_prior(LOG_SCALES[:, None], at.theta)[:, term]

        def evidence(index: int) -> Array:
            factor = model.factor(term, index)
            reached = reached_rows(factor)
            return Spectrum.of(factor[reached], A[reached, reached]).log_evidence(h[reached], scales) + prior

        seeds = {at.kernel_indices[term], *(family.survey() if survey else ())}
        found = explore(family, evidence, seeds, depth)
        return cls(np.array(list(found)), np.array(list(found.values())))

    @property
    def best(self) -> tuple[int, float]:
        """The index and the log scale."""
        return int(self.indices[0]), float(LOG_SCALES[self.logs[0].argmax()])

    def draw(self, count: int, power: float, rng: Generator) -> tuple[Array, Array, Array]:
        """Indices and log scales from the table raised to `power`, stratified; and each one's log density."""
        logs = power * self.logs.ravel()
        logs -= logsumexp(logs)
        cells = rng.permutation(stratified(np.exp(logs), count, rng))
        rows, columns = np.divmod(cells, len(LOG_SCALES))
        log_scales = LOG_SCALES[columns] + SCALE_STEP * (rng.random(count) - 0.5)
        return self.indices[rows], log_scales, logs[cells] - np.log(SCALE_STEP)


def stratified(weights: Array, count: int, rng: Generator) -> Array:
    """Indices in proportion to `weights`, one from each of `count` equal slices of their total."""
    total = np.cumsum(weights)
    return np.searchsorted(total, (np.arange(count) + rng.random(count)) / count * total[-1]).clip(
        max=len(total) - 1
    )


def _factors(model: LatentModel, at: Hyperparameters) -> list[Array]:
    return [
        np.exp(at.log_scales[term]) * model.factor(term, index)
        for term, index in enumerate(at.kernel_indices)
    ]


def kernel_tables(model: LatentModel, at: Hyperparameters, quadratic: Quadratic, depth: float) -> list[Table]:
    """Each kernel's, with the others as they are."""
    likelihoods = kernel_likelihoods(model, at, quadratic, _factors(model, at))
    return [Table.of(model, at, each, term, depth) for term, each in enumerate(likelihoods)]


def best_kernels(
    model: LatentModel, at: Hyperparameters, quadratic: Quadratic, surveyed: Container[int] = ()
) -> Hyperparameters:
    """With each kernel in turn moved to its most probable settings. The `surveyed` are sought afresh."""
    factors = _factors(model, at)
    for term, likelihood in enumerate(kernel_likelihoods(model, at, quadratic, factors)):
        indices, log_scales = list(at.kernel_indices), at.log_scales.copy()
        indices[term], log_scales[term] = Table.of(model, at, likelihood, term, survey=term in surveyed).best
        at = at._replace(kernel_indices=tuple(indices), log_scales=log_scales)
        factors[term] = np.exp(log_scales[term]) * model.factor(term, indices[term])
    return at

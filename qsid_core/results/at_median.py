"""EP at a fit's median noise settings, whatever its method was. It gives the data's say as a quadratic."""

from dataclasses import replace

import numpy as np

from qsid_core.inference.direct.kernel_settings import best_kernels
from qsid_core.inference.direct.latent import LatentModel
from qsid_core.inference.direct.propagation import TOLERANCE, Solution, propagate
from qsid_core.inference.direct.search import begin, within_limits

from .posterior import Posterior

ROWS_PER_WEIGHT = 4  # that thinning always leaves


def solution_of(
    fit: Posterior, most_rows: int, drift: bool = False, tolerance: float = TOLERANCE
) -> Solution:
    """On about `most_rows` at most, and with a `drift` if that is asked for."""
    problem = fit.problem
    count, weights = problem.U.shape
    most = max(most_rows, ROWS_PER_WEIGHT * weights)
    if count > most or (drift and not problem.model.drift):
        # At random, since every k-th row could keep step with the input.
        rows = np.sort(np.random.default_rng(0).permutation(count)[:most])
        problem = replace(
            problem,
            model=replace(problem.model, drift=problem.model.drift or drift),
            samples=problem.samples[rows],
            bounds=problem.bounds[rows],
            rough=problem.rough[rows],
        ).with_terms(*problem.shaped)
    model = LatentModel(problem)
    theta = np.median(problem.noise.coordinates(fit.draws, problem.spread), axis=(0, 1))
    rough = begin(model, within_limits(model, theta))
    return propagate(model, best_kernels(model, rough.settings, rough.collapsed), rough.sites, tolerance)

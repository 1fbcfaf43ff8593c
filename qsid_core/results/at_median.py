"""EP at a fit's median noise settings, whatever its method was."""

from dataclasses import replace

import numpy as np

from qsid_core.inference.ep.propagation import Solution
from qsid_core.inference.ep.search import initial_solution, with_best_structure, within_limits
from qsid_core.model.latent import LatentModel

from .posterior import Posterior

ROWS_PER_WEIGHT = 4  # that thinning always leaves


def solution_of(fit: Posterior, most_rows: int) -> Solution:
    """Of the first log, on about `most_rows` at most."""
    problem = fit.problem
    count, weights = problem.U.shape
    if count > (most := max(most_rows, ROWS_PER_WEIGHT * weights)):
        # At random, since every k-th row could keep step with the input.
        rows = np.sort(np.random.default_rng(0).permutation(count)[:most])
        problem = replace(problem, log=problem.log.on_rows(problem.samples[rows]))
    model = LatentModel.of(problem)
    theta = np.median(problem.noise.coordinates(fit.draws, problem.spread), axis=(0, 1))
    return with_best_structure(initial_solution(model, within_limits(model, theta)))

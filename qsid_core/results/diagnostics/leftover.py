"""Would further columns explain what a fit leaves? A score test under the fit's own noise and priors.

Raw correlation cannot tell: slow noise correlates with any slow column by chance, and the fitted terms have
already taken their share of it.
"""

from dataclasses import dataclass, replace

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.inference.direct.kernel_settings import best_kernels
from qsid_core.inference.direct.latent import LatentModel
from qsid_core.inference.direct.propagation import Collapsed, Solution, propagate
from qsid_core.inference.direct.search import begin, within_limits
from qsid_core.results.posterior import Posterior

MOST_ROWS = 3000  # a longer record is thinned, which keeps a column's test near ten milliseconds
ROWS_PER_WEIGHT = 4  # that thinning always leaves


def solution_of(fit: Posterior) -> Solution:
    """EP at the fit's median noise settings, whatever its method was."""
    problem = fit.problem
    theta = problem.noise.coordinates(fit.draws, problem.spread)
    count, most = len(problem.samples), max(MOST_ROWS, ROWS_PER_WEIGHT * problem.U.shape[1])
    if count > most:
        rows = np.sort(np.random.default_rng(0).permutation(count)[:most])
        problem = replace(
            problem, samples=problem.samples[rows], bounds=problem.bounds[rows], rough=problem.rough[rows]
        ).with_terms(*problem.shaped)
    model = LatentModel(problem)
    rough = begin(model, within_limits(model, np.median(theta, axis=(0, 1))))
    return propagate(model, best_kernels(model, rough.settings, rough.collapsed), rough.sites)


@dataclass(frozen=True, eq=False)
class Scores:
    """Weights w for some columns have the log likelihood score'w - w' information w / 2."""

    score: Array
    information: Array

    @classmethod
    def of(cls, solution: Solution, columns: Array) -> "Scores":
        """`columns` has a row for each of the record's. All that the fit holds is integrated out."""
        own = Collapsed.of(
            np.asfortranarray(columns[solution.model.problem.samples]), solution.parts, solution.sites
        )
        shared = (own.Y.T * solution.sites.precision) @ solution.model.X
        taken = shared @ solution.root
        return cls(own.h - shared @ solution.mean, own.A - taken @ taken.T)

    def chi_square(self, chosen: Array) -> float:
        """What the `chosen` columns explain together. The ridge is a prior as wide as the output."""
        information = self.information[np.ix_(chosen, chosen)] + np.eye(len(chosen))
        return float(self.score[chosen] @ np.linalg.solve(information, self.score[chosen]))

    @property
    def each(self) -> Array:
        """`chi_square` for each column alone."""
        return self.score**2 / (np.maximum(self.information.diagonal(), 0) + 1)

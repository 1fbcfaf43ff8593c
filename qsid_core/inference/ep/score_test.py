"""Would further columns explain what a fit leaves? A score test under the fit's own noise and priors.

Raw correlation cannot tell: slow noise correlates with any slow column by chance, and the fitted terms have
already taken their share of it.
"""

from dataclasses import dataclass

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.numerics.design import Design

from .gaussian import Collapsed
from .propagation import Solution


@dataclass(frozen=True, eq=False)
class Scores:
    """Weights w for some columns have the log likelihood score'w - w' information w / 2."""

    score: Array
    information: Array
    rounding: Array  # the least that can be told from 0, on the information's diagonal

    @classmethod
    def of(cls, solution: Solution, columns: Array) -> "Scores":
        """`columns` has a row for each fitted sample. All that the fit holds is integrated out."""
        return cls.beside(solution, columns, solution.mean, solution.root)

    @classmethod
    def beside(cls, solution: Solution, columns: Array, mean: Array, root: Array) -> "Scores":
        """The same, if the fit's weights were N(mean, root @ root.T) without these columns."""
        own = Collapsed.of(Design.dense(columns), solution.parts, solution.sites)
        shared = solution.model.X.sums(own.Y.values.T * solution.sites.precision)
        taken = shared @ root
        A, h = own.quadratic
        return cls(h - shared @ mean, A - taken @ taken.T, 1e-9 * A.diagonal() + 1e-300)

    @property
    def standard(self) -> Array:
        """Each column's score alone, in standard errors."""
        return self.score / np.sqrt(np.maximum(self.information.diagonal(), self.rounding))

    def chi_square(self, chosen: Array) -> float:
        """What the `chosen` columns explain together. The ridge is a prior as wide as the output."""
        information = self.information[np.ix_(chosen, chosen)] + np.eye(len(chosen))
        return float(self.score[chosen] @ np.linalg.solve(information, self.score[chosen]))

    @property
    def each(self) -> Array:
        """`chi_square` for each column alone."""
        return self.score**2 / (np.maximum(self.information.diagonal(), 0) + 1)

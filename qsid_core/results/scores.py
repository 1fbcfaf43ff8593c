"""The log score: how much probability a prediction gave to the levels that were then observed.

It is a proper score: no forecast does better, on average, than the true probabilities. FIT and the share of
right levels ignore how sure a prediction was, and reward whatever follows the staircase.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from qsid_core.base.checks import Array
from qsid_core.data.quantizers import Binary, Fine, Quantizer, Thresholds, distinct
from qsid_core.numerics.intervals import Intervals
from qsid_core.numerics.normal import LOG_ROOT_TAU, log_mass

# Tried for a baseline, times its residuals' root mean square. That includes the rounding, which the levels'
# cells add again, so the best spread is usually smaller.
SPREADS = np.geomspace(0.25, 4, 33)
MOST_CALIBRATION_ROWS = 20_000


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The interval that each row was seen in. With `density`, only its middle counts."""

    cells: Intervals
    density: bool

    @classmethod
    def of_z(cls, quantizer: Quantizer, y: Array, shift: Array, rows: Array) -> "Outcomes":
        """For a model of z. Raises InputError if the quantizer cannot have made y.

        Hysteresis is left out: it would tell the model each earlier level, which no baseline is told.
        """
        return cls(
            Intervals(*quantizer.memoryless.intervals(y, rows)).shifted(shift), isinstance(quantizer, Fine)
        )

    @classmethod
    def of_y(cls, quantizer: Quantizer, y: Array) -> "Outcomes":
        """For a model that takes y for z: each level has the values that are nearest to it."""
        if isinstance(quantizer, Binary | Thresholds):
            levels = np.sort(quantizer.levels) if quantizer.levels else distinct(y)[0]
            ends = np.concatenate([[-np.inf], (levels[1:] + levels[:-1]) / 2, [np.inf]])
            at = np.searchsorted(ends, y)
            return cls(Intervals(ends[at - 1], ends[at]), False)
        cells = Intervals(*quantizer.intervals(y))
        middles = cells.middle[np.isfinite(cells.high - cells.low)]
        shift = np.median(quantizer.quantize(middles) - middles) if len(middles) else 0.0  # as ceil rounds up
        return cls(cells.shifted(shift), isinstance(quantizer, Fine))

    def __getitem__(self, rows: Array | slice) -> "Outcomes":
        return Outcomes(self.cells[rows], self.density)

    def log_probabilities(self, means: Array, sds: Array) -> Array:
        """Of each row, under an equal mixture of Gaussians. `means` is (rows, parts), and `sds` (parts,)."""
        exact = self.density & np.isfinite(self.cells.high - self.cells.low)  # a saturated output is not
        logs, rest = np.empty(means.shape), self.cells[~exact]
        logs[exact] = (
            -0.5 * ((self.cells.middle[exact, None] - means[exact]) / sds) ** 2 - np.log(sds) - LOG_ROOT_TAU
        )
        logs[~exact] = log_mass(*((end[:, None] - means[~exact]) / sds for end in (rest.low, rest.high)))
        return logsumexp(logs, axis=1) - np.log(len(sds))

    def score(self, mean: Array, sd: float) -> float:
        """The mean log probability per row, under one Gaussian."""
        return float(self.log_probabilities(mean[:, None], np.array([sd])).mean())


def fair_spread(outcomes: Outcomes, y: Array, fitted: Array, parameters: float) -> float:
    """A baseline's standard deviation for new rows.

    It is the one that scores best on the rows that the baseline was fitted to, widened for its own error as
    in Akaike's final prediction error.
    """
    size = max(float(np.sqrt(np.mean((y - fitted) ** 2))), 1e-9 * float(np.std(y)))
    some = slice(None, None, -(-len(y) // MOST_CALIBRATION_ROWS))
    best = max(size * SPREADS, key=lambda sd: outcomes[some].score(fitted[some], sd))
    return float(best * np.sqrt((len(y) + parameters) / max(len(y) - parameters, 1)))

"""One form of the simple model, from the fit's own draws. Each keeps its gain.

Where the detail is negligible and the poles have the form, the parameters are the poles' own. Otherwise each
draw is projected onto the form, which serves the paper's kernel too.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.model.response_draws import ResponseDraws
from qsid_core.results.posterior import Posterior

from .forms import OSCILLATION, TWO_LAGS, Structure
from .main_lag import without_unseen_tail
from .projection import Projection

DRAWS = 400  # the ends of a 95% interval are then right to about a seventh of a standard deviation
# A form is rejected if the draws agree on what it misses, by so many standard deviations, and that is over
# this share of the response. A precise record would reject any form by the first alone.
CLEAR, NEGLIGIBLE = 3.0, 0.005
LARGE = 0.1  # a form that misses by more does not fit, even if the draws are too far apart to reject it
SMALL_DETAIL = 0.01  # of the step response's largest value, in the average draw


class Steps(NamedTuple):
    """The mean step response and then those of some draws, over the mean's largest value, which is `unit`.

    They lack any slow tail that the data do not show. The mean with it is `whole`.
    """

    lags: Array
    values: Array
    sizes: Array
    unit: float
    draws: ResponseDraws
    whole: Array

    @classmethod
    def of(cls, fit: Posterior, most: int = DRAWS) -> "Steps":
        whole = fit.response_draws()
        response = without_unseen_tail(fit, whole)
        some, lags = response[:: -(-len(response) // most)], response.edges[response.edges >= 0]
        lags = lags[: np.searchsorted(lags, fit.problem.lags.reach) + 1] if len(lags) > 1 else np.arange(2.0)
        values = np.vstack([response.mean_step(lags), some.step(lags)])
        unit = float(np.abs(values[0]).max()) or 1.0
        sizes = np.append(response.sizes.mean(), some.sizes)
        tail = (whole.detail(lags) - response.detail(lags)).mean(axis=0)
        return cls(lags, values / unit, sizes / unit, unit, some, (values[0] + tail) / unit)

    def deviation(self, step: Array) -> float:
        """The largest gap between `step` and the whole mean, as a share of that mean's largest value."""
        return float(np.abs(step / self.unit - self.whole).max() / (np.abs(self.whole).max() or 1.0))


@dataclass(frozen=True, eq=False)
class Candidate:
    """One structure. `onset` and `frequency` are first guesses, and `earliest` limits the dead time."""

    steps: Steps
    onset: float
    frequency: float
    earliest: float
    structure: Structure
    known: Array | None = None  # the parameters for the posterior mean, in sample times: no search is needed

    @classmethod
    def about(cls, fit: Posterior, structure: Structure, values: Array, most: int = DRAWS) -> "Candidate":
        """For at most so many draws of `fit`, from the mean's `values` in the record's units."""
        known, earliest = values / structure.units(fit.record.sample_time), fit.problem.response.lag_edges[0]
        return cls(Steps.of(fit, most), 0.0, 0.0, float(earliest), structure, known)

    @property
    def values(self) -> Array:
        """For the posterior mean, in sample times."""
        return self._unscaled(self._mean.values(self._x)[0])

    @property
    def draws(self) -> Array:
        """(draws, names)."""
        return self._unscaled(self._each.values(self._drawn))

    @property
    def misfit(self) -> float:
        return float(np.linalg.norm(self._mean.gaps(self._x)))

    @property
    def deviation(self) -> float:
        step = self.structure.step(self.values, self.steps.lags)
        return float(np.abs(step / self.steps.unit - self.steps.values[0]).max())

    @cached_property
    def rejected(self) -> bool:
        # Against each draw's own size, or the gain's doubt would hide a shape that is surely missed.
        sizes = np.maximum(np.abs(self._each.steps).max(axis=1, keepdims=True), 1e-12)
        gaps = self._each.gaps(self._drawn) / sizes
        along = gaps @ gaps.mean(axis=0)
        return bool(along.mean() > CLEAR * along.std() and self.deviation > NEGLIGIBLE)

    @property
    def falls_short(self) -> bool:
        return self.deviation > LARGE or self.rejected

    @cached_property
    def _poles(self) -> Array | None:
        return _from_poles(self.steps, self.structure)

    @cached_property
    def _x(self) -> Array:
        if self.known is not None:
            return np.append(np.log(self.known[1:-1]), self.known[-1])[None]
        read = self._poles
        return (self._mean.best(self.onset, self.frequency) if read is None else np.median(read, axis=0))[
            None
        ]

    @cached_property
    def _drawn(self) -> Array:
        read = self._poles
        return self._each.refined(np.repeat(self._x, len(self.steps.draws), axis=0)) if read is None else read

    @cached_property
    def _mean(self) -> Projection:
        return self._projection(slice(1))

    @cached_property
    def _each(self) -> Projection:
        return self._projection(slice(1, None))

    def _projection(self, rows: slice) -> Projection:
        steps = self.steps
        sizes = steps.sizes[rows] if self.structure.integrating == steps.draws.integrating else None
        return Projection(self.structure, steps.lags, steps.values[rows], sizes, self.earliest)

    def _unscaled(self, values: Array) -> Array:
        return values * np.append(self.steps.unit, np.ones(values.shape[-1] - 1))


def _from_poles(steps: Steps, structure: Structure) -> Array | None:
    """Each draw's x, as a Projection has it; or None if the poles are not the response in this form."""
    draws = steps.draws
    if draws.pairs != 1 or draws.integrating or structure.form != TWO_LAGS.form:
        return None
    if np.abs(draws.detail(steps.lags)).max(axis=1).mean() > SMALL_DETAIL * steps.unit:
        return None
    lag, damping, delay = (each[:, 0] for each in draws.poles)
    if structure == OSCILLATION:
        shape = 2 * damping / lag, damping
        has_form = np.median(shape[0]) < np.pi  # a quicker swing passes for a slower one
    else:
        slow = (1 + np.sqrt(np.maximum(1 - damping**-2, 0))) / 2  # a draw that just rings has equal lags
        shape = slow * lag, lag / (4 * np.maximum(damping, 1) ** 2 * slow)
        has_form = np.median(damping) >= 1
    return np.column_stack([*np.log(shape), delay]) if has_form else None

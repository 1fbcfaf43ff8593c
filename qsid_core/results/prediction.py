"""Predict outputs that a fit has not seen, and score the prediction."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from qsid_core.base.checks import Array
from qsid_core.base.errors import InputError
from qsid_core.base.threads import one_thread
from qsid_core.data.quantizers import Fine
from qsid_core.data.record import Record
from qsid_core.model.regression import Regression
from qsid_core.model.terms import Term

from .baselines import fit_score
from .posterior import Posterior

MOST_VALUES = 10_000_000  # of a term's columns at once: 80 MB


@dataclass(frozen=True, eq=False)
class Validation:
    """Each estimator's prediction of y at `time`, its FIT, and the share of levels that it got right."""

    time: Array
    y: Array
    predictions: dict[str, Array]
    fits: dict[str, float]
    shares: dict[str, float]  # empty for a finely measured output


def _contribution(fit: Posterior, term: Term, record: Record, samples: Array, weights: Array) -> Array:
    """What `term` adds to z in another record, without ever holding all of its columns."""
    term = term.carried(fit.record, record)
    parts = np.array_split(samples, 1 + len(samples) * len(weights) // MOST_VALUES)
    return np.concatenate([term.columns(record, part) @ weights for part in parts])


def predict(fit: Posterior, record: Record, samples: Array | None = None) -> Array:
    """z without its noise at `samples` of `record`, or at every row."""
    if not isinstance(record, Record):
        raise InputError(f"Expected a Record such as Record(u, y), not {type(record).__name__}.")
    samples = np.arange(len(record)) if samples is None else samples
    parts = [_contribution(fit, term, record, samples, term.weights(fit.means)) for term in fit.problem.terms]
    return (fit.model.offset or 0.0) + np.sum(parts, axis=0)


@one_thread()
def validate(fit: Posterior, record: Record, name: str) -> Validation:
    """Simulate from the input alone, for the fit (called `name`), SS-ML and LS."""
    samples, problem, quantizer = np.flatnonzero(record.observed), fit.problem.on_even_lags, fit.quantizer
    if (record.dither is None) != (fit.record.dither is None):
        raise InputError("Only one of the two records has a threshold column. Give it for both.")
    # What came before this record is unknown, so its first rows serve as input only if they can be spared.
    late = samples[record.clock[samples] >= problem.response.carried(fit.record, record).lags.reach]
    samples = late if len(late) >= len(samples) / 2 else samples
    y, z = record.y[samples], predict(fit, record, samples) - record.shift[samples]
    if np.ptp(y) == 0:
        raise InputError("The output never changes in the validation data. Choose other data.")
    spread = np.sqrt(np.median(problem.noise.variance(fit.draws)))
    nodes = spread * ndtri((np.arange(32) + 0.5) / 32)
    predictions = {name: sum((quantizer.quantize(z + node) for node in nodes), 0 * z) / len(nodes)}
    levels = {name: quantizer.quantize(z)}

    fitted, known = fit.record.y[problem.samples], np.unique(np.append(y, fit.record.y[problem.samples]))
    # The baselines take y for z, with an intercept of their own.
    regression = Regression.of(problem.U + problem.free @ problem.overlap, fitted, _constant(len(fitted)))
    for other, g in ("SS-ML", regression.ss_ml().g), ("LS", regression.least_squares()):
        intercept = np.mean(fitted - problem.U @ g - problem.free @ (problem.overlap @ g))
        predictions[other] = levels[other] = intercept + _contribution(
            fit, problem.response, record, samples, g
        )
    cuts = (known[1:] + known[:-1]) / 2
    shares = {
        each: float(np.mean(np.searchsorted(cuts, values) == np.searchsorted(cuts, y)))
        for each, values in levels.items()
        if not isinstance(quantizer, Fine)
    }
    fits = {each: fit_score(y, values) for each, values in predictions.items()}
    return Validation(record.time[samples], y, predictions, fits, shares)


def _constant(rows: int) -> Array:
    return np.full((rows, 1), rows**-0.5)

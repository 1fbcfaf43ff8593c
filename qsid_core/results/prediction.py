"""Predict outputs that a fit has not seen, and score the prediction."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from qsid_core.base.checks import Array
from qsid_core.base.errors import InputError
from qsid_core.base.threads import one_thread
from qsid_core.data.quantizers import Fine
from qsid_core.data.record import Record
from qsid_core.model.regression import Regression
from qsid_core.model.settings import Lags, regressors

from .baselines import fit_score

if TYPE_CHECKING:
    from .fit import Fit


@dataclass(frozen=True, eq=False)
class Validation:
    """Each estimator's prediction of y at `time`, its FIT, and the share of levels that it got right."""

    time: Array
    y: Array
    predictions: dict[str, Array]
    fits: dict[str, float]
    shares: dict[str, float]  # empty for a finely measured output


def _lags_on(fit: "Fit", record: Record) -> Lags:
    units = [each.labels.time_unit for each in (fit.record, record)]
    ratio = fit.record.sample_time / record.sample_time
    if (all(units) and units[0] != units[1]) or not 0.01 < ratio < 100:
        raise InputError(
            f"The fit's sample time is {fit.record.sample_time:g} {units[0]} and this record's is "
            f"{record.sample_time:g} {units[1]}. Give both their time in the same unit."
        )
    return replace(fit.problem.lags, stride=fit.problem.lags.stride * (1 if abs(ratio - 1) < 1e-4 else ratio))


def _respond(fit: "Fit", record: Record, samples: Array, g: Array) -> Array:
    """U g, without ever holding all of U."""
    lags, start = _lags_on(fit, record), "rest" if fit.model.start == "rest" else "steady"
    parts = np.array_split(samples, 1 + len(samples) * lags.n // 10_000_000)
    return np.concatenate([regressors(record, lags, start, part) @ g for part in parts])


def predict(fit: "Fit", record: Record, samples: Array | None = None) -> Array:
    if not isinstance(record, Record):
        raise InputError(f"Expected a Record such as Record(u, y), not {type(record).__name__}.")
    samples = np.arange(len(record)) if samples is None else samples
    drift = fit.means.get("drift", 0.0) * (record.time[samples] - record.time[0])
    return fit.means.get("offset", fit.model.offset) + drift + _respond(fit, record, samples, fit.g)


@one_thread()
def validate(fit: "Fit", record: Record, name: str) -> Validation:
    """Simulate from the input alone, for the fit (called `name`), SS-ML and LS."""
    samples, problem, quantizer = np.flatnonzero(record.observed), fit.problem, fit.quantizer
    if (record.dither is None) != (fit.record.dither is None):
        raise InputError("Only one of the two records has a threshold column. Give it for both.")
    # What came before this record is unknown, so its first rows serve as input only if they can be spared.
    late = samples[record.clock[samples] >= _lags_on(fit, record).reach]
    samples = late if len(late) >= len(samples) / 2 else samples
    y, z = record.y[samples], predict(fit, record, samples) - record.shift[samples]
    if np.ptp(y) == 0:
        raise InputError("The output never changes in the validation data. Choose other data.")
    spread = np.sqrt(np.median(fit.draws["sigma2"] / (1 - fit.draws.get("phi", 0.0) ** 2)))
    nodes = spread * ndtri((np.arange(32) + 0.5) / 32)
    predictions = {name: sum((quantizer.quantize(z + node) for node in nodes), 0 * z) / len(nodes)}
    levels = {name: quantizer.quantize(z)}

    fitted, known = fit.record.y[problem.samples], np.unique(np.append(y, fit.record.y[problem.samples]))
    # The baselines take y for z, with an intercept of their own.
    regression = Regression.of(problem.U + problem.free @ problem.overlap, fitted, _constant(len(fitted)))
    for other, g in ("SS-ML", regression.ss_ml().g), ("LS", regression.least_squares()):
        intercept = np.mean(fitted - problem.U @ g - problem.free @ (problem.overlap @ g))
        predictions[other] = levels[other] = intercept + _respond(fit, record, samples, g)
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

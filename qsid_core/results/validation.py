"""Predict outputs that a fit has not seen, and score the prediction."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from qsid_core.base.checks import Array
from qsid_core.base.errors import InputError
from qsid_core.base.threads import one_thread
from qsid_core.data.quantizers import Fine, Quantizer
from qsid_core.data.record import Record
from qsid_core.model.problem import Problem

from .baselines import fit_score, naive_models, naive_problem, trend_columns
from .posterior import Posterior
from .prediction import contribution, predict
from .rivals.fitting import fit_rivals, thinned_outputs
from .scores import Outcomes, fair_spread

# Draws that a score averages over. A long record gets fewer, as its rows average out the rest of the error.
FEWEST_DRAWS, MOST_DRAWS, SCORED_VALUES = 40, 400, 10_000_000
ROWS_AT_ONCE = 5000
NO_INPUT = "No input"
ANCHOR_ROWS = 5  # that tell where an integrator stood when another record began


@dataclass(frozen=True, eq=False)
class Validation:
    """Each estimator's prediction of y at `time`, and its scores. The fit comes first in each."""

    time: Array
    y: Array
    predictions: dict[str, Array]
    fits: dict[str, float]
    shares: dict[str, float]  # of the levels that are right; empty for a finely measured output
    log_scores: dict[str, float]  # the mean log probability of the observed level, with NO_INPUT's too
    density: bool  # the output is finely measured, so those are of densities, per unit of y
    refitted: bool = False  # the scores are of a second fit, made without these rows
    anchored: bool = False  # each prediction was moved to meet the first outputs
    own: str = ""  # what each model took from these outputs, as a run has its own: "offset", or more

    @property
    def best_rival(self) -> str:
        """The other estimator with the highest FIT; or the fit itself, if no other could be made."""
        return max(list(self.fits)[1:] or self.fits, key=self.fits.__getitem__)


class Forecast(NamedTuple):
    """Of a model that takes y for z."""

    name: str
    values: Array  # on the rows that are scored
    y: Array  # the outputs that it was fitted to
    fitted: Array  # its values there
    parameters: float


def log_score(fit: Posterior, record: Record, samples: Array, lift: float = 0.0) -> float:
    """The mean log probability of the outputs at `samples`, each given the input alone.

    It averages over the posterior, and the noise has its whole variance, slow part included. `lift` is
    added to z.
    """
    outcomes = Outcomes.of_z(fit.quantizer, record.y[samples], record.shift[samples], record.rows[samples])
    draws = fit.some_draws(int(np.clip(SCORED_VALUES // len(samples), FEWEST_DRAWS, MOST_DRAWS)))
    sds = np.sqrt([fit.problem.noise_variance(draw) for draw in draws])
    weights = {term: np.transpose([term.weights(draw) for draw in draws]) for term in fit.problem.terms}
    total = 0.0
    for rows in np.array_split(np.arange(len(samples)), 1 + len(samples) // ROWS_AT_ONCE):
        parts = [contribution(fit, term, record, samples[rows], each) for term, each in weights.items()]
        means = (fit.model.offset or 0.0) + lift + np.sum(parts, axis=0)
        total += outcomes[rows].log_probabilities(means, sds).sum()
    return float(total / len(samples))


def _lift(fit: Posterior, record: Record, samples: Array, z: Array) -> float:
    """How far z must move to meet the first outputs. A level with an open end asks only to be reached."""
    first, z = samples[:ANCHOR_ROWS], z[:ANCHOR_ROWS]
    low, high = fit.quantizer.memoryless.intervals(record.y[first], record.rows[first])
    closed = np.isfinite(low) & np.isfinite(high)
    target = np.clip(z, low, high)
    target[closed] = (low[closed] + high[closed]) / 2
    return float(np.mean(target - z))


def _score_without_input(fit: Posterior, outcomes: Outcomes, level: float | None) -> float:
    """Of the fitted outputs' spread alone, about `level` or else their mean."""
    y = fit.record.y[fit.problem.samples]
    spread = fair_spread(Outcomes.of_y(fit.quantizer, y), y, np.full(len(y), y.mean()), 1)
    return outcomes.score(np.full(len(outcomes.cells), y.mean() if level is None else level), spread)


def _baselines(fit: Posterior, problem: Problem, record: Record, samples: Array) -> Iterator[Forecast]:
    """The paper's SS-ML and LS, on the lags of `problem`. They take one input."""
    if len(fit.inputs) == 1:
        y, models = naive_models(problem, fit.rates is not None)
        trends = trend_columns(record, samples, fit.rates is not None)
        for name, model in models.items():
            values = trends @ model.trends + contribution(fit, problem.response, record, samples, model.g)
            yield Forecast(name, values, y, model.fitted, model.parameters)


def _rivals(fit: Posterior, record: Record, samples: Array) -> Iterator[Forecast]:
    """They are told the fit's start, and whether the plant integrates."""
    seen = thinned_outputs(fit.record)
    for name, rival in fit_rivals(fit.record, fit.model.start or "unknown", fit.rates is not None).items():
        values = rival.predict(record, samples)
        if np.isfinite(values).all():
            yield Forecast(
                name, values, fit.record.y[seen], rival.predict(fit.record, seen), rival.parameters
            )


def expected_output(quantizer: Quantizer, z: Array, spread: float) -> Array:
    """The mean of y, for z plus Gaussian noise with this standard deviation."""
    nodes = spread * ndtri((np.arange(32) + 0.5) / 32)
    return sum((quantizer.quantize(z + node) for node in nodes), 0 * z) / len(nodes)


def scored(
    quantizer: Quantizer, y: Array, known: Array, predictions: dict[str, Array], levels: dict[str, Array]
) -> tuple[dict[str, float], dict[str, float]]:
    """The FIT of each of `predictions`, and how often each of `levels` is right, among those `known`."""
    known = np.unique(known)
    cuts = (known[1:] + known[:-1]) / 2
    shares = {
        each: float(np.mean(np.searchsorted(cuts, values) == np.searchsorted(cuts, y)))
        for each, values in levels.items()
        if not isinstance(quantizer, Fine)
    }
    return {each: fit_score(y, values) for each, values in predictions.items()}, shares


@one_thread()
def validate(fit: Posterior, record: Record, name: str) -> Validation:
    """Simulate from the input alone, for the fit (called `name`), the paper's baselines and the rivals.

    `record` must hold none of the fit's own outputs: `holdout.unseen` takes them out. The baselines take one
    input, and are left out where there are several.
    """
    samples, quantizer, integrating = np.flatnonzero(record.observed), fit.quantizer, fit.rates is not None
    problem = naive_problem(fit.problem) if len(fit.inputs) == 1 else fit.problem
    if (record.dither is None) != (fit.record.dither is None):
        raise InputError("Only one of the two records has a threshold column. Give it for both.")
    # What came before this record is unknown, so its first rows serve as input only if they can be spared.
    late = samples[record.clock[samples] >= problem.response.carried(fit.record, record).lags.reach]
    samples = late if len(late) >= len(samples) / 2 and np.ptp(record.y[late]) > 0 else samples
    y, z = record.y[samples], predict(fit, record, samples) - record.shift[samples]
    if np.ptp(y) == 0:
        raise InputError("The output never changes in the validation data. Choose other data.")
    # An integrator keeps whatever level it was left at, so in another record only the outputs can tell it.
    anchored = integrating and not np.array_equal(record.u, fit.record.u)
    try:
        lift = _lift(fit, record, samples, z) if anchored else 0.0
        z, log_scores = z + lift, {name: log_score(fit, record, samples, lift)}
    except InputError as error:
        raise InputError(f"The validation data must come through the fit's sensor. {error}") from None
    spread = np.sqrt(np.median(fit.problem.noise_variance(fit.all_draws)))
    predictions = {name: expected_output(quantizer, z, spread)}
    levels = {name: quantizer.quantize(z)}

    outcomes = Outcomes.of_y(quantizer, y)
    for other in *_baselines(fit, problem, record, samples), *_rivals(fit, record, samples):
        values = other.values + (np.mean((y - other.values)[:ANCHOR_ROWS]) if anchored else 0.0)
        predictions[other.name] = levels[other.name] = values
        sd = fair_spread(Outcomes.of_y(quantizer, other.y), other.y, other.fitted, other.parameters)
        log_scores[other.name] = outcomes.score(values, sd)
    log_scores[NO_INPUT] = _score_without_input(fit, outcomes, y[:ANCHOR_ROWS].mean() if anchored else None)

    fits, shares = scored(quantizer, y, np.append(y, fit.record.y[fit.record.observed]), predictions, levels)
    return Validation(
        record.time[samples], y, predictions, fits, shares, log_scores, outcomes.density, anchored=anchored
    )

"""Predict another run of the plant, whose offset no fit to the rest can know.

Every model gives the response to the run's input. Each then gets the one level that suits it best on that
run, and a slope too where runs drift. So the scores compare responses, and none gains from a lucky offset.
"""

from collections.abc import Iterator

import numpy as np
from scipy import linalg, optimize

from qsid_core.base.checks import Array
from qsid_core.base.errors import InputError
from qsid_core.base.threads import one_thread
from qsid_core.data.pooling import aligned
from qsid_core.data.record import Record

from .fit import Fit
from .prediction import contribution
from .rivals.fitting import pooled_rivals
from .scores import MOST_CALIBRATION_ROWS, Outcomes, fair_spread
from .validation import NO_INPUT, Forecast, Validation, expected_output, scored

DRAWS = 200  # that the score averages over


def why_unscorable(record: Record) -> str:
    """Empty if the record has something to predict, and something to predict it from."""
    if np.ptp(record.y[record.observed]) == 0:
        return "its output never changes"
    return "" if record.u.any() else "its input is always 0, so there is nothing to predict it from"


def _scored_rows(fit: Fit, record: Record) -> Array:
    """If the start is unknown, the first rows serve as input only, where they can be spared."""
    samples = np.flatnonzero(record.observed)
    if fit.model.start not in ("rest", "steady"):
        reach = fit.problem.response.carried(fit.record, record).lags.reach
        late = samples[record.clock[samples] >= reach]
        if len(late) >= len(samples) / 2 and np.ptp(record.y[late]) and np.ptp(record.inputs[late], 0).any():
            samples = late
    return samples[:: -(-len(samples) // MOST_CALIBRATION_ROWS)]


def _basis(record: Record, samples: Array, drifting: bool) -> Array:
    """Orthogonal columns of unit mean square, for what is the run's own."""
    time = record.time[samples]
    columns = np.vander((time - time.mean()) / np.ptp(time), 1 + drifting)
    return linalg.qr(columns, mode="economic")[0] * np.sqrt(len(samples))


def _along(basis: Array, values: Array) -> Array:
    return basis @ (basis.T @ values) / len(basis)


def _best_trend(outcomes: Outcomes, basis: Array, z: Array, spread: float) -> Array:
    """What to add to z for the highest probability of the observed levels. The search is convex."""
    low, high = outcomes.cells.low, outcomes.cells.high
    ends = np.where(np.isfinite(low), low, high), np.where(np.isfinite(high), high, low)
    first = _along(basis, np.mean(ends, axis=0) - z)
    unit = max(spread, float(np.std(z)))
    found = optimize.minimize(
        lambda x: -outcomes.score(z + first + unit * basis @ x, spread), np.zeros(basis.shape[1])
    )
    return first + unit * basis @ found.x


def _rivals(fit: Fit, record: Record, samples: Array, basis: Array) -> Iterator[Forecast]:
    """They see the same logs as the fit did."""
    y, start = record.y[samples], fit.model.start or "unknown"
    for name, rival in pooled_rivals(fit.records, start, fit.rates is not None).items():
        values = rival.response(record, samples)
        if np.isfinite(values).all():
            yield Forecast(name, values + _along(basis, y - values), rival.y, rival.fitted, rival.parameters)


@one_thread()
def validate_run(fit: Fit, record: Record, name: str) -> Validation:
    """Like `validate`, for a log with an offset of its own. A long one is scored on evenly spread rows.

    Raises InputError if the record cannot go with the fit's, or has nothing to predict.
    """
    record, quantizer, problem = aligned([fit.record, record])[1], fit.quantizer, fit.problem
    if reason := why_unscorable(record):
        raise InputError(f"The validation data cannot be scored: {reason}. Choose other data.")
    samples = _scored_rows(fit, record)
    y, shift = record.y[samples], record.shift[samples]
    drifting = fit.rates is not None or any(term.is_slope for term in problem.trends)
    basis = _basis(record, samples, drifting)
    try:
        outcomes = Outcomes.of_z(quantizer, y, shift, record.rows[samples])
    except InputError as error:
        raise InputError(f"The validation data must come through the fit's sensor. {error}") from None

    draws = fit.some_draws(DRAWS)
    sds = np.sqrt([problem.noise_variance(draw) for draw in draws])
    means = np.zeros((len(samples), DRAWS))
    for term in problem.responses:
        means += contribution(
            fit, term, record, samples, np.transpose([term.weights(each) for each in draws])
        )
    means -= _along(basis, means)  # in each draw, the run's offset makes up for the gain
    spread = float(np.median(sds))
    means += _best_trend(outcomes, basis, means.mean(axis=1), spread)[:, None]
    log_score = float(outcomes.log_probabilities(means, sds).mean())

    z, levels = means.mean(axis=1) - shift, Outcomes.of_y(quantizer, y)
    others = list(_rivals(fit, record, samples, basis))
    log_scores = {name: log_score}
    for other in others:
        sd = fair_spread(Outcomes.of_y(quantizer, other.y), other.y, other.fitted, other.parameters)
        log_scores[other.name] = levels.score(other.values, sd)
    flat = _along(basis, y)
    log_scores[NO_INPUT] = levels.score(flat, fair_spread(levels, y, flat, basis.shape[1]))
    rivals = {other.name: other.values for other in others}
    known = np.concatenate([y, *(each.y[each.observed] for each in fit.records)])
    predictions = {name: expected_output(quantizer, z, spread)} | rivals
    fits, shares = scored(quantizer, y, known, predictions, {name: quantizer.quantize(z)} | rivals)
    own = "offset and drift" if drifting else "offset"
    return Validation(record.time[samples], y, predictions, fits, shares, log_scores, levels.density, own=own)

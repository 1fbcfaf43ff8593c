"""Predict outputs that a fit has not seen, with a band, and score the prediction beside the rivals'."""

from dataclasses import dataclass, field

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.base.errors import InputError
from qsid_core.base.presentable import Presentable
from qsid_core.base.threads import one_thread
from qsid_core.data.pooling import aligned
from qsid_core.data.quantizers import Fine, Quantizer
from qsid_core.data.record import Labels, Record
from qsid_core.model.own_sensor import sensor_of
from qsid_core.numerics.intervals import Intervals

from .baselines import fit_score
from .posterior import Posterior
from .prediction import check_inputs
from .predictive import Predictive, of_another_run, of_same_run
from .rivals.forecasts import Forecast, forecasts
from .scores import Outcomes, fair_spread

NO_INPUT = "No input"
# A sensor that showed no more levels is coarse. With more, no single level is likely, whatever the model.
COARSE_LEVELS = 16


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Validation(Presentable):
    """A fit's prediction of a record from its input alone. All is in the unit of the fit's output.

    Attributes:
        predicted: the mean of what the sensor should read, at every row of the record.
        low, high: the 95% band of those readings. Through a coarse sensor its ends are levels.
        fit: 1 - ‖y - predicted‖ / ‖y - mean(y)‖. 1 is perfect, and 0 is no better than a constant.
        rms, worst: the root mean square of y - predicted, and its largest size.
        inside: the share of the outputs that agree with the band.
    """

    predicted: Array
    low: Array
    high: Array
    inside: float

    # The rest is for QSID's own use. In each mapping the fit comes first, and then the rivals.
    samples: Array  # the rows that are scored
    time: Array  # at those, as are `y` and `predictions`
    y: Array
    labels: Labels
    predictions: dict[str, Array]
    fits: dict[str, float]
    rms_errors: dict[str, float]
    worst_errors: dict[str, float]
    fit_without_input: float  # of the best constant; or of the best line, if each model has its own slope
    shares: dict[str, float] = field(default_factory=dict)  # of the levels that are right
    log_scores: dict[str, float]  # the mean log probability of the observed level, with NO_INPUT's too
    density: bool  # the output is finely measured, so those are of densities, per unit of y
    coarse: bool  # there are so few levels that those scores tell a reader something
    refitted: bool = False  # the scores are of a second fit, made without these rows
    own: str = ""  # what each model took from another run: "offset", or more
    start: str = ""  # of another run, as the fit found it: "rest", "steady" or "free"

    @property
    def fit(self) -> float:
        return next(iter(self.fits.values()))

    @property
    def rms(self) -> float:
        return next(iter(self.rms_errors.values()))

    @property
    def worst(self) -> float:
        return next(iter(self.worst_errors.values()))

    @property
    def best_rival(self) -> str:
        """The other estimator with the highest FIT; or the fit itself, if no other could be made."""
        return max(list(self.fits)[1:] or self.fits, key=self.fits.__getitem__)


def why_unscorable(record: Record) -> str:
    """Empty if another run has something to predict, and something to predict it from."""
    if np.ptp(record.y[record.observed]) == 0:
        return "its output never changes"
    return "" if record.u.any() else "its input is always 0, so there is nothing to predict it from"


def is_same_run(fitted: Record, other: Record) -> bool:
    """Whether they begin with the same times and inputs, and no output tells them apart."""
    rows = slice(min(len(fitted), len(other)))
    return (
        np.array_equal(fitted.time[rows], other.time[rows])
        and np.array_equal(fitted.u[rows], other.u[rows])
        and not np.any(np.abs(fitted.y[rows] - other.y[rows]) > 0)
    )


@one_thread()
def validate(fit: Posterior, record: Record, name: str = "QSID") -> Validation:
    """As `Fit.validate`, with the fit called `name`. `holdout.unseen` takes out the fit's own outputs."""
    check_inputs(fit, record)
    same_run = len(fit.records) == 1 and is_same_run(fit.record, record)
    record = record if same_run else aligned([fit.record, record])[1]
    samples, quantizer = (
        _scored_rows(fit, record, same_run),
        sensor_of(record, fit.quantizer, None if same_run else fit.record),
    )
    y, shift = record.y[samples], record.shift
    try:
        seen = Intervals(*quantizer.intervals(record.y, record.rows)).shifted(shift)[samples]
    except InputError as error:
        raise InputError(f"The validation data must come through the fit's sensor. {error}") from None

    ours = of_same_run(fit, record, samples) if same_run else of_another_run(fit, record, samples, seen)
    predicted = ours.mean_output(quantizer, shift)
    readings = [predicted, quantizer.quantize(ours.low - shift), quantizer.quantize(ours.high - shift)]
    rivals = forecasts(fit, record, samples, same_run)
    theirs = {rival.name: rival.values for rival in rivals}
    predictions = {name: predicted[samples]} | theirs
    levels = {name: quantizer.quantize(ours.z - shift)[samples]} | theirs
    known = np.unique(np.concatenate([y, *(each.y[each.observed] for each in fit.records)]))
    sloped = not same_run and any(term.is_slope for term in fit.problem.trends)
    time, fine = record.time[samples], isinstance(quantizer, Fine)
    blind = np.polynomial.Polynomial.fit(time, y, int(sloped))(time)
    return Validation(
        predicted=predicted,
        low=np.min(readings, axis=0),
        high=np.max(readings, axis=0),
        inside=float(np.mean((seen.low <= ours.high[samples]) & (seen.high >= ours.low[samples]))),
        samples=samples,
        time=time,
        y=y,
        labels=fit.record.labels,
        predictions=predictions,
        fits={each: fit_score(y, values) for each, values in predictions.items()},
        rms_errors={each: float(np.sqrt(np.mean((y - values) ** 2))) for each, values in predictions.items()},
        worst_errors={each: float(np.abs(y - values).max()) for each, values in predictions.items()},
        fit_without_input=fit_score(y, blind),
        shares={} if fine else {each: _share_right(known, y, values) for each, values in levels.items()},
        log_scores={name: _log_score(ours, quantizer, record)}
        | _rivals_log_scores(
            fit, quantizer, y, [*rivals, _without_input(fit, y, None if same_run else blind)]
        ),
        density=fine,
        coarse=not fine and len(known) <= COARSE_LEVELS,
        own="" if same_run else "offset, drift and start" if sloped else "offset and start",
        start=ours.start,
    )


def _scored_rows(fit: Posterior, record: Record, same_run: bool) -> Array:
    """Raises InputError if there is nothing to predict."""
    samples = np.flatnonzero(record.observed)
    if (record.dither is None) != (fit.record.dither is None):
        raise InputError("Only one of the two records has a threshold column. Give it for both.")
    if reason := why_unscorable(record):
        raise InputError(f"The validation data cannot be scored: {reason}. Choose other data.")
    if same_run and fit.model.start == "unknown":
        # Rows before the fitted ones hold an unknown start, so they serve as input if they can be spared.
        late = samples[record.clock[samples] >= min(fit.problem.lags.reach, fit.problem.samples[0])]
        if len(late) >= len(samples) / 2 and np.ptp(record.y[late]) > 0:
            return late
    return samples


def _share_right(known: Array, y: Array, values: Array) -> float:
    """How often y is the nearest to `values`, of the `known` levels."""
    cuts = (known[1:] + known[:-1]) / 2
    return float(np.mean(np.searchsorted(cuts, values) == np.searchsorted(cuts, y)))


def _log_score(ours: Predictive, quantizer: Quantizer, record: Record) -> float:
    rows = ours.scored
    outcomes = Outcomes.of_z(quantizer, record.y[rows], record.shift[rows], record.rows[rows])
    return float(outcomes.log_probabilities(ours.means, ours.sds).mean())


def _without_input(fit: Posterior, y: Array, own: Array | None) -> Forecast:
    """Another run's `own` trend; or else the fitted outputs' mean."""
    if own is not None:
        return Forecast(NO_INPUT, own, y, own, 1)
    fitted = fit.record.y[fit.problem.samples]
    return Forecast(NO_INPUT, np.full(len(y), fitted.mean()), fitted, np.full(len(fitted), fitted.mean()), 1)


def _rivals_log_scores(
    fit: Posterior, quantizer: Quantizer, y: Array, rivals: list[Forecast]
) -> dict[str, float]:
    """Each takes its spread from the outputs that it was fitted to, as levels if one sensor made them all."""
    outcomes = Outcomes.of_y(quantizer, y)
    sensor = quantizer if all(log.quantizer == quantizer for log in fit.problems) else Fine()
    return {
        name: outcomes.score(values, fair_spread(Outcomes.of_y(sensor, seen), seen, fitted, parameters))
        for name, values, seen, fitted, parameters in rivals
    }

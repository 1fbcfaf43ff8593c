"""The set-up of the paper's method, which takes y for z to choose the lags and the start.

The other methods choose by the quantized likelihood: see `inference/selection`.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
from scipy.linalg import hankel

from qsid_core.base.checks import Array
from qsid_core.base.errors import Choice
from qsid_core.base.spoken import duration
from qsid_core.data.quantizers import Quantizer
from qsid_core.data.record import Record
from qsid_core.numerics.autoregression import Spacing

from .observations import Observations, check_rows
from .problem import Problem
from .regressors import Lags, regressors
from .settings import Model
from .terms import Response
from .trials import MOST_TRIAL_ROWS, Trial, after_settling, best_start, best_trial, run_trial, stride_of

START_REASONS = {
    "rest": "the first outputs match an input of zero before the record",
    "steady": "the first outputs match an input held at its first value",
    "unknown": "the first outputs still respond to earlier input, so those rows serve as input only",
}


def build_problem(record: Record, quantizer: Quantizer, model: Model) -> Problem:
    """One response on even lags. Raises InputError unless the three fit together."""
    return by_regression(record, quantizer, model)[0]


def by_regression(record: Record, quantizer: Quantizer, model: Model) -> tuple[Problem, list[Choice]]:
    """`build_problem`, with what it chose."""
    observations = Observations.of(record, quantizer, model)
    model, rough = observations.model, observations.rough
    choices = observations.choices
    start_for = cache(partial(choose_start, record, rough, model))
    lags = choose_lags(record, rough, model, start_for, choices)
    check_rows(len(observations.seen), lags)
    if model.start is None:
        choices.append(start_for(lags))
    response = Response(lags, model.start or start_for(lags).value, model.kernel or "dc", model.beta)
    return Problem.of(observations, response), choices


def choose_lags(
    record: Record, rough: Array, model: Model, start_for: Callable[[Lags], Choice], choices: list[Choice]
) -> Lags:
    """`start_for` is `choose_start` for this record."""
    if model.n is not None:
        return Lags(model.n, stride_of(record, model), model.first_lag)
    lags, later = best_trial(record, rough, model).lags, after_settling(record)
    # A transient from before the record passes for a slow response, so the later rows get their own say.
    if model.start in (None, "unknown") and len(later) >= 150:
        long = lags.reach > np.ptp(record.clock[later]) / 2
        if long or model.start or start_for(lags).value == "unknown":
            other = best_trial(record, rough, model, settling=True)
            usable = other.settled and other.explains(rough)
            if usable and start_for(other.lags).value == "unknown":
                lags = other.lags
    step = duration(lags.stride * record.sample_time, record.labels.time_unit)
    choices.append(Choice("lags", f"{lags.n}, spaced by {step}", "the length that explains the output best"))
    return lags


def choose_start(record: Record, rough: Array, model: Model, lags: Lags) -> Choice:
    """The input before the record, for these lags. `rough` is the first guess at z, for every row."""
    seen = np.flatnonzero(record.observed)
    if record.clock[seen[0]] >= lags.reach:
        return Choice("start", "unknown", "earlier rows hold all the input that the outputs need")
    samples = seen[:: -(-len(seen) // max(MOST_TRIAL_ROWS, 5 * lags.n))]
    samples = np.union1d(samples, seen[record.clock[seen] < lags.reach][:MOST_TRIAL_ROWS])
    trial = best_start(record, rough, model, lags, samples)
    start, early = trial.start, record.clock[samples] < lags.reach
    later = record.y[seen[record.clock[seen] >= lags.reach]]
    if len(later) >= max(2 * lags.n + 3, len(seen) / 2) and np.ptp(later) > 0:
        spacing = Spacing.of(record.clock[samples])
        late = samples[~early][:: max(1, np.sum(~early) // 200)]
        pasts = regressors(record, lags, start, late) - (0.0 if start == "rest" else record.u[0])
        ages = np.minimum(record.clock[samples] / lags.stride, lags.n - 1).astype(int)
        transients = spacing.whiten((pasts @ hankel(trial.g))[:, ages].T, trial.phi)[early].T
        residual = spacing.whiten(trial.residual, trial.phi)
        if (
            _transient_evidence(residual[early], residual[~early].var(), transients) > 3
            or _pull(record, rough, model, trial) > 20
        ):
            start = "unknown"
    return Choice("start", start, START_REASONS[start])


def _pull(record: Record, rough: Array, model: Model, trial: Trial) -> float:
    """The log likelihood that the later rows lose when the first ones are fitted with them.

    A large transient leaves no trace in the residuals if a wrong g and slow noise can absorb it.
    """
    late = record.clock[trial.samples] >= trial.lags.reach
    alone = run_trial(record, rough, model, trial.lags, trial.start, trial.samples[late])
    if not alone.explains(rough):  # as after a single step, where the first rows hold all there is to learn
        return 0.0
    spacing = Spacing.of(record.clock[alone.samples])
    joint, own = (
        spacing.whiten(residual - residual.mean() * (model.known_offset is None), alone.phi)
        for residual in (trial.residual[late], alone.residual)
    )
    return float(late.sum() / 2 * np.log((joint @ joint + 1e-200) / (own @ own + 1e-200)))


def _transient_evidence(residual: Array, variance: float, transients: Array) -> float:
    """Log Bayes factor for "the first residuals hold a transient like those later in the record"."""
    _, sizes, directions = np.linalg.svd(transients / np.sqrt(len(transients)), full_matrices=False)
    variance = max(variance, 1e-100)
    ratio = sizes**2 / variance
    return float(
        0.5 * np.sum((directions @ residual) ** 2 / variance * ratio / (1 + ratio) - np.log1p(ratio))
    )

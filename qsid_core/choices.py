"""Choose what a Model leaves out, by regression on a first guess at z. Each choice has a reason."""

import numpy as np
from scipy.linalg import hankel

from .checks import Array
from .errors import Choice
from .model import Lags, Model, regressors
from .record import Record
from .regression import Regression

START_REASONS = {
    "rest": "the first outputs match an input of zero before the record",
    "steady": "the first outputs match an input held at its first value",
    "unknown": "the first outputs still respond to earlier input, so those rows serve as input only",
}


def choose_lags(record: Record, model: Model, choices: list[Choice]) -> Lags:
    stride = 1.0 if model.lag_step is None else round(model.lag_step / record.sample_time, 9)
    n = model.n or min(50, int(record.observed.sum()) // 3)
    if model.n is None:
        choices.append(Choice("lags", str(n), "a third of the rows, and 50 at most"))
    return Lags(n, stride, model.first_lag)


def choose_start(record: Record, rough: Array, lags: Lags, model: Model, choices: list[Choice]) -> str:
    samples = np.flatnonzero(record.observed)
    z = rough[samples] - (model.offset or 0.0)
    free = np.full((len(samples), int(model.offset is None)), len(samples) ** -0.5)
    trials = {}
    for start in ("rest", "steady"):
        U = regressors(record, lags, start, samples)
        g = Regression.of(U, z, free).ss_ml().g
        residual = z - U @ g
        trials[start] = U, g, residual - free @ (residual @ free)
    start = min(trials, key=lambda name: np.sum(trials[name][2] ** 2))
    U, g, residual = trials[start]
    early = record.clock[samples] < lags.reach
    if np.sum(~early) >= 2 * lags.n + 3:
        ages = (record.clock[samples[early]] / lags.stride).astype(int)
        pasts = U[~early][:: max(1, np.sum(~early) // 200)] - (0.0 if start == "rest" else record.u[0])
        if _transient_evidence(residual[early], residual[~early].var(), pasts @ hankel(g), ages) > 3:
            start = "unknown"
    choices.append(Choice("start", start, START_REASONS[start]))
    return start


def _transient_evidence(residual: Array, variance: float, transients: Array, ages: Array) -> float:
    """Log Bayes factor for "the first residuals hold a transient like those later in the record"."""
    ensemble = transients[:, np.minimum(ages, transients.shape[1] - 1)] / np.sqrt(len(transients))
    _, sizes, directions = np.linalg.svd(ensemble, full_matrices=False)
    variance = max(variance, 1e-200)
    ratio = sizes**2 / variance
    return float(
        0.5 * np.sum((directions @ residual) ** 2 / variance * ratio / (1 + ratio) - np.log1p(ratio))
    )

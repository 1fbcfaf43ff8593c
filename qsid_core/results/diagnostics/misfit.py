"""Is much of the output left unexplained, and does what is left look like the model's noise?"""

import numpy as np

from .findings import Finding, Subject
from .residuals import CORRELATED
from .response import responds_to_any

POOR = 0.5  # of `explained`: a quarter of the variance is then left
MOSTLY_WHITE = 0.8  # of the noise's variance
# Of the squared misses. Wild rows that hold more than all the other rows do are what sets the noise's size.
WILD_SHARE = 0.5


def poor_fit(subject: Subject) -> Finding | None:
    fit, residuals = subject.fit, subject.residuals
    if fit.explained >= POOR:
        return None
    if responds_to_any(subject) and residuals.responding:  # otherwise `no-response` names that column
        return Finding("other output", fit.explained, POOR, {"better": residuals.responding})
    white = np.median(fit.draws["sigma2"]) / np.median(fit.problem.noise_variance(fit.all_draws))
    is_noise = white > MOSTLY_WHITE and residuals.correlation is None
    return Finding("noise" if is_noise else "disturbance", fit.explained, POOR)


def correlated_residuals(subject: Subject) -> Finding | None:
    """A band rests on the slow part of the misfit. Slow noise allows for that, whatever near rows share."""
    if (size := subject.residuals.correlation) is None:
        return None
    noise = subject.fit.model.noise or "white"
    return Finding(noise, size, CORRELATED, matters=noise != "slow")


def omitted_input(subject: Subject) -> Finding | None:
    names = subject.residuals.omitted
    return Finding(facts={"columns": names}) if names else None


def wild_samples(subject: Subject) -> Finding | None:
    """They matter by their share of what the fitted rows miss, or if they are a part of the response."""
    fit, rows = subject.fit, subject.residuals.wild_rows
    if not rows:
        return None
    record, problem = fit.record, fit.problem
    misses = np.clip(fit.signal, problem.bounds.low, problem.bounds.high) - fit.signal
    squares, fitted = (
        (misses / (np.abs(misses).max() or 1.0)) ** 2,
        np.isin(record.rows[problem.samples], rows),
    )
    share = float(squares[fitted].sum() / (squares.sum() or 1.0))
    changes = record.rows[1:][np.diff(record.inputs, axis=0).any(axis=1)]
    if not fitted.any():
        cause = "left out"
    elif (
        fit.model.first_lag and len(rows) > 2 and len(changes) < len(record) / 3 and set(rows) <= set(changes)
    ):
        cause = "feedthrough"
    else:
        cause = "fitted"
    return Finding(cause, share, WILD_SHARE, {"rows": rows}, share > WILD_SHARE or cause == "feedthrough")

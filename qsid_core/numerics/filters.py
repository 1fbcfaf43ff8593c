"""Lagged copies of a column, and what is left of a regression on them."""

import numpy as np
from scipy.signal import lfilter

from qsid_core.base.checks import Array

RATIO = 2.5  # between time constants: any lag between two of them is then a close mix of both
RANK_TOLERANCE = 1e-9  # of the largest singular value: rounding


def standard(values: Array) -> Array:
    """With mean 0 and variance 1, and gaps bridged by straight lines. A constant becomes 0."""
    rows, known = np.arange(len(values)), np.isfinite(values)
    values = np.interp(rows, rows[known], values[known])
    values = values / (np.abs(values).max() or 1.0)
    return (values - values.mean()) / (values.std() or 1.0)


def time_constants(rows: int) -> Array:
    """From one row to a quarter of the record."""
    return RATIO ** np.arange(max(np.log(rows / 4) / np.log(RATIO), 1))


def lagged(values: Array, constants: Array) -> Array:
    """The column through a first-order lag of each time constant, from the row before; (N, constants)."""
    poles = np.exp(-1 / constants)
    return values[0] + np.column_stack([lfilter([0, 1 - a], [1, -a], values - values[0]) for a in poles])


def shifted(values: Array, lags: range) -> Array:
    """The column so many rows earlier, held at its ends; (N, lags). A negative lag looks ahead."""
    return values[np.clip(np.arange(len(values))[:, None] - np.array(lags), 0, len(values) - 1)]


def unexplained(target: Array, *columns: Array) -> Array:
    """The residuals of least squares on `columns` and a constant. There may be several targets."""
    X = np.column_stack([np.ones(len(target)), *columns])
    return target - X @ np.linalg.lstsq(X, target, rcond=RANK_TOLERANCE)[0]

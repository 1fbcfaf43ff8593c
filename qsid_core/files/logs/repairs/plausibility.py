"""Could the plant have done this? Quick linear tests, which the repairs ask before they change a value."""

import numpy as np
from scipy.signal import correlate

from qsid_core.base.checks import LARGEST, Array

WINDOW = 10_000  # rows around the place in doubt, which keeps the cost of a test bounded
LONGEST_DELAY = 50  # rows
FOLLOWS = 0.7  # a correlation at which the input explains half of the variance
OWN_LAGS = 3
# The input is averaged between these lags: singly at first, then in doubling blocks for a late response.
LAG_EDGES = np.array([0, 1, 2, 3, 4, 5, 6, 7, 8, 12, 16, 32, 64])


def around(row: int) -> slice:
    return slice(max(row - WINDOW // 2, 0), row + WINDOW // 2)


def held(values: Array) -> Array:
    """Each missing value replaced by the last known one, or at the start by the first."""
    known = np.abs(values) < LARGEST
    if not known.any():
        return np.zeros(len(values))
    return values[np.maximum.accumulate(np.where(known, np.arange(len(values)), np.argmax(known)))]


def follows_an_input(effect: Array, u: Array) -> bool:
    """Whether `effect` is largely a delayed copy of a column of `u`."""
    effect, last = effect - effect.mean(), len(effect) - 1
    for cause in map(held, u.T):
        cause = cause - cause.mean()
        products = correlate(effect, cause, method="fft")[last : last + min(LONGEST_DELAY, last // 4) + 1]
        if np.abs(products).max() > FOLLOWS * np.linalg.norm(effect) * np.linalg.norm(cause) > 0:
            return True
    return False


def surprises(u: Array, y: Array) -> Array:
    """The one-step errors of a least-squares ARX model of y, with 0 where there is no output."""
    seen, y, now = np.abs(y) < LARGEST, held(y), np.arange(len(y))
    y = y - y.mean()
    columns = [np.ones(len(y)), *(y[np.maximum(now - lag, 0)] for lag in range(1, OWN_LAGS + 1))]
    for values in map(held, u.T):
        sums = np.append(0.0, np.cumsum(values - values[0]))
        columns.extend(np.diff(sums[np.maximum(now + 1 - LAG_EDGES[:, None], 0)], axis=0))
    X = np.column_stack(columns)
    X /= np.maximum(np.abs(X).max(axis=0), 1 / LARGEST)
    return np.where(seen, y - X @ np.linalg.lstsq(X[seen], y[seen])[0], 0.0)


def advantage(first: Array, second: Array, y: Array) -> float:
    """Twice the log likelihood by which the inputs `first` predict y better than the inputs `second`."""
    floor = 1e-12 * np.var(held(y)) + 1 / LARGEST  # so that rounding does not decide between exact fits
    one, other = (np.mean(surprises(u, y) ** 2) + floor for u in (first, second))
    return float(len(y) * np.log(other / one))

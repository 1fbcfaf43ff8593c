"""The lags of a response, and the regressor matrix U that they give."""

from dataclasses import dataclass

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.data.record import Record


@dataclass(frozen=True)
class Lags:
    """`n` lags from number `first`, spaced by `stride` sample times."""

    n: int
    stride: float = 1.0
    first: int = 1

    @property
    def numbers(self) -> Array:
        return np.arange(self.first, self.first + self.n)

    @property
    def reach(self) -> float:
        """How far back the last lag looks, in sample times."""
        return (self.first + self.n - 1) * self.stride


def running_integral(u: Array, clock: Array, delay: float, start: str, samples: Array) -> Array:
    """The held input's integral over sample times, from the first row to `delay` before each sample."""
    now = clock[samples] - delay
    before = 0.0 if start == "rest" else u[0]
    return before * now + np.interp(now, clock, _integral(u - before, clock))


def _integral(u: Array, clock: Array) -> Array:
    return np.concatenate([[0.0], np.cumsum(u[:-1] * np.diff(clock))])


def cell_means(u: Array, clock: Array, edges: Array, start: str, samples: Array) -> Array:
    """The mean of the held input between each two rising lags in `edges`, shape (len(samples), cells)."""
    before = 0.0 if start == "rest" else u[0]
    integral = _integral(u - before, clock)
    passed = np.interp(clock[samples] - edges[:, None], clock, integral)
    return (before - np.diff(passed, axis=0) / np.diff(edges)[:, None]).T


def regressors(record: Record, lags: Lags, start: str, samples: Array, u: Array | None = None) -> Array:
    """The rows `samples` of U, shape (len(samples), n), for `u` or else the first input.

    Each input is held until the next row. With F its running integral and D the lag step,
    U[t, k] = (F(t - (k-1) D) - F(t - k D)) / D: the mean input over lag k. With regular sampling and D the
    sample time, that is u[t-k]. Lag 0 is u[t] itself.
    """
    u, clock = record.inputs[:, 0] if u is None else u, record.clock
    before = 0.0 if start == "rest" else u[0]
    U = np.empty((len(samples), lags.n), order="F")
    if lags.stride == 1 and np.array_equal(clock, np.arange(len(u))):
        for column, lag in enumerate(lags.numbers):
            U[:, column] = np.where(samples >= lag, u[np.maximum(samples - lag, 0)], before)
        return U
    # Integrating u - before makes F zero before the record, which is how np.interp extends it.
    integral = _integral(u - before, clock)
    now = clock[samples]
    later = np.interp(now - max(lags.first - 1, 0) * lags.stride, clock, integral)
    for column, lag in enumerate(lags.numbers):
        earlier = np.interp(now - lag * lags.stride, clock, integral)
        U[:, column] = before + (later - earlier) / lags.stride if lag else u[samples]
        later = earlier
    return U

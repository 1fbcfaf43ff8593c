"""The model's settings, and the regressor matrix U that they give."""

from dataclasses import dataclass

import numpy as np

from qsid_core.base.checks import Array, assign, number, one_of, positive, whole
from qsid_core.base.errors import InputError
from qsid_core.base.limits import MOST_LAGS, MOST_ROWS
from qsid_core.data.record import Record

from .kernels import KERNELS

STARTS = ("rest", "steady", "unknown")
NOISES = ("white", "ar1")


@dataclass(frozen=True, kw_only=True)
class Model:
    """z[t] = offset + g[0] u[t-1] + ... + g[n-1] u[t-n] + noise. What is left out is chosen from the data.

    n: the number of lags.
    lag_step: the time between lags.
    first_lag: the lag of g[0]; 0 allows direct feedthrough.
    beta: the kernel's decay per lag, held fixed.
    kernel: the prior's family.
    offset: z at zero input, if known.
    start: the input before the record. "rest" is zero, "steady" is u[0], and with "unknown" the first
        rows serve as input only.
    noise: "white", or "ar1" for noise that is correlated from one sample to the next.
    drift: also estimate a straight line in time, added to z from the first row.
    """

    n: int | None = None
    lag_step: float | None = None
    first_lag: int = 1
    beta: float | None = None
    kernel: str | None = None
    offset: float | None = None
    start: str | None = None
    noise: str | None = None
    drift: bool = False

    def __post_init__(self) -> None:
        assign(self, first_lag=whole(self.first_lag, "The first lag", 0, MOST_ROWS))
        if self.n is not None:
            assign(self, n=whole(self.n, "The number of lags (n)", 1, MOST_LAGS))
        if self.lag_step is not None:
            assign(self, lag_step=positive(self.lag_step, "The lag step"))
        if self.offset is not None:
            assign(self, offset=number(self.offset, "The offset"))
        if self.beta is not None:
            assign(self, beta=number(self.beta, "The kernel decay beta (β)"))
            if not 1e-12 < self.beta < 1:
                raise InputError(
                    f"The kernel decay beta (β) must lie strictly between 0 and 1, not {self.beta:g}. "
                    "Try 0.8, or leave it out to have it chosen."
                )
        if self.kernel is not None:
            one_of(self.kernel, "The kernel", KERNELS)
        if self.start is not None:
            one_of(self.start, "The start", STARTS)
        if self.drift not in (True, False):
            raise InputError(f"The drift must be True or False, not {self.drift!r}.")
        assign(self, drift=bool(self.drift))
        if self.noise is not None:
            one_of(self.noise, "The noise", NOISES)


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


def regressors(record: Record, lags: Lags, start: str, samples: Array) -> Array:
    """The rows `samples` of U, shape (len(samples), n).

    Each input is held until the next row. With F its running integral and D the lag step,
    U[t, k] = (F(t - (k-1) D) - F(t - k D)) / D: the mean input over lag k. With regular sampling and D the
    sample time, that is u[t-k]. Lag 0 is u[t] itself.
    """
    u, clock = record.u, record.clock
    before = 0.0 if start == "rest" else u[0]
    U = np.empty((len(samples), lags.n), order="F")
    if lags.stride == 1 and np.array_equal(clock, np.arange(len(u))):
        for column, lag in enumerate(lags.numbers):
            U[:, column] = np.where(samples >= lag, u[np.maximum(samples - lag, 0)], before)
        return U
    # Integrating u - before makes F zero before the record, which is how np.interp extends it.
    integral = np.concatenate([[0.0], np.cumsum((u[:-1] - before) * np.diff(clock))])
    now = clock[samples]
    later = np.interp(now - max(lags.first - 1, 0) * lags.stride, clock, integral)
    for column, lag in enumerate(lags.numbers):
        earlier = np.interp(now - lag * lags.stride, clock, integral)
        U[:, column] = before + (later - earlier) / lags.stride if lag else u[samples]
        later = earlier
    return U


def trends(record: Record, model: Model, samples: Array) -> dict[str, Array]:
    """The columns, besides U, whose coefficients are estimated."""
    columns = {"offset": np.ones(len(samples))} if model.offset is None else {}
    return columns | ({"drift": record.time[samples] - record.time[0]} if model.drift else {})


def orthonormal(columns: dict[str, Array], rows: int) -> tuple[Array, Array]:
    """(Q, R) with Q @ R the columns side by side. There may be none."""
    free, sizes = np.linalg.qr(np.array(list(columns.values())).reshape(-1, rows).T)
    return free, sizes

"""What the user says of the model."""

from dataclasses import astuple, dataclass, fields

import numpy as np

from qsid_core.base.checks import assign, number, one_of, positive, whole
from qsid_core.base.errors import InputError
from qsid_core.base.limits import MOST_LAGS, MOST_ROWS

from .drive import DRIVES
from .kernels import KERNELS
from .noise import NOISES
from .ranges import NAMES, Range, as_normal, checked_range

STARTS = ("rest", "steady", "unknown")


class LeftOut(int):
    """A default that released programs read as a number. It is not the same as giving that number."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Model:
    """What you know of the plant. What is left out is chosen from the data.

    The model is z[t] = offset + g[0] u[t-1] + ... + g[n-1] u[t-n] + noise. Values are in the record's units.

    Args:
        n: the number of lags, each with a weight of its own. Left out, the response is poles plus a kernel,
            and is only reported on even lags.
        lag_step: the time between lags. Left out, it is the sample time if `n` is given.
        first_lag: the lag of g[0]. 0 allows direct feedthrough, and 1 rules it out. Left out, it reads as 1,
            and the data may choose 0 unless `n`, `lag_step` or `beta` is given.
        beta: the kernel's decay per lag, held fixed. Left out, it is sampled; the paper's method takes the
            best marginal likelihood.
        kernel: "tc", "dc" or "ss". Left out, it is "dc"; or "tc" for the paper's method.
        offset: z at zero input: an exact number, or a range. Left out, it is estimated; behind one fixed
            threshold it is 0, with a warning.
        gain, time_constant, dead_time: ranges as (low, high), of which you are 95% sure. An end may be None.
            Data that plainly contradict one overrule it, with a warning. The two times need poles, and the
            gain needs a log with one input.
        start: the input before the record. "rest" is zero, "steady" is u[0], and with "unknown" the first
            rows serve as input only.
        transient: the start is unknown, and what it leaves in the output is estimated, so every row is kept.
        noise: "white"; "slow", which is white noise plus a slow disturbance; or "ar1". Left out, it is white
            or slow.
        drift: also estimate a straight line in time, added to z from the first row.
        integrating: the step response ends as a ramp, as a tank's level does. That brings a drift with it,
            because the input at which the plant rests is unknown. Left out, it is chosen from the data,
            unless `n` is given: the plant is then taken to settle.
        drive: how each input with three or more levels acts: "linear"; "curve", which includes a dead band
            and two gains; or "backlash". Left out, it is linear if `n`, `lag_step` or `beta` is given.

    Raises:
        InputError: if a value is out of range, or two contradict each other. The paper's method takes no
            range, transient, integrator or drive, and only white noise.

    Examples:
        >>> qsid.Model(offset=(20, 26), dead_time=(None, 30))
        Model(offset=(20.0, 26.0), dead_time=(None, 30.0))
    """

    n: int | None = None
    lag_step: float | None = None
    first_lag: int = LeftOut(1)
    beta: float | None = None
    kernel: str | None = None
    offset: float | Range | None = None
    start: str | None = None
    noise: str | None = None
    drift: bool = False
    transient: bool = False
    integrating: bool | None = None
    drive: str | None = None
    gain: Range | None = None
    time_constant: Range | None = None
    dead_time: Range | None = None

    def __post_init__(self) -> None:
        if self.first_lag is None:
            assign(self, first_lag=LeftOut(1))
        elif self.gives_first_lag:
            assign(self, first_lag=whole(self.first_lag, "The first lag", 0, MOST_ROWS))
        if self.n is not None:
            assign(self, n=whole(self.n, "The number of lags (n)", 1, MOST_LAGS))
        if self.lag_step is not None:
            assign(self, lag_step=positive(self.lag_step, "The lag step"))
        for name in NAMES:
            if (value := getattr(self, name)) is not None:
                is_exact = name == "offset" and (isinstance(value, str) or not np.iterable(value))
                assign(
                    self, **{name: number(value, "The offset") if is_exact else checked_range(value, name)}
                )
        if self.integrating and self.gain:
            raise InputError("A plant that integrates has a rate and no gain. Leave the gain's range out.")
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
        for name in (
            ("drift", "transient") if self.integrating is None else ("drift", "transient", "integrating")
        ):
            if (value := getattr(self, name)) not in (True, False):
                raise InputError(f"The {name} must be True or False, not {value!r}.")
            assign(self, **{name: bool(value)})
        if self.transient and self.start not in (None, "unknown"):
            raise InputError(
                f'A transient belongs to an unknown start, not to "{self.start}". Leave one of them out.'
            )
        if self.noise is not None:
            one_of(self.noise, "The noise", NOISES)
        if self.drive is not None:
            one_of(self.drive, "The drive", DRIVES)

    @property
    def ranges(self) -> dict[str, Range]:
        """Those that are given, by their names."""
        return {name: ends for name in NAMES if isinstance(ends := getattr(self, name), tuple)}

    @property
    def known_offset(self) -> float | None:
        """None unless it is exact."""
        return None if isinstance(self.offset, tuple) else self.offset

    @property
    def likely_offset(self) -> float | None:
        """The exact one, or the middle of a range that has both ends."""
        if isinstance(self.offset, tuple):
            return None if None in self.offset else as_normal(self.offset)[0]
        return self.offset

    @property
    def gives_first_lag(self) -> bool:
        return not isinstance(self.first_lag, LeftOut)

    def __repr__(self) -> str:
        """With only what is given."""
        values = ((each.name, getattr(self, each.name)) for each in fields(self))
        given = (
            f"{name}={value!r}"
            for name, value in values
            if not (value is None or value is False or isinstance(value, LeftOut))
            or (name == "integrating" and value is False)
        )
        return f"Model({', '.join(given)})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @property
    def _key(self) -> tuple[object, ...]:
        return *astuple(self), self.gives_first_lag

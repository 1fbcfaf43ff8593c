"""The signal is a sum of terms. Each is some columns times weights that have a Gaussian prior.

docs/architecture.md shows how to add one.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.base.errors import InputError
from qsid_core.data.record import Record

from .drive import LINEAR, Drive
from .kernels import Family, LagFamily, WithRate
from .noise import Draw
from .poles import PolePrior, Poles
from .regressors import Lags, regressors, running_integral
from .response_draws import ResponseDraws
from .settings import Model

MOST_VALUES = 4_000_000  # of a term's columns at once: 32 MB
PROPORTIONAL = ("g", "_g", "_gains", "_detail")  # to a response, among its quantities in a fit's draws


@dataclass(frozen=True)
class Term(ABC):
    """By default a term has one weight with a flat prior, which it reports under its `name`."""

    name: ClassVar[str]
    is_start: ClassVar[bool] = False  # it stands for what an unknown start left
    is_noise: ClassVar[bool] = False  # it stands for noise, and is never predicted
    is_shared: ClassVar[bool] = False  # by all the logs of a plant, as an input's response is
    is_slope: ClassVar[bool] = False  # it lets the output creep by itself

    def with_kernel(self, **settings: Any) -> Self:
        """With another `kernel` or `beta`, if the user may choose its kernel."""
        return self

    @classmethod
    def wanted_by(cls, model: Model) -> bool:
        """Whether a fit of `model` has this term, if its class is in TRENDS."""
        return True

    @abstractmethod
    def columns(self, record: Record, samples: Array) -> Array:
        """What each weight adds to z at these samples, shape (len(samples), weights)."""

    def output(self, record: Record, samples: Array, weights: Array) -> Array:
        """`columns` @ `weights`, without ever holding all of the columns."""
        parts = np.array_split(samples, 1 + len(samples) * len(weights) // MOST_VALUES)
        return np.concatenate([self.columns(record, part) @ weights for part in parts])

    @property
    def prior(self) -> Family | None:
        """The covariances that the weights may have, or None for a flat prior."""
        return None

    @property
    def size_prior(self) -> tuple[float, float]:
        """Its root mean square over the output's spread is log-normal: the median, and the log's spread."""
        return 1.0, 2.0

    def pole_weights(self, poles: Poles) -> Array | None:
        """The patterns of weights that these poles allow, (..., patterns, weights); or None if it has none.

        Each pattern is added to the weights times a Gaussian factor of its own.
        """
        return None

    def setting_name(self, setting: str) -> str:
        """The name in a fit's draws of a setting of its prior."""
        return f"_{self.name}_{setting}"

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The name and shape of each quantity that `report` gives, for one draw.

        A name that starts with an underscore is saved, but not shown to users.
        """
        return {self.name: ()}

    @property
    def optional_shapes(self) -> dict[str, tuple[int, ...]]:
        """As `shapes`, of the quantities that a fit's draws have either all or none of."""
        return {}

    def report(self, weights: Array) -> dict[str, Array]:
        """The quantities that the weights stand for. Weights run along the last axis."""
        return {self.name: weights[..., 0]}

    def weights(self, draw: Draw) -> Array:
        """The inverse of `report`, for one draw."""
        return np.atleast_1d(draw[self.name])

    def carried(self, fitted: Record, other: Record) -> "Term":
        """The same term, to predict `other` from weights that were found on `fitted`."""
        return self


@dataclass(frozen=True)
class Offset(Term):
    """z at zero input."""

    name = "offset"

    @classmethod
    def wanted_by(cls, model: Model) -> bool:
        return model.known_offset is None

    def columns(self, record: Record, samples: Array) -> Array:
        return np.ones((len(samples), 1))


@dataclass(frozen=True)
class Drift(Term):
    """A straight line in time from the first row. Its weight is in z's units per time unit."""

    name = "drift"
    is_slope = True

    @classmethod
    def wanted_by(cls, model: Model) -> bool:
        return model.drift or bool(model.integrating)

    def columns(self, record: Record, samples: Array) -> Array:
        return (record.time[samples] - record.time[0])[:, None]


@dataclass(frozen=True)
class Response(Term):
    """One input's response U g, under a kernel's prior. The other fields are as in a Model.

    If it is `integrating`, its last weight is a constant that is added to g at every lag, for ever.
    """

    name = "g"
    is_shared = True
    lags: Lags
    start: str
    kernel: str = "dc"
    beta: float | None = None
    input: int = 0  # its column of the record's inputs
    integrating: bool = False
    drive: Drive = LINEAR

    def with_kernel(self, **settings: Any) -> Self:
        return replace(self, **settings)

    def pole_prior(self, inputs: int) -> PolePrior | None:
        """Of the poles of so many inputs, if it has poles."""
        return None

    @property
    def span(self) -> float | None:
        """The length of record that it was laid out for, if it goes on past `lags`."""
        return None

    def felt(self, record: Record) -> Array:
        """Its input at every row, after the drive."""
        return self.drive.felt(record.inputs[:, self.input])

    def columns(self, record: Record, samples: Array) -> Array:
        u = self.felt(record)
        stable = self._stable_columns(record, u, samples)
        if not self.integrating:
            return stable
        delay, unit = self._ramp
        return np.column_stack([stable, running_integral(u, record.clock, delay, self.start, samples) / unit])

    @property
    def prior(self) -> Family:
        return WithRate(self._stable_prior) if self.integrating else self._stable_prior

    def setting_name(self, setting: str) -> str:
        """Names for the second input end in _2, and so on."""
        return f"{setting}_{self.input + 1}" if self.input else setting

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        sizes = {"g": self.lags.n} | ({"_g": self.count} if self._has_own_weights else {})
        return {self.setting_name(name): (size,) for name, size in sizes.items()}

    def steps(self, lags: Array, stable: bool = False) -> Array:
        """What each weight adds to the step response at `lags`, in sample times; (len(lags), weights).

        With `stable`, an integrator's ramp is left out.
        """
        if not self.integrating:
            return self._stable_steps(lags)
        delay, unit = self._ramp
        return np.column_stack(
            [self._stable_steps(lags), np.zeros(len(lags)) if stable else np.maximum(lags - delay, 0) / unit]
        )

    @property
    def lag_edges(self) -> Array:
        """Each g is the step response's rise between two of these lags. Lag 0 takes the one from -1."""
        ends = np.arange(self.lags.first - 1, self.lags.first + self.lags.n) * self.lags.stride
        return np.where(ends < 0, -1.0, ends)

    @property
    def kinks(self) -> Array:
        """The lags, from 0, between which `steps` is straight."""
        return np.union1d(0.0, np.maximum(self._cell_edges, 0))

    def in_time(self, draws: Draw) -> ResponseDraws:
        """The responses that a fit's draws hold, with their leading axes made one."""
        weights = self.weights(draws).reshape(-1, self.count)
        if not self.integrating:
            return ResponseDraws.of_cells(self._cell_edges, weights)
        delay, unit = self._ramp
        return ResponseDraws.of_cells(self._cell_edges, weights[:, :-1], weights[:, -1] / unit, delay)

    def derived(self, draws: Draw) -> dict[str, Array]:
        """Those of its quantities that follow from the others, so that a project need not hold them."""
        return (
            {self.setting_name("g"): self.weights(draws) @ self._to_lags.T} if self._has_own_weights else {}
        )

    def scaled(self, draws: Draw, factor: Array) -> dict[str, Array]:
        """Its quantities that change when each draw of the response is multiplied by its `factor`."""
        names = [name for name in map(self.setting_name, PROPORTIONAL) if name in draws]
        return {name: draws[name] * factor[..., None] for name in names}

    def varied(self, draws: Draw, factors: Array) -> dict[str, Array]:
        """The same for `factors` on the gain, the time scale and the dead time, along the last axis."""
        return self.report(self._warped(self.weights(draws), draws, factors))

    def _warped(self, weights: Array, draws: Draw, factors: Array) -> Array:
        """For cells, the dead time lasts until the mean step response reaches a tenth of its largest size."""
        edges, weights = self._cell_edges, weights * factors[..., :1]
        cells = len(edges) - 1
        mean = self.weights(draws).reshape(-1, self.count).mean(axis=0)[:cells]
        reached = np.maximum.accumulate(np.abs(np.cumsum(np.append(0.0, mean))))
        early = np.minimum(edges / factors[..., 2:], max(np.interp(reached[-1] / 10, reached, edges), 0.0))
        sources = early + (edges - early * factors[..., 2:]) / factors[..., 1:2]
        places = np.interp(np.where(edges > 0, sources, edges), edges, np.arange(cells + 1))
        places[..., -1] = cells
        below = np.minimum(places.astype(int), cells - 1)
        steps = np.take_along_axis(np.cumsum(weights, axis=-1), below, axis=-1)
        weights[..., :cells] = np.diff(
            steps - np.take_along_axis(weights, below, axis=-1) * (below + 1 - places)
        )
        return weights

    @property
    def count(self) -> int:
        """Of its weights."""
        return self.steps(np.zeros(1)).shape[1]

    @property
    def headline(self) -> Array:
        """What each weight adds to the gain; or for an integrator, to its slope per sample time."""
        return (
            np.eye(self.count)[-1] / self._ramp[1] if self.integrating else self.steps(np.array([np.inf]))[0]
        )

    def report(self, weights: Array) -> dict[str, Array]:
        if not self._has_own_weights:
            return {self.setting_name("g"): weights}
        return {self.setting_name("g"): weights @ self._to_lags.T, self.setting_name("_g"): weights}

    def weights(self, draw: Draw) -> Array:
        return draw[self.setting_name("_g" if self._has_own_weights else "g")]

    def carried(self, fitted: Record, other: Record) -> Self:
        lags = replace(self.lags, stride=self.lags.stride * clock_ratio(fitted, other))
        is_own = not self.drive.slack or _begin_alike(fitted, other)
        return replace(self, lags=lags, drive=self.drive if is_own else replace(self.drive, slack=0.0))

    @cached_property
    def _to_lags(self) -> Array:
        """(n, weights). What settles after the last lag is eased into the last quarter, so g sums to the
        gain.
        """
        ends = np.append(-1.0, self.lags.numbers * self.lags.stride)
        tail = np.diff(self.steps(np.array([ends[-1], np.inf]), stable=True), axis=0)
        shares = np.clip(np.arange(1, self.lags.n + 1) / self.lags.n - 0.75, 0, None)
        return np.diff(self.steps(ends), axis=0) + np.outer(shares / shares.sum(), tail)

    # What a response of another form replaces.

    @property
    def _has_own_weights(self) -> bool:
        return self.integrating

    @property
    def _ramp(self) -> tuple[float, float]:
        """The lag at which an integrator's ramp starts, and the time in which it rises by its weight."""
        return max(self.lags.first - 1, 0) * self.lags.stride, self.lags.stride

    @property
    def _cell_edges(self) -> Array:
        return self.lag_edges

    def _stable_columns(self, record: Record, u: Array, samples: Array) -> Array:
        return regressors(record, self.lags, self.start, samples, u)

    @property
    def _stable_prior(self) -> Family:
        return LagFamily(self.lags.n, self.kernel, self.beta)

    def _stable_steps(self, lags: Array) -> Array:
        numbers = self.lags.numbers
        return np.where(
            numbers > 0, np.clip(lags[:, None] / self.lags.stride - (numbers - 1), 0, 1), lags[:, None] >= 0
        )


@dataclass(frozen=True, kw_only=True)
class Nuisance(Term):
    """It belongs to one record, and says nothing of the plant. Its weights are saved, but not shown.

    It is not `present` in a record that starts at another time or with another input.
    """

    present: bool = True

    @property
    @abstractmethod
    def count(self) -> int:
        """Of its weights."""

    @abstractmethod
    def curves(self, clock: Array) -> Array:
        """Its columns, at times in sample times from the first row."""

    def columns(self, record: Record, samples: Array) -> Array:
        return self.curves(record.clock[samples]) * self.present

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {f"_{self.name}": (self.count,)}

    def report(self, weights: Array) -> dict[str, Array]:
        return {f"_{self.name}": weights}

    def weights(self, draw: Draw) -> Array:
        return draw[f"_{self.name}"]

    def carried(self, fitted: Record, other: Record) -> Self:
        return replace(self, present=_begin_alike(fitted, other))


def _begin_alike(fitted: Record, other: Record) -> bool:
    rows = slice(min(len(fitted), len(other)))
    return np.array_equal(fitted.time[rows], other.time[rows]) and np.array_equal(
        fitted.u[rows], other.u[rows]
    )


# The terms that a model may have besides its responses.
TRENDS: list[type[Term]] = [Offset, Drift]


def trends_of(model: Model) -> tuple[Term, ...]:
    return tuple(kind() for kind in TRENDS if kind.wanted_by(model))


def side_by_side(terms: Sequence[Term], record: Record, samples: Array) -> Array:
    """The columns of all `terms`, of which there may be none."""
    parts = [term.columns(record, samples) for term in terms]
    return parts[0] if len(parts) == 1 else np.hstack([np.empty((len(samples), 0)), *parts])


def clock_ratio(fitted: Record, other: Record) -> float:
    """How many of `other`'s sample times make one of `fitted`'s. Raises InputError if their units differ."""
    units = [each.labels.time_unit for each in (fitted, other)]
    ratio = fitted.sample_time / other.sample_time
    if (all(units) and units[0] != units[1]) or not 0.01 < ratio < 100:
        raise InputError(
            f"The fit's sample time is {fitted.sample_time:g} {units[0]} and this record's is "
            f"{other.sample_time:g} {units[1]}. Give both their time in the same unit."
        )
    return 1.0 if abs(ratio - 1) < 1e-4 else ratio  # the same clock, but for rounding

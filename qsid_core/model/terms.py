"""The signal is a sum of terms. Each is some columns times weights that have a Gaussian prior.

docs/architecture.md shows how to add one.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.base.errors import InputError
from qsid_core.data.record import Record

from .kernels import Family, LagFamily
from .knots import KnotFamily, Knots
from .noise import Draw
from .regressors import Lags, cell_means, regressors
from .settings import Model

MOST_VALUES = 2_000_000  # of the cells' mean inputs at once: 16 MB


@dataclass(frozen=True)
class Term(ABC):
    """By default a term has one weight with a flat prior, which it reports under its `name`."""

    name: ClassVar[str]
    usual_size: ClassVar[float] = 1.0  # with a prior: its median root mean square, over the output's spread

    @classmethod
    def wanted_by(cls, model: Model) -> bool:
        """Whether a fit of `model` has this term, if its class is in TRENDS."""
        return True

    @abstractmethod
    def columns(self, record: Record, samples: Array) -> Array:
        """What each weight adds to z at these samples, shape (len(samples), weights)."""

    @property
    def prior(self) -> Family | None:
        """The covariances that the weights may have, or None for a flat prior."""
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
        return model.offset is None

    def columns(self, record: Record, samples: Array) -> Array:
        return np.ones((len(samples), 1))


@dataclass(frozen=True)
class Drift(Term):
    """A straight line in time from the first row. Its weight is in z's units per time unit."""

    name = "drift"

    @classmethod
    def wanted_by(cls, model: Model) -> bool:
        return model.drift

    def columns(self, record: Record, samples: Array) -> Array:
        return (record.time[samples] - record.time[0])[:, None]


@dataclass(frozen=True)
class Response(Term):
    """The input's response U g, under a kernel's prior. `start` and `beta` are as in a Model."""

    name = "g"
    lags: Lags
    start: str
    kernel: str = "dc"
    beta: float | None = None

    def columns(self, record: Record, samples: Array) -> Array:
        return regressors(record, self.lags, self.start, samples)

    @property
    def prior(self) -> Family:
        return LagFamily(self.lags.n, self.kernel, self.beta)

    def setting_name(self, setting: str) -> str:
        return setting

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {self.name: (self.lags.n,)}

    def steps(self, lags: Array) -> Array:
        """What each weight adds to the step response at `lags`, in sample times; (len(lags), weights)."""
        numbers = self.lags.numbers
        return np.clip(lags[:, None] / self.lags.stride - (numbers - 1), 0, 1)

    def report(self, weights: Array) -> dict[str, Array]:
        return {self.name: weights}

    def carried(self, fitted: Record, other: Record) -> "Response":
        return replace(self, lags=replace(self.lags, stride=self.lags.stride * clock_ratio(fitted, other)))


@dataclass(frozen=True, kw_only=True)
class SmoothResponse(Response):
    """A response whose weights are its values at `knots`. It is only reported on `lags`.

    `pace` is the record's sample times to one of the knots', which differ when another record is predicted.
    """

    knots: Knots
    pace: float = 1.0

    @property
    def feedthrough(self) -> bool:
        return self.lags.first == 0

    def columns(self, record: Record, samples: Array) -> Array:
        edges = self.knots.cells
        masses = np.diff(self.knots.steps(edges), axis=0)
        parts = np.array_split(samples, 1 + len(samples) * len(edges) // MOST_VALUES)
        curve = np.vstack(
            [cell_means(record, self.pace * edges, self.start, part) @ masses for part in parts]
        )
        return np.column_stack([record.u[samples], curve]) if self.feedthrough else curve

    @property
    def prior(self) -> Family:
        return KnotFamily(self.knots, self.kernel, self.feedthrough, self.lags.stride)

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {self.name: (self.lags.n,), f"_{self.name}": (len(self.knots.times) + self.feedthrough,)}

    def steps(self, lags: Array) -> Array:
        curve = self.knots.steps(lags)
        return np.column_stack([lags >= 0, curve]) if self.feedthrough else curve

    @cached_property
    def _to_lags(self) -> Array:
        """(n, weights). What lies past the last lag is eased into the last quarter, so g sums to the gain."""
        ends = np.append(-1.0, self.lags.numbers * self.lags.stride)
        steps = self.steps(np.append(ends, np.inf))
        shares = np.clip(np.arange(1, self.lags.n + 1) / self.lags.n - 0.75, 0, None)
        return np.diff(steps[:-1], axis=0) + np.outer(shares / shares.sum(), steps[-1] - steps[-2])

    def report(self, weights: Array) -> dict[str, Array]:
        return {self.name: weights @ self._to_lags.T, f"_{self.name}": weights}

    def weights(self, draw: Draw) -> Array:
        return draw[f"_{self.name}"]

    def carried(self, fitted: Record, other: Record) -> "SmoothResponse":
        ratio = clock_ratio(fitted, other)
        return replace(self, lags=replace(self.lags, stride=self.lags.stride * ratio), pace=ratio)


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

"""Terms that belong to one record, and say nothing of the plant. Their weights are saved, but not shown."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.data.record import Record

from .kernels import DiagonalFamily, Family
from .knots import KnotFamily, Knots
from .noise import Draw
from .terms import Term

# A wander's sines span this many times the record, so that their zeros at the ends lie well outside it.
PADDING = 1.5
SINES = 30  # the shortest period is then a tenth of the record; the noise's path takes what is quicker
# Medians, and spreads of the log. Both are narrow, because either term could otherwise take a response's
# place.
WANDER_SIZE = (0.07, 1.0)  # over the output's spread
START_ERROR = (0.2, 0.5)  # over the step from rest to the first input
LENGTH_SCALES = 0.3 * 0.65 ** np.arange(7)  # as shares of the record


@dataclass(frozen=True, kw_only=True)
class Nuisance(Term):
    """It is not `present` in a record that starts at another time or with another input."""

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
        rows = slice(min(len(fitted), len(other)))
        same = np.array_equal(fitted.time[rows], other.time[rows]) and np.array_equal(
            fitted.u[rows], other.u[rows]
        )
        return replace(self, present=same)


@dataclass(frozen=True)
class Transient(Nuisance):
    """What is left of the time before the record: a curve that dies away, with a prior of its own."""

    name = "transient"
    knots: Knots

    @property
    def count(self) -> int:
        return len(self.knots.times)

    def curves(self, clock: Array) -> Array:
        steps = self.knots.steps(np.append(clock, np.inf))
        return steps[-1] - steps[:-1]

    @property
    def prior(self) -> Family:
        return KnotFamily(self.knots, "dc")


@dataclass(frozen=True)
class NearRest(Nuisance):
    """The transient of a plant that had settled near rest, and perhaps not at it.

    It has one weight, on the part of the start's step response that is still to come: `remaining` at `lags`.
    """

    name = "near_rest"
    lags: tuple[float, ...]
    remaining: tuple[float, ...]
    size: float  # of that curve: its root mean square, over the output's spread

    @property
    def size_prior(self) -> tuple[float, float]:
        return START_ERROR[0] * self.size, START_ERROR[1]

    @property
    def count(self) -> int:
        return 1

    def curves(self, clock: Array) -> Array:
        return np.interp(clock, self.lags, self.remaining)[:, None]

    @property
    def prior(self) -> Family:
        return DiagonalFamily(np.ones((1, 1)))


@dataclass(frozen=True)
class Wander(Nuisance):
    """The smooth part of slow noise, as when a disturbance passes through the plant. It is never predicted.

    A stationary process with the Matérn 5/2 spectrum, as a sum of sines (Solin and Särkkä, 2020), over the
    times from `first` to `last`.
    """

    name = "wander"
    first: float
    last: float

    @property
    def size_prior(self) -> tuple[float, float]:
        return WANDER_SIZE

    @property
    def count(self) -> int:
        return SINES

    @property
    def _frequencies(self) -> Array:
        """In radians for each length of the record."""
        return np.pi * np.arange(1, SINES + 1) / PADDING

    def curves(self, clock: Array) -> Array:
        return np.sin(
            np.outer((clock - self.first) / (self.last - self.first) + (PADDING - 1) / 2, self._frequencies)
        )

    @property
    def prior(self) -> Family:
        return DiagonalFamily((5 + np.outer(LENGTH_SCALES, self._frequencies) ** 2) ** -1.5)

    def carried(self, fitted: Record, other: Record) -> Self:
        return replace(self, present=False)

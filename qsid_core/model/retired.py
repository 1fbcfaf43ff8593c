"""Terms that only projects of format 2 hold. They open and predict, and are never fitted."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.interpolate import CubicHermiteSpline, PPoly

from qsid_core.base.checks import Array
from qsid_core.data.record import Record

from .regressors import cell_means
from .terms import MOST_VALUES, Nuisance, Response, clock_ratio

# The format fixes these values.
GROWTH = 0.25  # a knot's gap over its lag
CELLS = 4  # between two knots. Within a cell the curve is taken as level, so that it meets a mean input.
REACH = 3  # times the record's length
PADDING, SINES = 1.5, 30  # a wander's sines span this many times the record


@dataclass(frozen=True)
class Knots:
    """For a record that is `span` long. The response is 0 before `delay`.

    Up to `detailed` after the delay, no gap exceeds `widest`, so that the curve can follow ringing.
    """

    span: float
    delay: float = 0.0
    growth: float = GROWTH
    detailed: float = 0.0
    widest: float = 1.0

    @cached_property
    def times(self) -> Array:
        """Counted from the delay."""
        times = [0.0]
        while (last := times[-1]) < REACH * self.span:
            gap = min(self.growth * last, self.widest + self.growth * max(last - self.detailed, 0))
            times.append(last + max(gap if self.detailed else self.growth * last, 1.0))
        return np.array(times)

    @cached_property
    def cells(self) -> Array:
        """The cells' edges, as lags."""
        count = len(self.times)
        places = np.arange((count - 1) * CELLS + 1) / CELLS
        return self.delay + np.interp(places, np.arange(count), self.times)

    @cached_property
    def _integrals(self) -> PPoly:
        # Slopes from the neighbours alone: a global spline would ring into the wide gaps of the tail.
        ones = np.eye(len(self.times))
        slopes = np.gradient(ones, self.times, axis=0, edge_order=2)
        return CubicHermiteSpline(self.times, ones, slopes).antiderivative()

    def steps(self, lags: Array) -> Array:
        """What each knot's value adds to the step response at `lags`, shape (len(lags), knots)."""
        return self._integrals(np.clip(lags - self.delay, 0, self.times[-1]))


@dataclass(frozen=True, kw_only=True)
class SmoothResponse(Response):
    """A response whose weights are its values at `knots`. It is only reported on `lags`.

    `pace` is the record's sample times to one of the knots', which differ when another record is predicted.
    """

    is_retired = True
    knots: Knots
    pace: float = 1.0

    @property
    def span(self) -> float:
        return self.knots.span

    @property
    def prior(self) -> None:  # type: ignore[override]
        return None

    @property
    def bends(self) -> Array:
        return self.knots.cells

    @property
    def feedthrough(self) -> bool:
        return self.lags.first == 0

    def carried(self, fitted: Record, other: Record) -> "SmoothResponse":
        ratio = clock_ratio(fitted, other)
        return replace(self, lags=replace(self.lags, stride=self.lags.stride * ratio), pace=ratio)

    @property
    def _has_own_weights(self) -> bool:
        return True

    @property
    def _ramp(self) -> tuple[float, float]:
        return self.knots.delay, 1.0

    @property
    def _ramp_on_record(self) -> tuple[float, float]:
        return self.knots.delay * self.pace, self.pace

    def _stable_columns(self, record: Record, samples: Array) -> Array:
        edges = self.knots.cells
        masses = np.diff(self.knots.steps(edges), axis=0)
        parts = np.array_split(samples, 1 + len(samples) * len(edges) // MOST_VALUES)
        curve = np.vstack(
            [cell_means(record, self.pace * edges, self.start, part, self.input) @ masses for part in parts]
        )
        return np.column_stack([record.inputs[samples, self.input], curve]) if self.feedthrough else curve

    def _stable_steps(self, lags: Array) -> Array:
        curve = self.knots.steps(lags)
        return np.column_stack([lags >= 0, curve]) if self.feedthrough else curve


@dataclass(frozen=True)
class Transient(Nuisance):
    """What is left of the time before the record: a curve that dies away."""

    name, is_start, is_retired = "transient", True, True
    knots: Knots

    @property
    def count(self) -> int:
        return len(self.knots.times)

    def curves(self, clock: Array) -> Array:
        steps = self.knots.steps(np.append(clock, np.inf))
        return steps[-1] - steps[:-1]


@dataclass(frozen=True)
class NearRest(Nuisance):
    """The transient of a plant that had settled near rest, and perhaps not at it.

    It has one weight, on the part of the start's step response that is still to come: `remaining` at `lags`.
    """

    name, is_retired = "near_rest", True
    lags: tuple[float, ...]
    remaining: tuple[float, ...]
    size: float  # of that curve: its root mean square, over the output's spread

    @property
    def count(self) -> int:
        return 1

    def curves(self, clock: Array) -> Array:
        return np.interp(clock, self.lags, self.remaining)[:, None]


@dataclass(frozen=True)
class Wander(Nuisance):
    """The smooth part of slow noise, as when a disturbance passes through the plant. It is never predicted.

    A stationary process with the Matérn 5/2 spectrum, as a sum of sines (Solin and Särkkä, 2020), over the
    times from `first` to `last`.
    """

    name, is_noise, is_retired = "wander", True, True
    first: float
    last: float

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

    def carried(self, fitted: Record, other: Record) -> Self:
        return replace(self, present=False)

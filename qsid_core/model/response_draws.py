"""Draws of one input's response in continuous time, which is counted in sample times.

    step(t) = sum of gain * pair(t - dead time)  +  detail(t)  +  slope * max(t - ramp_start, 0)

Each pair of poles is in closed form. The paper's kernel alone is the same value with no poles.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from qsid_core.base.checks import Array
from qsid_core.numerics import second_order
from qsid_core.numerics.transforms import beyond

from .poles import Poles

PIECES = 8  # of a wide cell, in the transform of a smooth detail: its steps are then 64 times as faint
AT_ONCE = 50_000  # values of a curve: so few stay in the processor's cache
RINGING = 0.5  # a damping ratio. Above it the response hardly swings, and the magnitude hardly peaks.
# Straight lines through so many points of a swing lose 0.6% of it. They go on for so many time constants of
# the envelope, up to a limit.
POINTS_PER_SWING, RINGS_FOR, MOST_POINTS = 24, 6, 1500


@dataclass(frozen=True, eq=False)
class ResponseDraws:
    """The detail rises by `rises` between its `edges`: smoothly beside poles, and otherwise in a line.

    A cell from -1 to 0 is what acts in the input's own row. If the response is `integrating`, each pair acts
    on the input's integral, so that its gain is a slope.
    """

    edges: Array
    rises: Array  # (draws, cells)
    poles: Poles  # each (draws, pairs)
    gains: Array  # (draws, pairs)
    slopes: Array  # (draws,), of a ramp that passes through no poles
    ramp_start: float = 0.0
    integrating: bool = False

    @classmethod
    def of_cells(
        cls, edges: Array, rises: Array, slopes: Array | None = None, ramp_start: float = 0.0
    ) -> "ResponseDraws":
        """With no poles. It integrates if it has `slopes`."""
        none, ramp = np.empty((len(rises), 0)), np.zeros(len(rises)) if slopes is None else slopes
        return cls(edges, rises, Poles(none, none, none), none, ramp, ramp_start, slopes is not None)

    def __len__(self) -> int:
        return len(self.rises)

    def __getitem__(self, rows: slice | Array) -> "ResponseDraws":
        poles = Poles(*(each[rows] for each in self.poles))
        return replace(
            self, rises=self.rises[rows], poles=poles, gains=self.gains[rows], slopes=self.slopes[rows]
        )

    @property
    def pairs(self) -> int:
        return int(self.gains.shape[1])

    @property
    def rates(self) -> Array:
        """The slope that each step response ends on."""
        return self.slopes + self.integrating * self.gains.sum(axis=1)

    @property
    def levels(self) -> Array:
        """Each step response ends on the line level + rate * time. A stable plant's level is its gain."""
        shares = -(self.poles.lag + self.poles.delay) if self.integrating else 1.0
        return np.sum(self.gains * shares, axis=1) + self.rises.sum(axis=1) - self.slopes * self.ramp_start

    @property
    def sizes(self) -> Array:
        """The gains, or an integrator's rates."""
        return self.rates if self.integrating else self.levels

    def step(self, time: Array) -> Array:
        """The output after a unit step at time 0, (draws, len(time))."""
        steps = self.detail(time)
        self._add_pairs(steps, partial(self._pair_step, time))
        if self.slopes.any():
            steps += np.outer(self.slopes, np.maximum(time - self.ramp_start, 0))
        return steps

    def mean_step(self, time: Array) -> Array:
        """The mean of `step`, without ever holding every draw's."""
        total = self._cell_steps(time) @ self.rises.mean(axis=0)
        for pair in range(self.pairs):
            (lag, damping, delay), places = self.poles.distinct(pair)
            gains = np.bincount(places, self.gains[:, pair]) / len(self)
            for rows in _batches(len(gains), len(time)):
                total += gains[rows] @ self._pair_step(time, lag[rows], damping[rows], delay[rows])
        return total + self.slopes.mean() * np.maximum(time - self.ramp_start, 0)

    def detail(self, time: Array) -> Array:
        """Its part of `step`."""
        return self.rises @ self._cell_steps(time).T

    def transform(self, omega: Array) -> Array:
        """Of the sampled response to a held input, (draws, len(omega)). omega is in radians per sample."""
        edges = self.edges
        if self.pairs:
            edges = np.unique(np.round(np.linspace(edges[:-1], edges[1:], PIECES + 1)))
        pieces = -np.diff(beyond(edges[:, None], omega), axis=0) / np.diff(edges)[:, None]
        cells = np.diff(self._cell_steps(edges), axis=0).T @ pieces
        found = self.rises @ cells.real + 1j * (self.rises @ cells.imag)
        self._add_pairs(found, partial(second_order.held_transform, omega, integrated=self.integrating))
        return found + np.outer(self.slopes, beyond(np.array(self.ramp_start), omega))

    @cached_property
    def resonances(self) -> list[tuple[float, float]]:
        """The median natural frequency and damping of the pairs that ring, as the sampled response shows."""
        lag, damping, _ = self.poles
        # The pairs are alike under the prior, so draws may hold them in either order.
        order = np.argsort(damping / lag, axis=1)
        frequencies, dampings = (
            np.median(np.take_along_axis(each, order, axis=1), axis=0)
            for each in (2 * damping / lag, damping)
        )
        return [(float(f), float(d)) for f, d in zip(frequencies, dampings, strict=True) if d < RINGING]

    @cached_property
    def swing_times(self) -> Array:
        """Whole times that follow any ringing for as long as it lasts."""
        times: list[Array] = [np.empty(0)]
        for frequency, damping in self.resonances:
            gap = max(np.floor(2 * np.pi / frequency / POINTS_PER_SWING), 1)
            count = min(RINGS_FOR / (frequency * damping * gap), MOST_POINTS)
            times.append(max(np.floor(np.median(self.poles.delay)), 0) + gap * np.arange(np.ceil(count)))
        return np.unique(np.concatenate(times))

    @property
    def bends(self) -> Array:
        """Times between which the step responses are straight, or nearly. Only ramps go on after them."""
        return np.union1d(self.edges, self.swing_times)

    def _cell_steps(self, time: Array) -> Array:
        """What a rise of 1 in each cell adds to the step response, (len(time), cells)."""
        edges = self.edges
        if not self.pairs:
            return np.clip((time[:, None] - edges[:-1]) / np.diff(edges), 0, 1)
        # Slopes from the neighbours alone: a global spline would ring into the wide cells of the tail.
        values = np.tri(len(edges), len(edges) - 1, -1)
        curve = CubicHermiteSpline(edges, values, np.gradient(values, edges, axis=0))
        return curve(np.clip(time, edges[0], edges[-1]))

    def _pair_step(self, time: Array, lag: Array, damping: Array, delay: Array) -> Array:
        return (second_order.ramp if self.integrating else second_order.step)(time - delay, lag, damping)

    def _add_pairs(self, total: Array, curve: Callable[[Array, Array, Array], Array]) -> None:
        """Add each pair's gain times a function of its lag, damping and delay, to `total`."""
        for pair in range(self.pairs):
            distinct, places = self.poles.distinct(pair)
            values = curve(*distinct)
            for rows in _batches(*total.shape):
                total[rows] += self.gains[rows, pair, None] * values[places[rows]]


def _batches(rows: int, columns: int) -> list[slice]:
    size = max(AT_ONCE // max(columns, 1), 1)
    return [slice(first, first + size) for first in range(0, rows, size)]

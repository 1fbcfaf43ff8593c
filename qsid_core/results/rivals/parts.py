"""The data as the rivals see them, and each input's dynamics: a lag with dead time, or a filter."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import linalg, signal

from qsid_core.base.checks import Array
from qsid_core.data.record import Record

NEARLY_CRITICAL = 1e-6  # a damping this near 1 is moved off it, where two equal poles have no residues
MOST_STEPS_SIMULATED = 5_000_000  # by ARX, which cannot jump over a gap: 40 MB for each array


@dataclass(frozen=True, eq=False)
class Drive:
    """One input: `before` until the first of `times`, and then held at each of `values` in turn."""

    times: Array
    values: Array
    before: float

    @classmethod
    def of(cls, times: Array, u: Array, start: str) -> Self:
        changes = np.append(True, np.diff(u) != 0)
        return cls(times[changes], u[changes], 0.0 if start == "rest" else float(u[0]))

    @cached_property
    def _areas(self) -> Array:
        return np.append(0.0, np.cumsum((self.values[:-1] - self.before) * np.diff(self.times)))

    def last_change(self, at: Array) -> tuple[Array, Array]:
        """Its index, and the time since. That is negative before the first."""
        index = np.maximum(np.searchsorted(self.times, at, side="right") - 1, 0)
        return index, at - self.times[index]

    def area(self, at: Array) -> Array:
        """The integral of u - `before`, up to each time."""
        index, since = self.last_change(at)
        return self._areas[index] + (self.values[index] - self.before) * np.maximum(since, 0)

    def means(self, at: Array, step: float) -> Array:
        """Of u - `before`, over the `step` that follows each time."""
        return (self.area(at + step) - self.area(at)) / step


@dataclass(frozen=True, eq=False)
class Data:
    """The inputs, the outputs `y` at `times`, and what is known of the plant."""

    drives: list[Drive]
    times: Array
    y: Array
    start: str
    integrating: bool

    @classmethod
    def of(cls, record: Record, samples: Array, start: str, integrating: bool) -> Self:
        times = record.clock[: samples[-1] + 1] * record.sample_time
        drives = [Drive.of(times, u[: len(times)], start) for u in record.inputs.T]
        return cls(drives, times[samples], record.y[samples], start, integrating)

    @cached_property
    def step(self) -> float:
        return float(np.median(np.diff(self.times)))

    @property
    def span(self) -> float:
        return float(self.times[-1] - self.drives[0].times[0])

    @property
    def trends(self) -> Array:
        return np.vander(self.times, 1 + self.integrating)


@dataclass(frozen=True)
class Lag:
    """exp(-delay s) / (T s + 1); or with a `damping` ζ, exp(-delay s) / (T² s² + 2 ζ T s + 1)."""

    time_constant: float
    delay: float
    damping: float | None = None

    @property
    def size(self) -> int:
        """The number of its parameters, besides a gain."""
        return 2 if self.damping is None else 3

    def _modes(self) -> tuple[Array, Array]:
        """Poles p and residues r: the step response is 1 + Σ r exp(p t)."""
        if self.damping is None:
            return np.array([-1 / self.time_constant]), np.array([-1.0])
        damping = self.damping if abs(self.damping - 1) > NEARLY_CRITICAL else 1 + NEARLY_CRITICAL
        poles = (np.array([1, -1]) * np.emath.sqrt(damping**2 - 1) - damping) / self.time_constant
        return poles, poles[::-1] / (poles - poles[::-1])

    def forced(self, drive: Drive, data: Data) -> Array:
        """The response at the outputs' times. It is exact for a held input, however the rows are spaced."""
        at, integrating = data.times, data.integrating
        index, since = drive.last_change(at - self.delay)
        begun, since = since >= 0, np.maximum(since, 0)
        held, jumps = drive.values[index] - drive.before, np.diff(drive.values, prepend=drive.before)
        total = drive.area(at - self.delay) if integrating else held
        for pole, residue in zip(*self._modes(), strict=True):
            mode = _decayed_sums(jumps, np.exp(pole * np.diff(drive.times)))[index] * np.exp(pole * since)
            total = total + (residue * ((mode - held) / pole if integrating else mode)).real
        return total * begun + drive.before * (at if integrating else 1.0)

    def free(self, elapsed: Array) -> Array:
        """Columns that span the responses to a state at time 0."""
        poles = self._modes()[0]
        modes = np.exp(np.outer(elapsed, poles))
        if len(poles) == 1:
            return modes
        # Their sum and divided difference are real, and stay distinct as the poles meet.
        return (modes @ np.array([[1, 1], [1, -1]]) / [1, (poles[0] - poles[1]) * self.time_constant]).real


@dataclass(frozen=True, eq=False)
class Filter:
    """One input's part of an ARX model: b(q) / a(q), in rows that are `step` apart, after a `delay`."""

    b: Array
    a: Array
    step: float
    delay: float
    size: float  # its share of the model's parameters, besides a gain

    def forced(self, drive: Drive, data: Data) -> Array:
        """The response at the outputs' times, run on the filter's own clock. NaN if that is too long."""
        at = data.times
        grid = self._grid(drive.times[0], at[-1])
        if grid is None:
            return np.full(len(at), np.nan)
        response = signal.lfilter(self.b, self.a, drive.means(grid - self.delay, self.step))
        response += drive.before * self.b.sum() / self.a.sum()
        return np.interp(at, grid, np.cumsum(response) if data.integrating else response)

    def free(self, elapsed: Array) -> Array:
        """Columns that span the responses to a state at time 0."""
        grid = self._grid(0.0, elapsed[-1])
        if grid is None:
            return np.full((len(elapsed), 1), np.nan)
        pulse = signal.lfilter([1.0], self.a, signal.unit_impulse(len(grid)))
        shifted = (np.append(np.zeros(rows), pulse)[: len(grid)] for rows in range(len(self.a) - 1))
        return np.column_stack([np.interp(elapsed, grid, each) for each in shifted])

    def _grid(self, first: float, last: float) -> Array | None:
        count = int((last - first) / self.step) + 2
        return first + self.step * np.arange(count) if count <= MOST_STEPS_SIMULATED else None


Part = Lag | Filter


def _decayed_sums(jumps: Array, decays: Array) -> Array:
    """x[k] = decays[k-1] x[k-1] + jumps[k], solved as a bidiagonal system."""
    bands = np.ones((2, len(jumps)), decays.dtype, order="F")
    bands[1, :-1] = -decays
    solve = linalg.get_lapack_funcs("tbtrs", (bands,))
    return solve(bands, jumps[:, None], uplo="L", diag="U")[0][:, 0]


def free_response(part: Part, data: Data, first: float) -> Array:
    """From the time of the `first` output that was fitted: run backwards, it would grow without bound."""
    if data.start != "unknown":
        return np.empty((len(data.times), 0))
    return part.free(np.maximum(data.times - first, 0)) * (data.times >= first)[:, None]


def columns_of(parts: Sequence[Part], data: Data, first: float) -> Array:
    forced = [part.forced(drive, data) for part, drive in zip(parts, data.drives, strict=True)]
    with_own_poles = parts[:1] if isinstance(parts[0], Filter) else parts
    return np.column_stack(
        [*forced, data.trends, *(free_response(part, data, first) for part in with_own_poles)]
    )


def least_squares(columns: Array, y: Array) -> tuple[Array, Array]:
    """The least-squares weights and their errors, whatever the columns' units."""
    sizes = np.sqrt(np.einsum("ij,ij->j", columns, columns))
    sizes[sizes == 0] = 1.0
    weights = np.linalg.lstsq(columns / sizes, y)[0] / sizes
    return weights, y - columns @ weights

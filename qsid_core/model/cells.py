"""A response of any length, as its rise within each of a hundred or so cells. Times are in sample times.

The cells are lags of uneven width: one sample where the response turns, and wider where it is smooth. Their
columns do not depend on the poles, so what the data say of any poles is one small matrix.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.interpolate import CubicSpline, make_interp_spline

from qsid_core.base.checks import Array
from qsid_core.data.record import Record
from qsid_core.numerics import second_order

from .kernels import DetailFamily, Family
from .noise import Draw
from .poles import PolePrior, Poles
from .regressors import cell_means
from .response_draws import ResponseDraws
from .terms import MOST_VALUES, Nuisance, Response, clock_ratio

GROWTH = 0.1  # a cell's width over its distance from the onset: a lag's step response is then within 0.07%
LOOSE_GROWTH = 0.3  # the same from lag 0, where only the detail acts, and past CLOSE_REACH
CLOSE_REACH, REACH = 2, 30  # times the record. The last cell takes all that comes later.
START_GROWTH = 0.4  # the start is a cubic curve, and is seen only once
# Sizes are shares of the output's spread. The detail's root mean square is log-normal, as (median, spread of
# the log), and so wide that it can vanish or take over.
DETAIL_SIZE = (0.04, 1.8)
# The detail dies away within this share of the record, unless even cells show that it lasts; and then within
# so many samples. A slower one competes with the poles and the disturbance for the same rise.
LONGEST_DETAIL, LONGEST_EVEN_DETAIL = 0.01, 100.0
# What settles after the last lag is shared out in proportion to g times this power of the lag. A lag's g then
# still falls throughout, if the lags cover two time constants; and its early part is left as it is.
LATENESS = 3
START_SIZE = 2.0  # the standard deviation of the output's first distance from steady


@dataclass(frozen=True)
class Grid:
    """Rising times from 0, for a record that is `span` long.

    They are closest at the `onset`. Up to `detailed`, no gap exceeds `widest`, so that ringing is followed.
    Times that are `given` take the place of those.
    """

    span: float
    onset: float = 0.0
    detailed: float = 0.0
    widest: float = 1.0
    growth: float = GROWTH
    given: tuple[float, ...] = ()

    @cached_property
    def times(self) -> Array:
        """Whole numbers, so that evenly sampled inputs fill their cells."""
        if self.given:
            return np.array(self.given)
        times, loose = [0.0], max(LOOSE_GROWTH, self.growth)
        while (last := times[-1]) < REACH * self.span:
            gap = loose * last
            if last < CLOSE_REACH * self.span:
                after = self.growth * (last - self.onset)
                gap = min(gap, after if after > 0 else loose * (self.onset - last))
                if self.detailed:
                    gap = min(gap, self.widest + loose * max(last - self.detailed, 0))
            times.append(last + max(round(gap), 1))
        return np.array(times)


@dataclass(frozen=True, kw_only=True)
class PoleResponse(Response):
    """Poles with a dead time, plus the paper's kernel for what they miss. It is only reported on `lags`.

    Its weights are the step response's rise in each cell of `grid`; with first lag 0, lag 0 comes before
    them. `pace` is the record's sample times to one of the grid's, which differ when another record is read.
    """

    grid: Grid
    pairs: int = 1  # of poles, side by side: a structure rings in more than one mode
    pace: float = 1.0

    def pole_prior(self, inputs: int) -> PolePrior:
        return PolePrior(self.grid.span, -float(self.feedthrough), inputs, self.pairs)

    @property
    def own_pairs(self) -> slice:
        """Among all the inputs' pairs."""
        return slice(self.input * self.pairs, (self.input + 1) * self.pairs)

    @property
    def feedthrough(self) -> bool:
        return self.lags.first == 0

    @property
    def span(self) -> float:
        return self.grid.span * self.pace

    @property
    def size_prior(self) -> tuple[float, float]:
        return DETAIL_SIZE

    @cached_property
    def prior(self) -> Family:
        return DetailFamily(
            self.edges, self.kernel, self.longest_detail, self.lags.stride / self.pace, int(self.integrating)
        )

    @property
    def longest_detail(self) -> float:
        return max(self.grid.span * LONGEST_DETAIL, min(self.grid.detailed, LONGEST_EVEN_DETAIL), 2.0)

    @property
    def times(self) -> Array:
        """The cells' edges, in the record's sample times."""
        return self.pace * self.grid.times

    @property
    def optional_shapes(self) -> dict[str, tuple[int, ...]]:
        sizes = {
            "_poles": (self.pairs, len(Poles._fields)),
            "_gains": (self.pairs,),
            "_detail": (self.count,),
        }
        return {self.setting_name(name): shape for name, shape in sizes.items()}

    def report_poles(self, poles: Poles, gains: Array, detail: Array) -> dict[str, Array]:
        """As `report`, from this input's own poles, their gains, and the weights that are added to them."""
        parts = dict(zip(self.optional_shapes, (np.stack(poles, axis=-1), gains, detail), strict=True))
        return self.derived(parts) | parts

    def in_time(self, draws: Draw) -> ResponseDraws:
        if not self._has_poles(draws):
            return super().in_time(draws)
        values, gains, detail = (
            draws[name].reshape(-1, *shape) for name, shape in self.optional_shapes.items()
        )
        lag, damping, delay = np.moveaxis(values, -1, 0)
        return ResponseDraws(
            self._cell_edges,
            detail[:, : len(self.edges) - 1],
            Poles(self.pace * lag, damping, self.pace * delay),
            gains / self.pace if self.integrating else gains,
            np.zeros(len(gains)),
            integrating=self.integrating,
        )

    def derived(self, draws: Draw) -> dict[str, Array]:
        if not self._has_poles(draws):
            return super().derived(draws)
        values, gains, weights = (draws[name] for name in self.optional_shapes)
        for pair in range(self.pairs):
            distinct, places = Poles(*np.moveaxis(values, -1, 0)).distinct(pair)
            weights = weights + gains[..., pair, None] * self._unit_weights(distinct)[places]
        g = self._on_lags(self.in_time(draws)).reshape(*gains.shape[:-1], -1)
        return {self.setting_name("g"): g, self.setting_name("_g"): weights}

    def varied(self, draws: Draw, factors: Array, with_detail: bool = True) -> dict[str, Array]:
        """Without its detail, which then takes only the gain's factor, the change can be undone exactly."""
        if not self._has_poles(draws):
            return super().varied(draws, factors)
        values, gains, detail = (draws[name] for name in self.optional_shapes)
        poles, gain = self.stretched(Poles(*np.moveaxis(values, -1, 0)), factors), factors[..., :1]
        detail = self._warped(detail, draws, factors) if with_detail else gain * detail
        return self.report_poles(poles, gain * gains, detail)

    def stretched(self, poles: Poles, factors: Array) -> Poles:
        """By the second and third of `factors`, as in `varied`.

        The quicker pole passes for dead time, so it takes that factor too.
        """
        earliest = -float(self.feedthrough)
        delay = np.minimum(earliest + factors[..., 2:] * (poles.delay - earliest), self.grid.span)
        return Poles(
            factors[..., 1:2] * poles.lag,
            poles.damping * np.sqrt(factors[..., 1:2] / factors[..., 2:]),
            delay,
        )

    def pole_weights(self, poles: Poles) -> Array:
        weights = self._unit_weights(poles.of(self.own_pairs))
        if not self.feedthrough:
            return weights
        direct = np.zeros_like(weights[..., :1, :])  # what acts at once has a size of its own
        direct[..., 0] = 1.0
        return np.concatenate([weights, direct], axis=-2)

    def carried(self, fitted: Record, other: Record) -> Self:
        return replace(super().carried(fitted, other), pace=self.pace * clock_ratio(fitted, other))

    @cached_property
    def edges(self) -> Array:
        return np.append(-1.0, self.grid.times) if self.feedthrough else self.grid.times

    def _has_poles(self, draws: Draw) -> bool:
        """Projects before format 4 kept only the cells."""
        return self.setting_name("_poles") in draws

    def _unit_weights(self, poles: Poles) -> Array:
        """Of pairs whose gain, or rate, is 1."""
        lag, damping, delay = poles
        if self.integrating:
            steps = second_order.ramp(self.edges - delay, lag, damping) - np.maximum(self.edges, 0)
            return np.concatenate([np.diff(steps), np.ones_like(lag)], axis=-1)
        steps = second_order.step(self.edges - delay, lag, damping)
        steps[..., -1] = 1.0
        return np.diff(steps)

    def _on_lags(self, response: ResponseDraws) -> Array:
        """g. A stable plant's takes in what settles after the last lag, so that it sums to the gain."""
        g = np.diff(response.step(np.append(-1.0, self.lag_edges[1:])))
        if not self.integrating:
            shares = np.abs(g)
            shares += np.finfo(float).tiny ** 0.5  # a dead time may outlast the lags
            shares *= np.arange(1.0, self.lags.n + 1) ** LATENESS
            shares *= ((response.levels - g.sum(axis=1)) / shares.sum(axis=1))[:, None]
            g += shares
        return g

    @property
    def _cell_edges(self) -> Array:
        return np.append(-1.0, self.times) if self.feedthrough else self.times

    @property
    def _has_own_weights(self) -> bool:
        return True

    @property
    def _ramp(self) -> tuple[float, float]:
        return 0.0, self.pace

    def _stable_columns(self, record: Record, u: Array, samples: Array) -> Array:
        edges = self.times
        columns = np.empty((len(samples), len(self.edges) - 1), order="F")
        for rows in np.array_split(np.arange(len(samples)), 1 + len(samples) * len(edges) // MOST_VALUES):
            columns[rows, self.feedthrough :] = cell_means(u, record.clock, edges, self.start, samples[rows])
        if self.feedthrough:
            columns[:, 0] = u[samples]
        return columns

    def _stable_steps(self, lags: Array) -> Array:
        times = self.times
        cells = np.clip((lags[:, None] - times[:-1]) / np.diff(times), 0, 1)
        return np.column_stack([lags >= 0, cells]) if self.feedthrough else cells


@dataclass(frozen=True)
class Start(Nuisance):
    """What is left of the time before the record: the free response of the poles' own state.

    Its weights are its values at the grid's times. A response that has no poles lends it the paper's kernel,
    which dies away within its `reach`.
    """

    name = "start"
    grid: Grid
    reach: float | None = None
    size: float = START_SIZE  # of its first distance from steady
    settled: bool = False  # the plant had settled, at an input that is nearly known
    pace: float = 1.0  # the record's sample times to one of the poles'
    degree: int | None = None  # of a polynomial through each so many gaps, in place of one cubic spline

    @property
    def is_start(self) -> bool:  # type: ignore[override]
        return not self.settled

    @cached_property
    def times(self) -> Array:
        times = self.grid.times
        return times[: np.searchsorted(times, 2 * self.grid.span) + 1]

    @property
    def count(self) -> int:
        return len(self.times)

    def curves(self, clock: Array) -> Array:
        times, ones = self.times, np.eye(self.count)
        if not self.degree:
            return np.nan_to_num(CubicSpline(times, ones, extrapolate=False)(clock))
        joints = np.r_[times[0], np.repeat(times[:: self.degree], self.degree), times[-1]]
        return np.nan_to_num(make_interp_spline(times, ones, self.degree, joints)(clock, extrapolate=False))

    @cached_property
    def prior(self) -> Family | None:
        if self.reach is None:
            return None
        return DetailFamily(np.append(self.times, self.times[-1] + 1), "dc", self.reach / 2, rises=False)

    def pole_weights(self, poles: Poles) -> Array:
        """For each pair: a level that was held until the first row; one left before then; and a slope."""
        lag, damping, delay = poles.of(slice(None))
        times = self.times / self.pace
        at_once = second_order.modes(times, lag, damping)
        late = 1 - second_order.step(times - delay, lag, damping)
        if self.settled:
            return self.size * late
        slope = at_once.kicked / (lag * np.maximum(1, 0.5 / damping))
        others = [START_SIZE * (late - at_once.remaining) / 2, START_SIZE * slope]
        return np.concatenate([self.size * late, *others], axis=-2)

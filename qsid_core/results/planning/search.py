"""The few steps that most narrow the bands, by a small evolutionary search."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator

from qsid_core.base.checks import Array
from qsid_core.base.errors import InputError
from qsid_core.base.interrupts import interruption_point
from qsid_core.data.quantizers import Quantizer

from .ensemble import responses
from .information import Z_95, Filter, Forecaster

MOST_STEPS, SHORTEST = 12, 0.02  # so that a person can run it: steps, and a hold as a share of the test
LEVELS = 100  # between the drive's limits, about
FIRST, LATER, GENERATIONS, PARENTS = 64, 28, 12, 4  # tests in a generation
SEARCHED = slice(0, None, 17)  # the plants on which the bands are judged
# Of the logs of the bands: the gain's, the time constant's and the dead time's.
WEIGHTS = np.array([1.0, 1.0, 0.2])
# The output must keep its limits on this share of the plants: more than 95%, since the search favours tests
# that happen to suit the ones that it sees. The output's 95% band then lies within the limits too.
SAFE = 0.975
WORTHWHILE = 0.02  # in the cost: about 1% of each band
NOISE_DEVIATIONS = 2.5  # of the white noise, which must stay within the limits too


@dataclass(frozen=True, eq=False)
class Designer:
    forecaster: Forecaster
    sensor: Quantizer
    limits: tuple[float, float]
    output_limits: tuple[float, float]  # either may be infinite

    def best(self) -> Array:
        """The drive in each bin. Raises InputError if no test keeps the output's limits."""
        rng = np.random.default_rng(0)
        tests = np.array([self._held(self._calmest), *(self._random(rng) for _ in range(FIRST))])
        costs = self._costs(tests)
        for generation in range(GENERATIONS):
            interruption_point()
            order = np.argsort(costs)[: 1 + round(PARENTS * (1 - generation / GENERATIONS))]
            children = np.array([self._mutated(tests[rng.choice(order)], rng) for _ in range(LATER)])
            tests, costs = np.vstack([tests[order], children]), np.append(costs[order], self._costs(children))
        if self.excess(tests[[costs.argmin()]])[0] > 0:
            raise InputError(
                "No test keeps the output within its limits on 95% of the plants. Widen the output's "
                "limits, or let the drive go further from them, or plan a shorter test."
            )
        return self._simplified(tests[costs.argmin()], costs.min())

    def _simplified(self, u: Array, cost: float) -> Array:
        """Without the smallest changes, while they are not worth a person's trouble."""
        while len(edges := np.flatnonzero(np.diff(u)) + 1):
            ends, small = (
                np.concatenate([[0], edges, [len(u)]]),
                np.argsort(np.abs(np.diff(u)[edges - 1]))[:2],
            )
            tests = np.tile(u, (2 * len(small), 1))
            for at, (test, level) in enumerate(
                zip(tests, u[(edges[small, None] - np.array([1, 0])).ravel()], strict=True)
            ):
                test[ends[small[at // 2]] : ends[small[at // 2] + 2]] = level
            if (costs := self._costs(tests)).min() > cost + WORTHWHILE:
                break
            u = tests[costs.argmin()]
        return u

    def outputs(self, tests: Array) -> Array:
        """(tests, plants, bins), with the disturbance and any change from run to run."""
        ensemble = self.forecaster.ensemble
        still = ensemble.free + self.forecaster.disturbances
        return still + responses(ensemble.changes(tests), ensemble.varied_steps)

    def excess(self, tests: Array) -> Array:
        """How far each takes the output past its limits on all but a few plants; at most 0 if it does not."""
        if np.isinf(self.output_limits).all():
            return np.zeros(len(tests))
        (low, high), z = self._bounds, self.outputs(tests)
        return np.quantile(np.maximum(z.max(axis=-1) - high, low - z.min(axis=-1)), SAFE, axis=1)

    @cached_property
    def _bounds(self) -> tuple[Array, Array]:
        """For each plant. One that passes a limit whatever the drive does may go only a little further."""
        low, high = self.output_limits
        z = self.outputs(np.array([self._held(end) for end in self.limits]))
        lowest, highest = z.min(axis=-1).max(axis=0), z.max(axis=-1).min(axis=0)
        for word, limit, reached, side in ("above", high, highest, 1), ("below", low, lowest, -1):
            if side * (np.median(reached) - limit) > 0:
                raise InputError(
                    f"Whatever the drive does, the output is at about {np.median(reached):.4g}, which is "
                    f"{word} its limit of {limit:g}. Relax that limit, or widen the drive's limits."
                )
        margin = NOISE_DEVIATIONS * np.sqrt(self.forecaster.ensemble.white)
        slack = np.sqrt(self.forecaster.ensemble.slow) + 0.02 * np.abs(z[1] - z[0])[:, z.shape[-1] // 10]
        return np.minimum(low + margin, lowest - slack), np.maximum(high - margin, highest + slack)

    def _costs(self, tests: Array) -> Array:
        forecaster = self.forecaster
        rows = forecaster.innovations(tests, self.sensor, SEARCHED, self._start)
        widths = forecaster.widths(np.eye(rows.shape[-1]) + forecaster.information(rows), SEARCHED)
        widths[..., 0] = np.hypot(widths[..., 0], Z_95 * forecaster.ensemble.widening)
        excess = self.excess(tests)
        return np.where(excess > 0, 1e3 + excess, np.log(widths + 1e-9).mean(axis=1) @ WEIGHTS)

    @cached_property
    def _start(self) -> Filter:
        return self.forecaster.of_the_past(self.forecaster.logged, SEARCHED)[1]

    @cached_property
    def _levels(self) -> Array:
        """Round numbers, and the limits themselves."""
        low, high = self.limits
        grain = 10.0 ** np.floor(np.log10((high - low) / LEVELS))
        grain *= max(each for each in (1, 2, 5) if each * grain <= (high - low) / LEVELS * (1 + 1e-9))
        inner = [float(f"{k * grain:.12g}") for k in range(int(np.ceil(low / grain)), int(high / grain) + 1)]
        return np.unique(np.clip([low, *inner, high], low, high))

    @cached_property
    def _calmest(self) -> float:
        """The level that keeps the output furthest from its limits."""
        if np.isinf(self.output_limits).all():
            return float(np.mean(self.limits))
        some = np.append(self._levels[::4], self._levels[-1])
        return float(some[self.excess(np.array([self._held(each) for each in some])).argmin()])

    def _held(self, level: float) -> Array:
        return self._rounded(np.full(self.forecaster.ensemble.bins, level))

    def _rounded(self, u: Array) -> Array:
        return self._levels[np.searchsorted((self._levels[1:] + self._levels[:-1]) / 2, u)]

    def _level(self, rng: Generator) -> float:
        return float(rng.choice(self.limits) if rng.random() < 0.4 else rng.uniform(*self.limits))

    def _random(self, rng: Generator) -> Array:
        """Some stay near the calmest level, so that the search has safe tests to start from."""
        count, bins = rng.integers(2, MOST_STEPS + 1), self.forecaster.ensemble.bins
        ends = np.cumsum(rng.uniform(0.4, 1.6, count))
        levels = np.array([self._level(rng) for _ in range(count)])
        if np.isfinite(self.output_limits).any():
            levels = self._calmest + min(1.5 * rng.random() ** 2, 1) * (levels - self._calmest)
        return self._rounded(levels[np.searchsorted(ends / ends[-1], np.arange(bins) / bins)])

    def _mutated(self, parent: Array, rng: Generator) -> Array:
        """With a few of: a level nudged, a change moved, or a new hold laid over it."""
        bins, u = len(parent), parent.copy()
        for _ in range(rng.integers(1, 4)):
            edges = np.concatenate([[0], np.flatnonzero(np.diff(u)) + 1, [bins]])
            at, kind, new = rng.integers(len(edges) - 1), rng.random(), u.copy()
            first, last = edges[at : at + 2]
            if kind < 0.35:
                new[first:last] += (self.limits[1] - self.limits[0]) * rng.normal(0, rng.choice([0.04, 0.2]))
            elif kind < 0.65 and at:
                moved = int(np.clip(first + rng.normal(0, bins / 15), edges[at - 1], last))
                new[min(first, moved) : max(first, moved)] = u[first] if moved < first else u[first - 1]
            else:
                start = rng.choice([first, rng.integers(bins)])
                new[start : start + int(bins * rng.uniform(SHORTEST, 0.25)) + 1] = self._level(rng)
            new = self._rounded(new)
            holds = np.diff(np.concatenate([[0], np.flatnonzero(np.diff(new)) + 1, [bins]]))
            if len(holds) <= MOST_STEPS and holds.min() >= SHORTEST * bins:
                u = new
        return u

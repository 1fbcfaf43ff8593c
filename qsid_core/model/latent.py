"""Logs under a structure, as a latent Gaussian model with all its priors. In units of the output's spread:

    z = s + e,   s = X w + v,   w = L x,   x ~ N(0, I)

v is the noise's Markov path and e its white part. L depends on the hyperparameters. Its columns are each
kernel's factor, scaled so that exp(log scale) is the root mean square that it adds to z; then the trends';
and then the patterns that the poles allow.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.base.limits import CACHE_BYTES, MOST_CHAINS
from qsid_core.numerics.intervals import Intervals
from qsid_core.numerics.sparse import quadratic_forms, reached_rows

from . import poles
from .cells import PoleResponse
from .hyperparameters import Hyperparameters
from .known import known_factor
from .layout import Layout
from .noise import Noise
from .observations import Observations
from .problem import Problem, spread_of
from .structure import Structure

# A kernel that is the whole response, under white or AR(1) noise, has its size through the ratio of its
# power to the noise's: the mean and standard deviation of log10 of that ratio.
LOG10_SNR = (1.0, 1.5)
# Several inputs share the output, and each is expected to matter. With a wider spread in its log size, a
# kernel whose effect is slow could vanish into the disturbance, and be reported as surely 0.
SHARED_SIZE_SPREAD = 0.8
# The standard deviation of the root mean square that the poles add. A sensor is chosen to cover its signal,
# and with more room the gain runs off beyond its outer levels. One threshold says far less of z's size.
GAIN_SIZE, TWO_LEVEL_GAIN_SIZE = 1.0, 5.0
TREND_SIZE = 100.0  # the prior's standard deviation for the offset and the like: flat, but proper
APART = 1e4  # two logs' distance on a joint clock, in lengths of the longest
NUDGE = 1e-6  # in the poles' coordinates, for derivatives


class Patterns(NamedTuple):
    """One term's columns of L that depend on the poles."""

    block: slice  # of w
    values: Array  # (..., patterns, weights)


class Root(NamedTuple):
    """w = L x with x ~ N(centre, I). `kernels` are each kernel's columns, and `factors` the patterns'."""

    L: Array
    centre: Array
    kernels: list[slice]
    factors: slice


class LatentModel:
    """X is (N, d), for all the logs in turn. `rest` is what ranges and rows that it lacks say of w."""

    def __init__(
        self, logs: Sequence[Observations], structure: Structure, rest: tuple[Array, Array] | None = None
    ) -> None:
        self.logs, self.structure = tuple(logs), structure
        self.problems = problems = structure.problems(logs)
        self.problem = problem = problems[0]
        self.spread, self.noise = spread_of(problems), _joint_noise(problems)
        self.layout = layout = Layout(problems, structure.variations)
        self.terms, self.blocks, self.n, self.width = layout.terms, layout.blocks, layout.n, layout.width
        self.X, self.grams = layout.design(), layout.grams()
        known = known_factor(layout, self.spread)
        self.rest = (rest[0] + known[0], rest[1] + known[1]) if rest and known else rest or known
        low, high, self.rough = (
            np.concatenate(parts) / self.spread
            for parts in zip(
                *((log.bounds.low, log.bounds.high, log.rough) for log in layout.logs), strict=True
            )
        )
        self.bounds, self.count, grams = Intervals(low, high), len(low), self.grams

        response, self.inputs = problem.response, len(problem.responses)
        self._gain_size = TWO_LEVEL_GAIN_SIZE if problem.quantizer.has_two_levels else GAIN_SIZE
        self.pole_prior = response.pole_prior(self.inputs)
        if self.pole_prior and isinstance(response, PoleResponse):
            tick = problem.record.sample_time * response.pace
            self.pole_prior = self.pole_prior.knowing(logs[0].time_constant, problem.model.dead_time, tick)
        # The terms that have a kernel come first, so a kernel's number is its term's.
        self.families = families = [term.prior for term in self.terms if term.prior]
        medians, self.size_spreads = np.transpose([term.size_prior for term in self.terms[: len(families)]])
        medians[: self.inputs] /= np.sqrt(self.inputs)
        if self.inputs > 1 and not self.pole_prior:
            self.size_spreads[: self.inputs] = SHARED_SIZE_SPREAD
        self._size_centres = np.log(medians)
        if structure.is_plain:
            self._size_centres[0], self.size_spreads[0] = np.log(10) / 2 * np.array(LOG10_SNR)
        # The mean square of each term under each unscaled kernel, once that is used.
        self.powers = powers = [np.full(len(family), np.nan) for family in families]

        @lru_cache(max(int(CACHE_BYTES / max(gram.nbytes for gram in grams)), 8))
        def factor(term: int, index: int) -> Array:
            unscaled = families[term].factor(index)
            rows = reached_rows(unscaled)
            powers[term][index] = max(
                np.vdot(unscaled[rows], grams[term][rows, rows] @ unscaled[rows]), 1e-250
            )
            return unscaled / np.sqrt(powers[term][index])

        self.factor, self._linearised = factor, lru_cache(4)(self._linearise)
        self._columns_at = lru_cache(MOST_CHAINS)(
            lambda at: self.pole_columns(np.frombuffer(at).reshape(-1, 3))
        )

    @classmethod
    def of(cls, problem: Problem) -> "LatentModel":
        return cls([problem.log], Structure.of(problem))

    def patterns(self, coordinates: Array, pair: int | None = None) -> list[Patterns]:
        """For poles of shape (..., pairs, 3). A response has one for each pair, and one for feedthrough.

        With `pair`, the poles are (..., 1, 3), and only the patterns that it owns are given.
        """
        if not (prior := self.pole_prior):
            return []
        values, found = prior.poles(coordinates), []
        for at, (term, block) in enumerate(zip(self.terms, self.blocks, strict=True)):
            if pair is None or at >= self.inputs:
                own = term.pole_weights(values)
            elif at == pair // prior.pairs:
                own = self._with_one_pair[at].pole_weights(values)[..., : 1 if pair % prior.pairs else 2, :]
            else:
                continue
            if own is not None:
                if at < self.inputs:
                    power = quadratic_forms(self.grams[at], own)[..., None]
                    own = own * (self._gain_size / np.sqrt(self.inputs * (power + self._least_powers[at])))
                found.append(Patterns(block, own))
        return found

    @cached_property
    def _with_one_pair(self) -> list[PoleResponse]:
        return [replace(term, input=0, pairs=1) for term in self.terms if isinstance(term, PoleResponse)]

    @cached_property
    def owners(self) -> Array:
        """For each pattern, the one pair of poles that it depends on. A term takes its pairs in turn."""
        assert self.pole_prior
        (count, _), each = self.pole_prior.shape, self.pole_prior.pairs
        sizes = [values.shape[-2] for _, values in self.patterns(np.zeros((count, 3)))]
        return np.concatenate(
            [
                at * each + np.arange(size) % each if at < self.inputs else np.arange(size) % count
                for at, size in enumerate(sizes)
            ]
        )

    @cached_property
    def _least_powers(self) -> list[float]:
        """A response that the record hardly shows must not be scaled up without end."""
        return [1e-6 * gram[0, 0] + 1e-250 for gram in self.grams]

    def pole_columns(self, coordinates: Array) -> Array:
        """The patterns as columns of L, (..., d, patterns)."""
        return self._as_columns(self.patterns(coordinates))

    def _as_columns(self, patterns: list[Patterns]) -> Array:
        leading = patterns[0].values.shape[:-2]
        columns = np.zeros((*leading, self.width, sum(v.shape[-2] for _, v in patterns)))
        at = 0
        for block, values in patterns:
            columns[..., block, at : at + values.shape[-2]] = np.swapaxes(values, -1, -2)
            at += values.shape[-2]
        return columns

    def tangents(self, coordinates: Array, pair: int | None = None) -> list[Patterns]:
        """`patterns`, then their derivatives in their owners' coordinates: (..., 4, patterns, weights)."""
        found = self.patterns(coordinates[..., None, :, :] + NUDGE * np.eye(4, 3, -1)[:, None], pair)
        for _, values in found:
            values[..., 1:, :, :] = (values[..., 1:, :, :] - values[..., :1, :, :]) / NUDGE
        return found

    def columns_and_slopes(self, coordinates: Array, factors: Array) -> tuple[Array, Array]:
        """`pole_columns`, and the derivative of their sum with `factors` in each coordinate: (d, 3 pairs)."""
        columns = self._as_columns(self.tangents(coordinates))
        owned = (self.owners[:, None] == np.arange(len(coordinates))) * factors[:, None]
        return columns[0], np.moveaxis(columns[1:] @ owned, 0, -1).reshape(self.width, -1)

    def gaussian_root(self, indices: Sequence[int] | Array, log_scales: Array) -> Root:
        """The columns that do not depend on the poles."""
        factors = [np.exp(log_scales[term]) * self.factor(term, index) for term, index in enumerate(indices)]
        L, at, kernels = np.zeros((self.width, sum(f.shape[1] for f in factors) + self.width - self.n)), 0, []
        for block, factor in zip(self.blocks, factors, strict=False):
            kernels.append(slice(at, at := at + factor.shape[1]))
            L[block, kernels[-1]] = factor
        L[self.n :, at:] = TREND_SIZE * np.eye(self.width - self.n)
        return Root(L, np.zeros(L.shape[1]), kernels, slice(0))

    def root(self, at: Hyperparameters) -> Root:
        """With the poles free to move along their tangents, which integrates over them as Laplace would."""
        root = self.gaussian_root(at.kernel_indices, at.log_scales)
        if not (prior := self.pole_prior):
            return root
        columns = self._linearised(at.poles.tobytes(), at.factors.tobytes())
        centre = np.concatenate(
            [root.centre, np.zeros(len(at.factors)), -at.poles.ravel() @ prior.precision @ prior.root]
        )
        factors = slice(len(root.centre), len(root.centre) + len(at.factors))
        return Root(np.hstack([root.L, columns]), centre, root.kernels, factors)

    def _linearise(self, coordinates: bytes, factors: bytes) -> Array:
        assert self.pole_prior
        at = np.frombuffer(coordinates).reshape(-1, 3)
        columns, slopes = self.columns_and_slopes(at, np.frombuffer(factors))
        # A coordinate at its limit cannot move both ways.
        free = np.all([poles.within_limits(at + step) != at for step in (-1, 1)], axis=0).ravel()
        return np.hstack([columns, slopes * free @ self.pole_prior.root])

    def exact_root(self, at: Hyperparameters) -> Array:
        """L at exactly these poles."""
        L = self.gaussian_root(at.kernel_indices, at.log_scales).L
        return np.hstack([self._columns_at(at.poles.tobytes()), L]) if self.pole_prior else L

    def log_pole_prior(self, coordinates: Array) -> float:
        return float(self.pole_prior.log_density(coordinates)) if self.pole_prior else 0.0

    def size_centres(self, theta: Array) -> Array:
        """The prior means of the log scales, with the kernels along the last axis."""
        return self._size_centres + (theta[..., :1] if self.structure.is_plain else 0.0)

    def log_theta_prior(self, theta: Array) -> Array:
        return _log_normal(theta, *self.noise.prior).sum(axis=-1)

    def log_size_prior(self, log_scales: Array, theta: Array) -> Array:
        """Of each kernel, along the last axis."""
        return _log_normal(log_scales, self.size_centres(theta), self.size_spreads)


def _joint_noise(logs: Sequence[Problem]) -> Noise:
    """Over all the logs in turn, on the first one's clock. They lie so far apart that they share no path."""
    unit = logs[0].record.sample_time
    clocks = [log.record.clock[log.samples] * (log.record.sample_time / unit) for log in logs]
    span = float(max(map(np.ptp, clocks)))
    clock = np.concatenate([each + at * APART * (1 + span) for at, each in enumerate(clocks)])
    return type(logs[0].noise)(clock, any(log.has_scale for log in logs), span)


def _log_normal(x: Array, mean: Array | float, sd: Array | float) -> Array:
    return -0.5 * ((x - mean) / sd) ** 2 - np.log(sd * np.sqrt(2 * np.pi))

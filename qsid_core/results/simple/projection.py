"""The nearest curve of one structure to each of many step responses, by least squares over time.

The search runs over x = (the logs of the shape's parameters, dead time), in sample times. SciPy's solvers
take one problem at a time, and hundreds are solved here at once.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from qsid_core.base.checks import Array

from .forms import OSCILLATION, TWO_LAGS, Structure

SHORTEST = 0.02  # sample times: a shorter lag leaves no trace in the next row
LONGEST = 100.0  # times the last lag
DAMPINGS = (1e-3, 30.0)
# The grid of first guesses. Dead times are shares of the onset, and lags are spaced evenly in the log.
DEAD_SHARES, LAG_COUNT, FIRST_DAMPINGS, SECOND_LAGS = (0.0, 0.5, 0.9), 14, (0.02, 0.1, 0.5), (0.1, 0.5)
STARTS = 4  # of the best guesses are refined
MOST_STEPS, ENOUGH = 30, 1e-4  # the latter is a step's gain, as a share of the misfit
NUDGE, LONGEST_STEP = 1e-6, 1.0  # in x; the longest is in its logs


@dataclass(frozen=True, eq=False)
class Projection:
    """`steps` are (responses, len(lags)). Each keeps its own gain or rate, if `sizes` gives them."""

    structure: Structure
    lags: Array
    steps: Array
    sizes: Array | None
    earliest: float  # of the dead times

    def values(self, x: Array) -> Array:
        """The parameters, (..., responses, names), at x of the same leading shape."""
        return self._sized(x)[0]

    def gaps(self, x: Array) -> Array:
        """Each response less its curve, weighted by the time that each lag stands for."""
        return self._sized(x)[1]

    def best(self, onset: float, frequency: float) -> Array:
        """x for the only response, which starts near the lag `onset`, and may ring at `frequency`."""
        lags = np.geomspace(0.5, max(self.lags[-1], 1), LAG_COUNT)
        shapes: list[tuple[float, ...]] = [(lag,) for lag in lags]
        if self.structure == TWO_LAGS:
            shapes = [(lag, share * lag) for lag, share in product(lags, SECOND_LAGS)]
        elif self.structure == OSCILLATION:
            shapes = list(product([frequency, *1 / lags], FIRST_DAMPINGS))
        delays = self.earliest + np.array(DEAD_SHARES) * max(onset - self.earliest, 0)
        x = np.clip([[*np.log(shape), delay] for shape, delay in product(shapes, delays)], *self._limits)
        x = self.refined(x[np.argsort(np.sum(self.gaps(x) ** 2, axis=1))[:STARTS]])
        return x[np.argmin(np.sum(self.gaps(x) ** 2, axis=1))]

    def refined(self, x: Array) -> Array:
        """The nearest minimum to each row of x, by Levenberg and Marquardt."""
        identity, damping, gaps = np.eye(x.shape[1]), np.full(len(x), 1e-3), self.gaps(x)
        low, high = self._limits
        for _ in range(MOST_STEPS):
            J = np.moveaxis(gaps - self.gaps(x + NUDGE * identity[:, None]), 0, 1) / NUDGE
            slope = np.vecdot(J, gaps[:, None])
            J = J * ~(((x <= low) & (slope < 0)) | ((x >= high) & (slope > 0)))[..., None]
            curvature = J @ J.mT
            scales = np.diagonal(curvature, axis1=1, axis2=2)
            scales = scales + 1e-12 * scales.max(axis=1, keepdims=True) + 1e-200
            step = np.linalg.solve(
                curvature + identity * (damping[:, None] * scales)[:, None], J @ gaps[..., None]
            )[..., 0]
            step /= np.maximum(np.abs(step[:, :-1]).max(axis=1, keepdims=True) / LONGEST_STEP, 1)
            trial = np.clip(x + step, low, high)
            new = self.gaps(trial)
            gains = 1 - np.vecdot(new, new) / (np.vecdot(gaps, gaps) + 1e-200)
            x, gaps = np.where(gains[:, None] > 0, trial, x), np.where(gains[:, None] > 0, new, gaps)
            damping = np.maximum(damping * np.where(gains > 0, 0.2, 8.0), 1e-9)
            if np.all(np.abs(gains) < ENOUGH):
                break
        if self.structure == TWO_LAGS:
            x[:, :2] = np.sort(x[:, :2])[:, ::-1]
        return x

    @cached_property
    def _weights(self) -> Array:
        return np.sqrt(np.gradient(self.lags))

    @cached_property
    def _limits(self) -> Array:
        """The lowest and highest x."""
        span = max(self.lags[-1], 1)
        lag = np.log([SHORTEST, LONGEST * span])
        # No swing is quicker than two samples, since it would pass for a slower one.
        known = {"natural_frequency": [-lag[1], np.log(np.pi)], "damping": np.log(DAMPINGS)}
        shape = [known.get(name, lag) for name in self.structure.names[1:-1]]
        return np.array([*shape, [self.earliest, self.earliest + span]]).T

    def _sized(self, x: Array) -> tuple[Array, Array]:
        values = np.concatenate([np.ones((*x.shape[:-1], 1)), np.exp(x[..., :-1]), x[..., -1:]], axis=-1)
        unit = self.structure.step(np.moveaxis(values, -1, 0)[..., None], self.lags) * self._weights
        target = self.steps * self._weights
        free = np.vecdot(unit, target) / np.maximum(np.vecdot(unit, unit), 1e-200)
        values[..., 0] = free if self.sizes is None else self.sizes
        return values, target - values[..., :1] * unit

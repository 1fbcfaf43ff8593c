"""Least squares for one structure, and intervals from the profile of its likelihood.

The search runs over x = (size, the logs of the shape's parameters, dead time), in sample times.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.optimize import least_squares

from qsid_core.base.checks import Array

from .forms import OSCILLATION, TWO_LAGS, Structure
from .quadratic import Quadratic

SHORTEST = 0.02  # sample times: a shorter lag leaves no trace in the next row
LONGEST = 30.0  # times the record: a longer lag cannot be told from an integrator
DAMPINGS = (1e-3, 30.0)
# The grid of first guesses. Dead times are shares of the onset, and lags are spaced evenly in the log.
DEAD_SHARES, LAG_COUNT, FIRST_DAMPINGS, SECOND_LAGS = (0.0, 0.5, 0.9), 14, (0.1, 0.5), (0.1, 0.5)
STARTS = 2  # of the best guesses are refined
MOST_EVALUATIONS = 40  # in one search. From a neighbour's answer it takes about five.
PROFILE_STEPS, PROFILE_TOLERANCE = 12, 0.03  # the latter in standard deviations
FURTHER = 4.0  # a step along a flat profile goes at most this many times as far as the last


def values_at(x: Array) -> Array:
    """The parameters themselves."""
    return np.concatenate([x[:1], np.exp(x[1:-1]), x[-1:]])


@dataclass(frozen=True, eq=False)
class Estimate:
    x: Array
    misfit: float  # the sum of squares


@dataclass(frozen=True, eq=False)
class Search:
    """For a dead time of at least `earliest`."""

    quadratic: Quadratic
    structure: Structure
    earliest: float

    @property
    def limits(self) -> Array:
        """The lowest and highest x, shape (2, parameters)."""
        span = self.quadratic.edges[-1]
        lag = np.log([SHORTEST, LONGEST * span])
        # No swing is quicker than two samples, since it would pass for a slower one.
        known = {"natural_frequency": [-lag[1], np.log(np.pi)], "damping": np.log(DAMPINGS)}
        shape = [known.get(name, lag) for name in self.structure.names[1:-1]]
        return np.array([[-np.inf, np.inf], *shape, [self.earliest, self.earliest + span]]).T

    def best(self, onset: float, frequency: float) -> Estimate:
        """From a grid of guesses. The response starts near the lag `onset`, and may ring at `frequency`."""
        lags = np.geomspace(0.5, self.quadratic.edges[-1], LAG_COUNT)
        shapes: list[tuple[float, ...]] = [(lag,) for lag in lags]
        if self.structure == TWO_LAGS:
            shapes = [(lag, share * lag) for lag, share in product(lags, SECOND_LAGS)]
        elif self.structure == OSCILLATION:
            shapes = list(product([frequency, *1 / lags], FIRST_DAMPINGS))
        guesses = [
            self._sized(np.clip([1.0, *np.log(shape), share * onset], *self.limits))
            for shape, share in product(shapes, DEAD_SHARES)
        ]
        guesses.sort(key=lambda each: each.misfit)
        found = min((self.refined(each.x) for each in guesses[:STARTS]), key=lambda each: each.misfit)
        # The misfit has a corner at each whole dead time, where a search can stall.
        for shift in -1.0, 1.0:
            other = self.refined(np.append(found.x[:-1], found.x[-1] + shift))
            found = min(found, other, key=lambda each: each.misfit)
        if self.structure == TWO_LAGS:
            found.x[1:3] = np.sort(found.x[1:3])[::-1]
        return found

    def refined(self, x: Array, held: int | None = None) -> Estimate:
        """The nearest minimum, with one part of x `held`. The size is solved for at each step."""
        low, high = self.limits
        if self.structure == TWO_LAGS and held == 1:  # the first stays the slower
            high[2] = x[1] + 1e-6
        elif self.structure == TWO_LAGS and held == 2:
            low[1] = x[2] - 1e-6
        x = np.clip(x, low, high)
        free = [at for at in range(1, len(x)) if at != held]

        def residuals(moved: Array) -> Array:
            x[free] = moved
            size, unit = self._projection(x)
            x[0] = x[0] if held == 0 else size
            return x[0] * unit - self.quadratic.target

        # Counted from 1, because the solver sizes its first step by the start, and a dead time may be 0.
        start = np.clip(x, low + 1e-7, high - 1e-7)[free]
        found = least_squares(
            lambda step: residuals(start + step - 1),
            np.ones(len(free)),
            bounds=(low[free] - start + 1, high[free] - start + 1),
            ftol=1e-6,
            xtol=1e-7,
            max_nfev=MOST_EVALUATIONS,
        )
        return Estimate(x, float(np.sum(residuals(np.clip(start + found.x - 1, low[free], high[free])) ** 2)))

    def interval(self, best: Estimate, at: int, deviations: float) -> tuple[float, float]:
        """Where one part of x raises the least misfit by `deviations` squared, or else meets its limit."""
        guess = deviations * self._deviations(best.x)[at]
        low, high = (self._end(best, at, side * guess, deviations) for side in (-1, 1))
        return low, high

    def _end(self, best: Estimate, at: int, step: float, wanted: float) -> float:
        """By the secant method on the root of the misfit's rise, which is nearly straight in x."""
        room = self.limits[int(step > 0), at] - best.x[at]
        x, inside, outside = best.x, (0.0, 0.0), None
        for _ in range(PROFILE_STEPS):
            step = min(step, room, key=abs)
            start = x.copy()
            start[at] = best.x[at] + step
            found = self.refined(start, at)
            rise = np.sqrt(max(found.misfit - best.misfit, 0))
            if abs(rise - wanted) < PROFILE_TOLERANCE or (rise < wanted and step == room):
                break
            if rise < wanted:
                x, inside = found.x, (step, rise)
            else:
                outside = (step, rise)
            if outside:
                share = (wanted - inside[1]) / (outside[1] - inside[1])
                step = inside[0] + np.clip(share, 0.1, 0.9) * (outside[0] - inside[0])
            else:
                step *= wanted / max(rise, wanted / FURTHER)
        return float(best.x[at] + min(step, room, key=abs))

    def _deviations(self, x: Array) -> Array:
        """From the curvature. They only start the profile, so a direction that is flat counts as 1."""
        scales = np.append(abs(x[0]) or 1.0, np.ones(len(x) - 1))
        here, *near = (
            self.quadratic.prediction(self.structure, values_at(each))
            for each in (x, *(x + 1e-5 * np.diag(scales)))
        )
        slopes = (np.array(near) - here) / 1e-5
        _, strengths, axes = np.linalg.svd(np.vstack([slopes.T, np.eye(len(x))]), full_matrices=False)
        return scales * np.linalg.norm(axes.T / strengths, axis=1)

    def _projection(self, x: Array) -> tuple[float, Array]:
        """The best size for the rest of x, and the prediction at size 1."""
        unit = self.quadratic.prediction(self.structure, values_at(np.append(1.0, x[1:])))
        return float(unit @ self.quadratic.target / max(unit @ unit, 1e-200)), unit

    def _sized(self, x: Array) -> Estimate:
        size, unit = self._projection(x)
        return Estimate(np.append(size, x[1:]), float(np.sum((size * unit - self.quadratic.target) ** 2)))

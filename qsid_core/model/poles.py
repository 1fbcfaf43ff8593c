"""A pair of poles behind a dead time for each input, and their prior. Times are in sample times.

Their coordinates are standard normal under the prior, (..., pairs, 3). The last is never negative.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import erf

from qsid_core.base.checks import Array
from qsid_core.base.errors import InputError

from .ranges import WIDTH, Range, as_normal

# Log-normal priors, as (median, standard deviation of the log). The time scale is the lag, or for a plant
# that rings, one radian of its swing. People record for about a dozen of those, and most plants have one slow
# stage.
TIME_SCALE = (0.07, 1.65)  # as a share of the record
# Its spread is so much less above the median, and more below. Logs are seldom stopped long before the plant
# settles, and a long tail of slow plants would raise every gain that has to be extrapolated.
SKEW = 0.45
DAMPING = (1.8, 0.6)
TAILS = 0.5  # stretches the damping's tails: few plants ring, but some of those hardly stop
SHORTEST = 0.1  # of the time scales: a shorter one leaves no trace in the next row
# The dead time's prior is about even up to the first share of the record. From there it is about even in the
# log; the second is one standard deviation out, and it ends at the third.
SHORT_DELAY, USUAL_DELAY, LONGEST_DELAY = 0.005, 0.015, 0.4
_STRETCH = np.arcsinh(USUAL_DELAY / SHORT_DELAY)
_LATEST = np.arcsinh(LONGEST_DELAY / SHORT_DELAY) / _STRETCH
SHARED = (0.9, 0.8, 0.0)  # the correlation of each coordinate between two inputs: they drive one plant
FURTHEST = 6.0  # standard deviations: beyond them the arithmetic fails
OPEN = 5.0  # a range with an open end spans at least this factor
DELAY = 2  # its place among the coordinates


class Poles(NamedTuple):
    """Each is (..., pairs). `numerics.second_order` defines the first two."""

    lag: Array
    damping: Array
    delay: Array

    def of(self, pairs: slice) -> "Poles":
        """Some pairs', with a last axis that broadcasts against time."""
        return Poles(*(each[..., pairs, None] for each in self))

    def distinct(self, pair: int) -> tuple["Poles", Array]:
        """One pair's different values, each (values, 1), and every draw's place among them.

        Samplers repeat their poles, so a curve is only worked out once for each.
        """
        rows = np.stack([each[..., pair].ravel() for each in self], axis=1)
        _, firsts, places = np.unique(rows.view(f"V{rows[0].nbytes}")[:, 0], True, True)
        return Poles(*rows[firsts].T[..., None]), places.reshape(self.lag.shape[:-1])


@dataclass(frozen=True)
class PolePrior:
    """For a record that is `span` long. The dead time is at least `earliest`: -1 acts in the input's row."""

    span: float
    earliest: float = 0.0
    inputs: int = 1
    pairs: int = 1  # for each input
    # The user's ranges replace the usual priors: the lag's is then log-normal, and the dead time's even.
    lags: tuple[float, float] | None = None
    delays: tuple[float, float] | None = None

    def knowing(self, lags: Range | None, delays: Range | None, unit: float) -> "PolePrior":
        """With ranges in which `unit` is one sample time. An open end is that of the usual prior."""
        found = {}
        if lags:
            usual = SHORTEST + self.span * TIME_SCALE[0] * np.exp(_skewed(np.array([-1, 1]) * WIDTH / 2))
            low, high = (end and end / unit for end in lags)
            high = high or max(usual[1], OPEN * (low or 0))
            found["lags"] = low or min(usual[0], high / OPEN), high
        if delays:
            low, high = (end and end / unit for end in delays)
            high = high or max(OPEN * USUAL_DELAY * self.span, OPEN * (low or 0))
            if (low or 0) >= LONGEST_DELAY * self.span:
                raise InputError(
                    "The log is too short for such a dead time. Lower its range, or record for longer."
                )
            margin = (high - (low or 0)) * (1 / 0.95 - 1) / 2
            found["delays"] = max((low or 0) - margin, 0.0), min(high + margin, LONGEST_DELAY * self.span)
        return replace(self, lags=found.get("lags"), delays=found.get("delays"))

    @property
    def shape(self) -> tuple[int, int]:
        return self.inputs * self.pairs, 3

    @cached_property
    def root(self) -> Array:
        """Of the coordinates' covariance, when they are laid out in one row."""
        shared = np.kron(1 - np.eye(self.inputs), np.diag(SHARED * self.pairs))
        return np.linalg.cholesky(np.eye(len(shared)) + shared)

    @cached_property
    def precision(self) -> Array:
        return np.linalg.inv(self.root @ self.root.T)

    def log_density(self, coordinates: Array) -> Array:
        """Less that of the most probable poles."""
        flat = coordinates.reshape(*coordinates.shape[:-2], -1)
        allowed = np.all(coordinates == within_limits(coordinates), axis=(-2, -1))
        return np.where(allowed, -0.5 * np.vecdot(flat @ self.precision, flat), -np.inf)

    def poles(self, coordinates: Array) -> Poles:
        scale, damping, delay = np.moveaxis(coordinates, -1, 0)
        damping = DAMPING[0] * np.exp(DAMPING[1] * np.sinh(TAILS * damping) / TAILS)
        return Poles(self._scale(scale) / np.hypot(1, 0.5 / damping), damping, self._delay(delay))

    def _scale(self, normal: Array) -> Array:
        if not self.lags:
            return SHORTEST + self.span * TIME_SCALE[0] * np.exp(_skewed(normal))
        mean, sd = as_normal((np.log(self.lags[0]), np.log(self.lags[1])))
        return np.exp(mean + sd * normal)

    def _delay(self, normal: Array) -> Array:
        if not self.delays:
            return self.earliest + self.span * SHORT_DELAY * np.sinh(_STRETCH * normal)
        return self.delays[0] + (self.delays[1] - self.delays[0]) * erf(normal / np.sqrt(2))

    def allows(self, poles: Poles) -> bool:
        """Whether a saved fit could hold them. The bounds are far beyond the prior's own."""
        lag, damping, delay = poles
        inside = (lag > 1e-12) & (lag < 1e9 * self.span) & (damping > 1e-9) & (damping < 1e9)
        return bool(np.all(inside & (delay >= self.earliest) & (delay <= self.span)))

    def coordinates(self, poles: Poles) -> Array:
        """The inverse of `poles`, kept within limits."""
        scale = poles.lag * np.hypot(1, 0.5 / poles.damping)
        places = np.linspace(-FURTHEST, FURTHEST, 2001)
        parts = (
            np.interp(scale, self._scale(places), places),
            np.arcsinh(TAILS * np.log(poles.damping / DAMPING[0]) / DAMPING[1]) / TAILS,
            np.interp(poles.delay, self._delay(places), places),
        )
        return within_limits(np.stack(np.broadcast_arrays(*parts), axis=-1))


def _skewed(normal: Array) -> Array:
    return TIME_SCALE[1] * normal - SKEW * (np.hypot(1, normal) - 1)


def within_limits(coordinates: Array) -> Array:
    return np.clip(coordinates, [-FURTHEST, -FURTHEST, 0.0], [FURTHEST, FURTHEST, _LATEST])

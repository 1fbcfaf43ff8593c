"""A PID controller in parallel form, and its least margins with each plant. With d = 1 - 1/z:

C(z) = kp + ki h / d + kd d / (h + filter_time d)
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qsid_core.base.caching import cached_property
from qsid_core.base.checks import Array, assign, number, positive
from qsid_core.base.errors import InputError
from qsid_core.base.presentable import Presentable

from .plants import Plants

# Frequencies run from this share of one radian over the whole response, with so many in a decade. A peak of
# the sensitivity is then found to a few parts in 10,000. A few far below count the loop's integrators.
LOWEST, PER_DECADE, FAR_BELOW = 0.1, 90, np.geomspace(1e-9, 0.5, 24)
# A resonance's peak is as wide as its damping ratio, in the log of the frequency. A grid is fine enough for
# this damping, and is made finer in proportion within so many widths of a lighter one, up to a limit.
RESOLVED, WIDTHS, MOST_DECADES = 0.15, 4.0, 4
PERIODS = (1e-3, 1e5)  # as shares of the sample time


class Interval(NamedTuple):
    """The median over the plants that fit the logs, and a 95% interval. Any may be infinite."""

    value: float
    low: float
    high: float

    @classmethod
    def of(cls, draws: Array) -> "Interval":
        return cls(*np.quantile(draws, [0.5, 0.025, 0.975], method="nearest").tolist())


@dataclass(frozen=True, eq=False, repr=False)
class Controller(Presentable):
    """A PID controller in parallel form, with its margins on the plants that fit.

    With the period h and d = 1 - 1/z, it is kp + ki h / d + kd d / (h + filter_time d). It acts on the output
    of its own row, and the derivative acts on the measurement.

    Attributes:
        kp, ki, kd: in the record's units of input, output and time, with the sign of the plant's gain.
        filter_time, period: in the record's unit of time.
    """

    kp: float
    ki: float
    kd: float
    filter_time: float
    period: float
    plants: Plants

    def __post_init__(self) -> None:
        for name in "kp", "ki", "kd":
            assign(self, **{name: number(getattr(self, name), f"The gain {name}")})
        assign(self, filter_time=number(self.filter_time, "The filter time"))
        assign(self, period=checked_period(self.period, self.plants))
        if self.filter_time < 0:
            raise InputError(f"The filter time must be 0 or more, not {self.filter_time:g}.")
        if not (self.kp or self.ki or self.kd):
            raise InputError("All the gains are 0, so there is no loop. Give kp, ki or both.")

    @property
    def kind(self) -> str:
        return "pid" if self.kd else "pi"

    @property
    def probability_stable(self) -> float:
        """The share of the plants whose loop is stable."""
        return float(self._worst(self._stable, np.min).mean())

    @cached_property
    def sensitivities(self) -> Array:
        """Each plant's peak of |1 / (1 + L)|. An unstable loop's is infinite."""
        peaks = 1 / np.maximum(np.abs(1 + self._loop).min(axis=1), 1e-300)
        return self._worst(np.where(self._stable, peaks, np.inf), np.max)

    @property
    def max_sensitivity(self) -> Interval:
        """The peak sensitivity. At 1.4 a loop is calm, and at 2 it rings."""
        return Interval.of(self.sensitivities)

    @cached_property
    def gain_margin(self) -> Interval:
        """The factor by which the gains may rise before the loop is unstable. An unstable loop's is 0."""
        crossings = _where_zero(self._loop.imag, self._loop.real)
        crossings[:, -1] = self._loop[:, -1].real  # the loop ends on the real axis
        nearest = np.max(np.where((crossings > -1) & (crossings < 0), -crossings, 0), axis=1)
        margins = np.divide(1, nearest, out=np.full(len(nearest), np.inf), where=nearest > 0)
        return Interval.of(self._worst(np.where(self._stable, margins, 0), np.min))

    @cached_property
    def phase_margin(self) -> Interval:
        """In degrees. An unstable loop's is 0."""
        sizes = np.log(np.maximum(np.abs(self._loop), 1e-300))
        margins = _where_zero(sizes, np.degrees(np.abs(np.angle(-self._loop))))
        least = np.fmin.reduce(margins, axis=1, initial=np.inf)
        return Interval.of(self._worst(np.where(self._stable, least, 0), np.min))

    @property
    def kick(self) -> float:
        """How far one step of the sensor moves the drive at once."""
        return self.plants.sensor.step * abs(self.kp + self.kd / (self.period + self.filter_time))

    @property
    def bandwidth(self) -> float:
        """In radians per unit of time: the highest frequency at which the median loop's gain is a half."""
        strong = np.median(np.abs(self._loop[: len(self.plants)]), axis=0) >= 0.5
        return float(self._omega[strong].max(initial=self._omega[0]) / self.period)

    def _worst(self, values: Array, worst: Callable[..., Array]) -> Array:
        """For each plant, over the slopes of its drive."""
        return worst(values.reshape(-1, len(self.plants)), axis=0)

    @cached_property
    def _omega(self) -> Array:
        omega = frequencies(self.plants, self.period, PER_DECADE)
        return np.append(FAR_BELOW * omega[0], omega)

    @cached_property
    def _loop(self) -> Array:
        """L = C P, (slopes * draws, frequencies)."""
        omega = self._omega
        integral, derivative = actions(omega, self.period, self.filter_time)
        loop = (self.kp + self.ki * integral + self.kd * derivative) * self.plants.transform(
            omega, self.period
        )
        return (self.plants.slopes[..., None] * loop).reshape(-1, len(omega))

    @cached_property
    def _stable(self) -> Array:
        """By Nyquist: 1 + L must turn by a quarter for each integrator, since L has no other outer pole."""
        returned = 1 + self._loop
        turn = np.angle(returned[:, 1:] * returned[:, :-1].conj()).sum(axis=1)
        integrators = int(self.plants.integrating) + int(self.ki != 0)
        return np.abs(turn - integrators * np.pi / 2) < np.pi / 4


def checked_period(period: float | None, plants: Plants) -> float:
    """The sample time, if it is left out."""
    if period is None:
        return plants.sample_time
    period = positive(period, "The controller's period")
    if not PERIODS[0] <= period / plants.sample_time <= PERIODS[1]:
        raise InputError(
            f"A period of {period:g} does not suit a log that is sampled every {plants.sample_time:g}. "
            "Give it in the log's unit of time, or leave it out."
        )
    return period


def frequencies(plants: Plants, period: float, per_decade: int) -> Array:
    """In radians per period, up to half the controller's own rate."""
    lowest = min(LOWEST * period / plants.times[-1], LOWEST)
    grids = [np.geomspace(lowest, np.pi, int(per_decade * np.log10(np.pi / lowest)))]
    for low, high, damping in plants.resonances:
        if damping < RESOLVED:
            low, high = low * np.exp(-WIDTHS * damping), high * np.exp(WIDTHS * damping)
            decades = min(np.log10(high / low) * RESOLVED / damping, MOST_DECADES)
            omega = period * np.geomspace(low, high, int(per_decade * decades))
            aliased = np.abs((omega + np.pi) % (2 * np.pi) - np.pi)
            grids.append(aliased[aliased > lowest])
    return np.unique(np.concatenate(grids))


def actions(omega: Array, period: float, filter_time: float) -> tuple[Array, Array]:
    """What ki and kd multiply in C."""
    d = -np.expm1(-1j * omega)
    return period / d, d / (period + filter_time * d)


def _where_zero(x: Array, y: Array) -> Array:
    """y where x crosses 0 between two frequencies, and NaN where it does not."""
    crosses = x[:, :-1] * x[:, 1:] < 0
    share = np.divide(x[:, :-1], -np.diff(x, axis=1), out=np.full(crosses.shape, np.nan), where=crosses)
    return y[:, :-1] + share * np.diff(y, axis=1)

"""The plants that fit the logs, as a controller sees them. All is in the record's units of u, z and time."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from qsid_core.base.caching import cached_property
from qsid_core.base.checks import Array, ordered_pair
from qsid_core.base.errors import InputError
from qsid_core.data.record import Labels
from qsid_core.model.drive import FLAT, LINEAR, Drive, DriveDraws
from qsid_core.numerics.transforms import beyond

from .sensor import Sensor

SLOPES = 4  # at which a curve's loop is checked. The peak changes slowly with the log of the slope.
TURNS_BACK = 0.1  # of its height: a curve that falls by less is flat, and noisy

Limits = tuple[float, float]


class Resonance(NamedTuple):
    """The range of its natural frequency over the plants, in radians per unit of time, and its damping."""

    lowest: float
    highest: float
    damping: float


@dataclass(frozen=True, eq=False)
class Plants:
    """Draws of a step response that is straight between `times`, from 0 at the first.

    After the last it goes on at its `rates`, which are 0 unless the plant integrates. It is the response at
    the drive's mean slope.
    """

    times: Array
    steps: Array  # (draws, len(times))
    rates: Array  # (draws,)
    sample_time: float
    sensor: Sensor
    drive: Limits  # the lowest and highest input that was logged
    operating_point: tuple[float, float]  # an input, and the z at which it holds the plant
    span: float  # of z, in the logs
    on_off: bool = False  # the drive was only ever switched between two values
    resonances: tuple[Resonance, ...] = ()
    of_next_run: bool = False  # they vary as the plant does from run to run
    shape: Drive = LINEAR  # the estimate of the drive, through which loops are simulated
    shapes: DriveDraws | None = None  # a curve's draws, one for each plant
    between: Limits | None = None  # the range of the drive that margins cover, if it is not all of it
    # The share of a row by which each plant's drive may have changed before the log showed it.
    unseen: Array = field(default_factory=lambda: np.zeros(1))
    device_delay: float = 0.0
    labels: Labels = field(default_factory=Labels)

    def __len__(self) -> int:
        return len(self.steps)

    @property
    def integrating(self) -> bool:
        return bool(self.rates.any())

    @cached_property
    def size(self) -> float:
        """The median gain, or an integrator's rate."""
        return float(np.median(self.rates if self.integrating else self.steps[:, -1]))

    @property
    def sign(self) -> float:
        return float(np.sign(self.size))

    def some(self, count: int) -> "Plants":
        """At most so many, spread evenly."""
        return self.at_rows(np.unique(np.linspace(0, len(self) - 1, count).astype(int)))

    def at_rows(self, rows: Array) -> "Plants":
        shapes, unseen = self.shapes and self.shapes[rows], np.broadcast_to(self.unseen, len(self))[rows]
        return replace(self, steps=self.steps[rows], rates=self.rates[rows], shapes=shapes, unseen=unseen)

    def within(self, between: Limits | None) -> "Plants":
        """For a drive that stays in this range. Raises InputError unless that overlaps the logged one."""
        if between is None:
            return self
        low, high = ordered_pair(between, "The range of the drive")
        if high <= self.drive[0] or low >= self.drive[1]:
            raise InputError(
                f"The logs took the drive from {self.drive[0]:g} to {self.drive[1]:g}, so nothing is known "
                f"of it between {low:g} and {high:g}. Choose a range that was logged."
            )
        plants = replace(self, between=(max(low, self.drive[0]), min(high, self.drive[1])))
        if self.integrating:
            return plants
        ends = [self.settled(end) for end in plants.covered]
        middle = float(np.mean(ends))
        return replace(plants, operating_point=(self.holding(middle), middle), span=abs(ends[1] - ends[0]))

    @property
    def covered(self) -> Limits:
        return self.between or self.drive

    def settled(self, u: float) -> float:
        """Where the median plant's output settles under this drive. It must not integrate."""
        rest, z = self.operating_point
        return z + self.size * float(self.shape.curve(u) - self.shape.curve(rest))

    def holding(self, z: float) -> float:
        """The drive that holds the median plant at z."""
        rest, level = self.operating_point
        if self.integrating or not self.size:
            return rest
        return self.shape.inverse(float(self.shape.curve(rest)) + (z - level) / self.size)

    @cached_property
    def slopes(self) -> Array:
        """(slopes, draws): the factors on each plant at which its margins are checked, the steepest first.

        Where the curve is flat no gains act, so those parts are left out. Raises InputError if it is flat
        throughout the range.
        """
        if not self.shapes:
            return np.ones((1, 1))
        least, steepest = self.shapes.slopes_between(*self.covered)
        if np.median(steepest) <= FLAT * max(self.shape.slopes):
            raise InputError(
                f"Between {self.covered[0]:.4g} and {self.covered[1]:.4g} the drive does nothing. Choose a "
                "range in which it acts."
            )
        if self.turns_back:
            return np.array([steepest, least])
        if self.shape.kind == "dead band":
            return steepest[None]
        steepest = np.maximum(steepest, FLAT * np.median(steepest))
        return np.geomspace(steepest, np.maximum(least, FLAT * steepest), SLOPES)

    @property
    def turns_back(self) -> bool:
        """Whether the gain changes its sign within the range that is covered."""
        heights = self.shape.curve(np.clip(self.shape.knots, *self.covered))
        return bool(np.max(np.maximum.accumulate(heights) - heights) > TURNS_BACK * np.ptp(heights))

    def delays(self, period: float) -> Array:
        """(draws,): the dead time that the log does not show, and a controller with this period meets."""
        unseen = self.unseen * max(self.sample_time - period, 0.0)
        return np.broadcast_to(self.device_delay + unseen, len(self))

    def transform(self, omega: Array, period: float) -> Array:
        """(draws, len(omega)), for an input that is held for `period`. omega is in radians per period."""
        found, delays = np.empty((len(self), len(omega)), complex), self.delays(period)
        for delay in np.unique(delays):
            rows, lags = delays == delay, (self.times + delay) / period
            tails = beyond(lags[:, None], omega)
            cells = -np.diff(tails, axis=0) / np.diff(lags)[:, None]
            rises, ramps = np.diff(self.steps[rows], axis=1), np.outer(period * self.rates[rows], tails[-1])
            found[rows] = rises @ cells.real + 1j * (rises @ cells.imag) + ramps
        return found

    def pulses(self, count: int, period: float, delays: Array) -> Array:
        """(draws, count): the output 1, 2, ... periods after a unit input that lasts one."""
        times = period * np.arange(count + 1) - delays[:, None]
        steps = np.array(
            [np.interp(own, self.times, each) for own, each in zip(times, self.steps, strict=True)]
        )
        return np.diff(steps + self.rates[:, None] * np.maximum(times - self.times[-1], 0), axis=1)

"""The plants that fit the logs, as a controller sees them. All is in the record's units of u, z and time."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.numerics.transforms import beyond

from .sensor import Sensor


class Resonance(NamedTuple):
    """The range of its natural frequency over the plants, in radians per unit of time, and its damping."""

    lowest: float
    highest: float
    damping: float


@dataclass(frozen=True, eq=False)
class Plants:
    """Draws of a step response that is straight between `times`, from 0 at the first.

    After the last it goes on at its `rates`, which are 0 unless the plant integrates.
    """

    times: Array
    steps: Array  # (draws, len(times))
    rates: Array  # (draws,)
    sample_time: float
    sensor: Sensor
    drive: tuple[float, float]  # the lowest and highest input that was logged
    operating_point: tuple[float, float]  # an input, and the z at which it holds the plant
    span: float  # of z, in the logs
    on_off: bool = False  # the drive was only ever switched between two values
    resonances: tuple[Resonance, ...] = ()
    of_next_run: bool = False  # they vary as the plant does from run to run

    def __len__(self) -> int:
        return len(self.steps)

    @property
    def integrating(self) -> bool:
        return bool(self.rates.any())

    @property
    def sign(self) -> float:
        return float(np.sign(np.median(self.rates if self.integrating else self.steps[:, -1])))

    def some(self, count: int) -> "Plants":
        """At most so many, spread evenly."""
        rows = np.unique(np.linspace(0, len(self) - 1, count).astype(int))
        return replace(self, steps=self.steps[rows], rates=self.rates[rows])

    def transform(self, omega: Array, period: float) -> Array:
        """(draws, len(omega)), for an input that is held for `period`. omega is in radians per period."""
        lags = self.times / period
        tails = beyond(lags[:, None], omega)
        cells = -np.diff(tails, axis=0) / np.diff(lags)[:, None]
        rises = np.diff(self.steps, axis=1)
        return rises @ cells.real + 1j * (rises @ cells.imag) + np.outer(period * self.rates, tails[-1])

    def pulses(self, count: int, period: float) -> Array:
        """(draws, count): the output 1, 2, ... periods after a unit input that lasts one."""
        times = period * np.arange(count + 1)
        steps = np.array([np.interp(times, self.times, each) for each in self.steps])
        return np.diff(steps + np.outer(self.rates, np.maximum(times - self.times[-1], 0)), axis=1)

"""A slow plant behind a threshold or two, whose test can be continued in any way. Time is in rows."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import signal

from qsid_core.base.checks import Array

from .quantizers import Thresholds
from .record import Record
from .step_test import SLOW_SHARES, WHITE_SHARES, SlowPlant, first_order_noise, log_uniform

FIRST_ROWS, MORE_ROWS, LIMITS = 200, 400, (0.0, 1.0)  # the last are the drive's
SWING = 0.2  # the output's standard deviation under random steps, over the gain


@dataclass(frozen=True, eq=False)
class ThresholdTest:
    plant: SlowPlant
    offset: float
    sensor: Thresholds
    first: Array  # the drive of the first test
    noise: Array  # for both tests

    @classmethod
    def of(cls, seed: int, thresholds: int) -> "ThresholdTest":
        """The first test is random steps from rest, drawn again until it crosses each threshold twice."""
        rng, rows = np.random.default_rng([seed, 14]), FIRST_ROWS + MORE_ROWS
        lag, gain = log_uniform((10, 50), rng), log_uniform((0.5, 50), rng)
        plant = SlowPlant(
            gain, (lag, lag * rng.uniform(0.05, 0.25))[: rng.integers(1, 3)], lag * rng.uniform(0, 0.2)
        )
        slow = log_uniform(SLOW_SHARES, rng) * first_order_noise(rows, log_uniform((30, 200), rng), rng)
        noise, offset = (
            SWING * gain * (slow + log_uniform(WHITE_SHARES, rng) * rng.standard_normal(rows)),
            rng.uniform(0, 30),
        )
        shares = (
            [rng.uniform(0.3, 0.6)] if thresholds == 1 else [rng.uniform(0.25, 0.4), rng.uniform(0.5, 0.65)]
        )
        sensor = Thresholds([offset + gain * each for each in shares], range(thresholds + 1))
        while True:
            test = cls(plant, offset, sensor, random_steps(FIRST_ROWS, rng), noise)
            y = test.continued(np.empty(0))[0].y
            if all(np.count_nonzero(np.diff(y > level)) >= 2 for level in range(thresholds)):
                return test

    def continued(self, u: Array) -> tuple[Record, Array]:
        """The log of the first test and then `u`; and its z."""
        u = np.append(self.first, u)
        z = self.offset + signal.lfilter(*self.plant.filter(), u) + self.noise[: len(u)]
        return Record(u, self.sensor.quantize(z)), z


def random_steps(rows: int, rng: Generator) -> Array:
    """To levels between the drive's limits, each held for 20 to 80 rows."""
    count = rows // 20 + 1
    return np.repeat(rng.uniform(*LIMITS, count), rng.integers(20, 81, count))[:rows]

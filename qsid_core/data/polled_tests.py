"""A printer's heater, as a host that polls it sees it. Time is in seconds."""

import numpy as np

from .quantizers import Uniform
from .record import Labels, Record
from .step_test import SlowPlant, log_uniform

AMBIENT, FULL_SCALE = 22.0, 127


def polled_test(seed: int, every: float) -> tuple[Record, Uniform, SlowPlant]:
    """The drive changes between two reports, and shows in the later one."""
    rng = np.random.default_rng([seed, 13])
    lags = log_uniform((80, 300), rng), log_uniform((2, 8), rng)
    plant = SlowPlant(log_uniform((2.5, 5), rng), lags, rng.uniform(0.3, 2))
    changes = 60 + np.cumsum(np.append(0, lags[0] * rng.uniform(0.8, 2, 3))) + rng.uniform(0, every, 4)
    levels = np.array([0, *rng.permutation([20, 38, 55]), 0])
    time = np.arange(0, changes[-1] + lags[0], every)
    z = AMBIENT + plant.step_response(time[:, None] - changes) @ np.diff(levels)
    sensor = Uniform(0.01)
    y = sensor.quantize(z + log_uniform((0.02, 0.15), rng) * rng.standard_normal(len(time)))
    labels = Labels("@", "T", output_unit="°C", time_unit="s")
    return Record(levels[np.searchsorted(changes, time)], y, time, labels=labels), sensor, plant

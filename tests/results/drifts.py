"""Logs of one clean step, and logs whose output is a random walk that ignores the input."""

import numpy as np
from scipy.signal import lfilter

from qsid_core import Record, Uniform

ROWS = (300, 600, 1500)


def lagged(values, time_constant):
    pole = np.exp(-1 / time_constant)
    return lfilter([0, 1 - pole], [1, -pole], values)


def log_uniform(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def measured(u, z, rng):
    """Through a sensor that has from 8 to 2,000 levels in the output's range."""
    sensor = Uniform(float(np.ptp(z) / log_uniform(rng, 8, 2000)))
    return Record(u, sensor.quantize(z)), sensor


def one_step(rng, rows):
    return 1.0 * (np.arange(rows) >= rng.uniform(0.03, 0.3) * rows)


def clean_step(seed):
    """The noise is 0.5 to 4% of the step. It is white, or has passed through one or two lags."""
    rng = np.random.default_rng(seed)
    rows = rng.choice(ROWS)
    u, time_constant = one_step(rng, rows), rng.uniform(0.03, 0.2) * rows
    late = np.append(np.zeros(int(rng.uniform(0, 0.2) * time_constant)), u)[:rows]
    noise, memory = rng.standard_normal(2 * rows), log_uniform(rng, 0.003, 0.03) * rows
    for order in range(seed % 3):
        noise = lagged(noise, memory / 3**order)
    noise = log_uniform(rng, 0.005, 0.04) * noise[rows:] / noise[rows:].std()
    return measured(u, 20 + 7 * (lagged(late, time_constant) + noise), rng)


def random_walk(seed):
    """Beside one step, a few steps or a slow input. Half of the walks have white noise too."""
    rng = np.random.default_rng(seed)
    rows = rng.choice(ROWS)
    u = (
        one_step(rng, rows),
        np.repeat(rng.uniform(0, 4, 5), rows // 5),
        lagged(lagged(rng.standard_normal(rows), rows / 20), rows / 20),
    )[seed % 3]
    z = np.cumsum(rng.standard_normal(rows)) + seed % 2 * rng.uniform(0, 3) * rng.standard_normal(rows)
    return measured(u, z, rng)

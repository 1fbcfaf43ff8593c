"""Several runs of one plant, for benchmarks and tests."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

from .quantizers import Uniform
from .record import Record
from .step_test import DISTURBANCES, SLOW_SHARES, WHITE_SHARES, SlowPlant, even_levels, log_uniform

HOLDS = (1.0, 4.0)  # of each step, in time constants
OFFSET_SPREAD = 0.25  # of the gain, between runs


@dataclass(frozen=True, eq=False)
class Repeats:
    records: list[Record]
    quantizer: Uniform
    gains: list[float]  # of each run
    next_gain: float
    plant: SlowPlant  # with the gain that the runs vary about
    next_lag: float  # the sum of the next run's time constants


def repeated_test(
    seed: int,
    runs: int = 4,
    rows: int = 250,
    levels: int = 3,
    spread: float = 0.0,
    factors: Sequence[float] = (),
    time_spread: float = 0.0,
) -> Repeats:
    """Step tests through one sensor, each with its own steps, offset and disturbance.

    The log of the gain varies between runs with the standard deviation `spread`, and that of the time
    constants with `time_spread`. The first runs' gains are also multiplied by `factors`.
    """
    rng = np.random.default_rng([seed, 10])
    plant = SlowPlant.random(log_uniform((0.1, 10), rng), rng)
    slow, white = log_uniform(SLOW_SHARES, rng), log_uniform(WHITE_SHARES, rng)
    ratios = np.exp(spread * rng.standard_normal(runs + 1))
    ratios[: len(factors)] *= factors
    inputs, outputs = [], []
    stretches = np.exp(time_spread * np.random.default_rng([seed, 11]).standard_normal(runs + 1))
    for ratio, stretch in zip(ratios[:runs], stretches, strict=False):
        own = replace(plant, time_constants=tuple(stretch * each for each in plant.time_constants))
        holds = np.minimum(plant.time_constants[0] * rng.uniform(*HOLDS, rows), rows / 3).astype(int)
        u = np.repeat(np.append(0.0, rng.uniform(-1, 1, rows)), np.append(rng.integers(5, 20), holds))[:rows]
        disturbance = list(DISTURBANCES.values())[seed % len(DISTURBANCES)](rows, plant, rng)
        noise = slow * (disturbance - disturbance.mean()) / disturbance.std() + white * rng.standard_normal(
            rows
        )
        response = ratio * signal.lfilter(*own.filter(), u)
        inputs.append(u + 3)
        outputs.append(response + plant.gain * (0.4 * noise + OFFSET_SPREAD * rng.standard_normal()))
    quantizer = even_levels(np.concatenate(outputs), levels)
    records = [Record(u, quantizer.quantize(z)) for u, z in zip(inputs, outputs, strict=True)]
    *gains, next_gain = (plant.gain * ratios).tolist()
    return Repeats(records, quantizer, gains, next_gain, plant, stretches[-1] * sum(plant.time_constants))

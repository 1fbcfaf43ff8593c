"""How often `compare` tells two step tests apart: of one plant, and of plants that differ by half."""

from collections.abc import Iterator

import numpy as np
from scipy import signal

from qsid_core import Fine, Record, identify
from qsid_core.data.step_test import DISTURBANCES, SlowPlant, even_levels, log_uniform
from qsid_core.results.sameness import compare_traits
from qsid_core.results.traits import Traits

from .measure import Measure

SEEDS = range(100, 120)
SENSORS = {"3 levels": 3, "8 levels": 8, "fine": None}
ROWS = 600
LAGS = (6.0, 16.0)  # in rows, so that the slower plant of a pair still nearly settles at each step
HOLDS = 8
SLOW_SHARES, WHITE_SHARES = (0.01, 0.06), (0.003, 0.03)  # of the signal's standard deviation
CHANGES = {"same": (1.0, 1.0), "gain": (1.5, 1.0), "time constant": (1.0, 1.5)}


def logged(seed: int, run: int, levels: int | None, gain: float = 1.0, time: float = 1.0) -> list[Traits]:
    """One run of the seed's plant, with its own steps, ambient, disturbance and sensor's range."""
    rng = np.random.default_rng([seed, 30])
    plant = SlowPlant.random(log_uniform((0.1, 10), rng), rng)
    pace = log_uniform(LAGS, rng) / plant.time_constants[0]
    lags = tuple(time * pace * each for each in plant.time_constants)
    plant = SlowPlant(gain * plant.gain, lags, pace * plant.delay)
    slow, white = log_uniform(SLOW_SHARES, rng), log_uniform(WHITE_SHARES, rng)

    rng = np.random.default_rng([seed, 31, run])
    ends = np.cumsum(rng.uniform(0.7, 1.3, HOLDS))
    heights = np.append(0.0, rng.permutation(np.linspace(-1, 1, HOLDS - 1)))
    u = heights[np.searchsorted(ends / ends[-1], np.arange(ROWS) / ROWS)]
    response = signal.lfilter(*plant.filter(), u)
    disturbance = list(DISTURBANCES.values())[seed % len(DISTURBANCES)](ROWS, plant, rng)
    noise = slow * (disturbance - disturbance.mean()) / disturbance.std() + white * rng.standard_normal(ROWS)
    z = plant.gain * rng.uniform(-5, 5) + response + response.std() * noise
    sensor = even_levels(z, levels) if levels else Fine()
    return Traits.of_each_input(identify(Record(u + 3, sensor.quantize(z)), sensor))


def told_apart(seed: int, levels: int | None) -> dict[str, bool]:
    """The changed plant is the stronger or slower one for even seeds, and the other for odd ones."""
    first, power = logged(seed, 0, levels), -1 if seed % 2 else 1
    return {
        name: not compare_traits(first, logged(seed, run, levels, gain**power, time**power), 0.2).same
        for run, (name, (gain, time)) in enumerate(CHANGES.items(), 1)
    }


def run() -> Iterator[Measure]:
    for sensor, levels in SENSORS.items():
        found = [told_apart(seed, levels) for seed in SEEDS]
        shares = {name: float(np.mean([each[name] for each in found])) for name in CHANGES}
        yield Measure(f"{sensor}: pairs of one plant that are called different", shares.pop("same"), 0, 0.05)
        for name, share in shares.items():
            yield Measure(f"{sensor}: pairs told apart, whose {name} differs by half", share, 0.9, 1)

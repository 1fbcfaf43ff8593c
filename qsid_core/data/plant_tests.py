"""Step tests of other plants and sensors, for benchmarks and tests. The seed draws 8 to 16 levels."""

import numpy as np
from numpy.random import Generator
from scipy import signal

from qsid_core.base.checks import Array

from .quantizers import Binary, Uniform
from .record import Record
from .step_test import (
    DISTURBANCES,
    ROWS,
    SLOW_SHARES,
    WHITE_SHARES,
    SlowPlant,
    even_levels,
    log_uniform,
    steps,
)

CORRELATIONS = (0.5, 0.85)  # between two inputs
INTEGRATOR_LAGS = (1.0, 20.0)  # rows, before the ramp
CONTACT_STEPS = 40  # a contact says something only when it switches
HYSTERESES = (0.2, 0.8)  # over the signal's standard deviation


def _noise(seed: int, size: float, plant: SlowPlant, rng: Generator) -> Array:
    """As in a step test, for a signal whose standard deviation is `size`."""
    slow = list(DISTURBANCES.values())[seed % len(DISTURBANCES)](ROWS, plant, rng)
    slow = log_uniform(SLOW_SHARES, rng) * (slow - slow.mean()) / slow.std()
    return size * (slow + log_uniform(WHITE_SHARES, rng) * rng.standard_normal(ROWS))


def _coarse(u: Array, z: Array, rng: Generator) -> tuple[Record, Uniform]:
    quantizer = even_levels(z, int(rng.integers(8, 17)))
    return Record(u, quantizer.quantize(z)), quantizer


def two_input_test(seed: int) -> tuple[Record, Uniform, list[float]]:
    """Two slow plants whose inputs tend to move together, and their gains."""
    rng = np.random.default_rng([seed, 3])
    plants = [SlowPlant.random(gain, rng) for gain in (1.0, rng.choice([-1, 1]) * rng.uniform(0.5, 1.5))]
    first, share = steps(ROWS, rng), rng.uniform(*CORRELATIONS)
    u = np.column_stack([first, share * first + np.sqrt(1 - share**2) * steps(ROWS, rng)])
    clean = np.sum(
        [signal.lfilter(*plant.filter(), each) for plant, each in zip(plants, u.T, strict=True)], axis=0
    )
    z = clean + _noise(seed, clean.std(), plants[0], rng)
    return *_coarse(u + 3, z, rng), [plant.gain for plant in plants]


def integrator_plant(seed: int) -> tuple[SlowPlant, Generator]:
    """What comes before the integrator: its gain is the rate. Also the generator, to go on with."""
    rng = np.random.default_rng([seed, 4])
    lag, rate = log_uniform(INTEGRATOR_LAGS, rng), log_uniform((0.01, 1), rng)
    return SlowPlant(rate, (lag,), lag * rng.uniform(0, 0.5)), rng


def integrator_test(seed: int) -> tuple[Record, Uniform, float]:
    """A level that rests at some unknown input, behind a lag and a delay; and its rate."""
    plant, rng = integrator_plant(seed)
    u = steps(ROWS, rng)
    clean = np.cumsum(signal.lfilter(*plant.filter(), u))
    z = clean + _noise(seed, clean.std(), plant, rng)
    return *_coarse(u + 3, z, rng), plant.gain


def contact_test(seed: int) -> tuple[Record, Binary, float, float]:
    """A slow plant that is switched about a contact with hysteresis; and its gain and offset."""
    rng = np.random.default_rng([seed, 5])
    plant, offset = SlowPlant.random(log_uniform((0.1, 10), rng), rng), rng.uniform(-20, 20)
    u = np.repeat(rng.uniform(0, 2, CONTACT_STEPS), ROWS // CONTACT_STEPS)
    clean = offset + plant.gain * u[0] + signal.lfilter(*plant.filter(), u - u[0])
    contact = Binary(clean.mean(), hysteresis=clean.std() * rng.uniform(*HYSTERESES))
    z = clean + _noise(seed, clean.std(), plant, rng)
    return Record(u, contact.quantize(z)), contact, plant.gain, offset


def first_order_test(seed: int) -> tuple[Record, Uniform, SlowPlant]:
    """One lag behind a dead time, about an operating point; and that plant."""
    rng = np.random.default_rng([seed, 6])
    drawn = SlowPlant.random(log_uniform((0.1, 10), rng) * rng.choice([1, 1, 1, -1]), rng)
    plant, u = SlowPlant(drawn.gain, drawn.time_constants[:1], drawn.delay), steps(ROWS, rng)
    clean = signal.lfilter(*plant.filter(), u)
    z = rng.uniform(-20, 20) + clean + _noise(seed, clean.std(), plant, rng)
    return *_coarse(u + 3, z, rng), plant

"""Step tests: a slow plant, steps of its input, and a slow disturbance. Time is in rows."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import signal

from qsid_core.base.checks import Array

from .quantizers import Uniform
from .record import Record

# What counts as a step test. Each pair is a range that is drawn from evenly in the logarithm.
ROWS = 1200
TIME_CONSTANTS = (5.0, 50.0)
STEPS = (4, 36)  # a few to a few dozen, in ROWS rows
SLOW_SHARES = (0.03, 0.2)  # standard deviations, over the signal's
WHITE_SHARES = (0.003, 0.05)
# As shares of the time constant, so that it stays the plant's slowest part.
SECOND_LAGS = (0.1, 0.7)
LONGEST_DELAY = 0.5
# A disturbance is slow beside most of the plants, and some hardly turn within the record.
DISTURBANCE_TIME_CONSTANTS = (20.0, 300.0)
DISTURBANCE_PERIODS = (150.0, 1500.0)
# The operating point over the largest step from it. Any higher, and warming up fills a coarse sensor's range.
OPERATING_POINTS = (1.5, 3.0)


@dataclass(frozen=True)
class SlowPlant:
    """gain exp(-delay s) / ((T1 s + 1)(T2 s + 1)), with one time constant or two that differ."""

    gain: float
    time_constants: tuple[float, ...]  # the slowest first
    delay: float

    @classmethod
    def random(cls, gain: float, rng: Generator) -> "SlowPlant":
        """Of first or second order, at even odds."""
        first = log_uniform(TIME_CONSTANTS, rng)
        both = (first, first * log_uniform(SECOND_LAGS, rng))
        return cls(gain, both[: rng.integers(1, 3)], first * rng.uniform(0, LONGEST_DELAY))

    def step_response(self, time: Array) -> Array:
        decays = [np.exp(-np.maximum(time - self.delay, 0) / each) for each in self.time_constants]
        if len(decays) == 1:
            return self.gain * (1 - decays[0])
        first, second = self.time_constants
        return self.gain * (1 - (first * decays[0] - second * decays[1]) / (first - second))

    def filter(self) -> tuple[Array, Array]:
        """b and a for `lfilter`: exact for an input that is held between rows, whatever the delay."""
        a = np.poly(np.exp(-1 / np.array(self.time_constants)))
        # Once the delay has passed, g obeys the recursion a, so b = a * g ends there.
        length = int(self.delay) + len(a) + 1
        g = np.diff(self.step_response(np.arange(length)), prepend=0.0)
        return np.convolve(a, g)[:length], a


def steps(count: int, rng: Generator) -> Array:
    """0 at first, then steps to either side of 0 and within ±1, held for uneven times."""
    number = round(log_uniform(STEPS, rng) * max(count / ROWS, 1))
    number = min(number, count // 2)
    ends = np.cumsum(rng.uniform(0.5, 1.5, number + 1))
    # Each level has its own part of the range, so that even a few steps cover it.
    levels = 2 * (rng.permutation(number) + rng.uniform(size=number)) / number - 1
    return np.append(0.0, levels)[np.searchsorted(ends / ends[-1], np.arange(count) / count)]


def first_order_noise(count: int, time_constant: float, rng: Generator) -> Array:
    """A stationary process of variance 1, with correlation exp(-lag / time_constant)."""
    pole = np.exp(-1 / time_constant)
    shocks = rng.standard_normal(count)
    shocks[1:] *= np.sqrt(1 - pole**2)
    return signal.lfilter([1.0], [1.0, -pole], shocks)


def _first_order(count: int, plant: SlowPlant, rng: Generator) -> Array:
    return first_order_noise(count, log_uniform(DISTURBANCE_TIME_CONSTANTS, rng), rng)


def _through_the_plant(count: int, plant: SlowPlant, rng: Generator) -> Array:
    """A wandering load at the plant's input, which began long before the record."""
    return signal.lfilter(*plant.filter(), _first_order(ROWS + count, plant, rng))[ROWS:]


def _random_walk(count: int, plant: SlowPlant, rng: Generator) -> Array:
    return np.cumsum(rng.standard_normal(count))


def _sinusoids(count: int, plant: SlowPlant, rng: Generator) -> Array:
    turns = [np.arange(count) / log_uniform(DISTURBANCE_PERIODS, rng) + rng.uniform() for _ in range(3)]
    return rng.uniform(0.3, 1, len(turns)) @ np.sin(2 * np.pi * np.array(turns))


# Only the first is the model of `noise="slow"`. The others keep a benchmark from testing that prior alone.
DISTURBANCES: dict[str, Callable[[int, SlowPlant, Generator], Array]] = {
    "first-order": _first_order,
    "through the plant": _through_the_plant,
    "random walk": _random_walk,
    "sinusoids": _sinusoids,
}


@dataclass(frozen=True, eq=False)
class Truth:
    """What a step test hides from the fit. z = offset + the plant's response + disturbance + white noise."""

    gain: float
    time_constants: tuple[float, ...]
    delay: float
    disturbance: str  # its kind
    slow: float  # the disturbance's standard deviation, over that of the response to the steps
    white: float  # likewise
    offset: float
    before: float  # the input at which the plant had settled before the record
    z: Array


def step_test(seed: int, levels: int, cold: bool = False, rows: int = ROWS) -> tuple[Record, Uniform, Truth]:
    """A step test about an operating point, seen through `levels` even levels over the range of z.

    The plant has settled at the first input, unless it is `cold`: then its input was off before the record,
    or in half of the tests far below the operating point. A seed keeps its plant whatever the other
    arguments, and seeds take the kinds of disturbance in turn. More `rows` bring steps at the same rate.
    """
    rng, input_rng, slow_rng, white_rng = np.random.default_rng([seed, 2]).spawn(4)
    # Units are arbitrary, and a quarter of the plants act in reverse, as a cooler does.
    plant = SlowPlant.random(log_uniform((0.1, 10), rng) * float(rng.choice([1, 1, 1, -1])), rng)
    size = log_uniform((0.5, 20), rng)
    point, offset = size * log_uniform(OPERATING_POINTS, rng), plant.gain * size * rng.uniform(-5, 5)
    slow, white = log_uniform(SLOW_SHARES, rng), log_uniform(WHITE_SHARES, rng)
    before = point * max(rng.uniform(-0.5, 0.5), 0.0) if cold else point

    u = point + size * steps(rows, input_rng)
    response = signal.lfilter(*plant.filter(), u - point)
    start = plant.gain * before + (point - before) * plant.step_response(np.arange(rows))
    kind = list(DISTURBANCES)[seed % len(DISTURBANCES)]
    disturbance = DISTURBANCES[kind](rows, plant, slow_rng)
    disturbance = (disturbance - disturbance.mean()) / disturbance.std()
    noise = response.std() * (slow * disturbance + white * white_rng.standard_normal(rows))
    z = offset + start + response + noise

    quantizer = even_levels(z, levels)
    truth = Truth(plant.gain, plant.time_constants, plant.delay, kind, slow, white, offset, before, z)
    return Record(u, quantizer.quantize(z)), quantizer, truth


def even_levels(z: Array, levels: int) -> Uniform:
    """The sensor that cuts the range of z into equal parts, reports their middles, and saturates."""
    low, high = float(np.nanmin(z)), float(np.nanmax(z))
    step = (high - low) / levels
    return Uniform(step, low + step / 2, low + step / 2, high - step / 2)


def log_uniform(ends: tuple[float, float], rng: Generator) -> float:
    return float(np.exp(rng.uniform(*np.log(ends))))

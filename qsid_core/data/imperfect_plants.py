"""Plants with the faults of real ones, for benchmarks and tests. None is quite what the model assumes."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import signal

from qsid_core.base.checks import Array

from .step_test import SlowPlant, first_order_noise, log_uniform, steps

ROWS = 900
FAULTS = ("level-dependent gain", "glitch", "warm start", "third lag")
DRIVES = ("steps", "step", "pulse")
LAGS = (15.0, 200.0)  # rows
BENDS = (0.1, 0.3)  # the share by which the slope at the top of the range differs from the mean slope
GLITCHES = (0.005, 0.04)  # over the output's range
WARMTHS = (0.15, 0.8)  # the same
TAILS, TAIL_LAGS = (0.08, 0.3), (3.0, 8.0)  # the third lag's share of the gain, and its time over the first's
SLOW_SHARES, WHITE_SHARES = (0.003, 0.04), (0.001, 0.01)


@dataclass(frozen=True, eq=False)
class ImperfectTest:
    """A log to fit, and the same plant's answer to another input, free of noise. `gain` is the mean slope."""

    u: Array
    z: Array
    other_u: Array
    other_z: Array
    gain: float


def _drive(kind: str, lag: float, rng: Generator) -> Array:
    """Between 0 and 1, and 0 at first."""
    rows, first = np.arange(ROWS), int(rng.integers(1, 60))
    if kind == "steps":
        return np.where(rows < first, 0.0, (1 + steps(ROWS, rng)) / 2)
    return 1.0 * (
        (rows >= first) & (rows < first + (ROWS if kind == "step" else lag * rng.uniform(0.5, 1.5)))
    )


def imperfect_test(seed: int) -> ImperfectTest:
    """Seeds take each fault and each kind of drive in turn. Any other fault is there one time in four."""
    rng = np.random.default_rng([seed, 9])
    has = {fault: at == seed % len(FAULTS) or rng.random() < 0.25 for at, fault in enumerate(FAULTS)}
    lag, gain = log_uniform(LAGS, rng), log_uniform((0.1, 100), rng)
    plant = SlowPlant(1.0, (lag, lag * log_uniform((0.03, 0.4), rng)), lag * rng.uniform(0, 0.15))
    tail, slow = rng.uniform(*TAILS) * has["third lag"], SlowPlant(1.0, (lag * rng.uniform(*TAIL_LAGS),), 0.0)
    bend = rng.uniform(*BENDS) * rng.choice([-1, -1, 1]) * has["level-dependent gain"]
    glitch = log_uniform(GLITCHES, rng) * rng.choice([-1, 1]) * has["glitch"]

    def respond(u: Array) -> Array:
        level = signal.lfilter(*plant.filter(), u)
        level += tail * (signal.lfilter(*slow.filter(), level) - level)
        return level + bend * level * (level - 1)

    u, other_u = _drive(DRIVES[seed % len(DRIVES)], lag, rng), _drive("steps", lag, rng)
    z, other_z = (respond(each) + glitch * (each > 0) for each in (u, other_u))
    size = np.std(z)
    z += has["warm start"] * rng.uniform(*WARMTHS) * np.ptp(z) * np.exp(-np.arange(ROWS) / lag)
    wander = signal.lfilter(*plant.filter(), first_order_noise(ROWS, lag, rng))
    z += size * log_uniform(SLOW_SHARES, rng) * wander / wander.std()
    z += size * log_uniform(WHITE_SHARES, rng) * rng.standard_normal(ROWS)
    return ImperfectTest(u, 20 + gain * z, other_u, 20 + gain * other_z, gain)

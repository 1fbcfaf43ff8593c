"""Step tests through a drive that is not linear. Time is in rows."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import signal

from qsid_core.base.checks import Array

from .record import Record
from .step_test import SlowPlant, first_order_noise, log_uniform

DRIVE_KINDS = ("dead band", "curve", "two gains", "backlash")
ROWS, STEPS = 1200, (10, 24)
SLOW_SHARES, WHITE_SHARES = (0.005, 0.04), (0.003, 0.02)  # of the signal's standard deviation
DISTURBANCE_TIME = 100.0


@dataclass(frozen=True, eq=False)
class DriveTest:
    """The output of `record` is z itself. `plant` has a gain of 1 for each unit of the drive's `slopes`."""

    record: Record
    plant: SlowPlant
    slopes: tuple[float, float]  # the least and the steepest, over the logged range
    width: float  # of a dead band or a backlash
    felt: Callable[[Array], Array]


def drive_test(kind: str, seed: int) -> DriveTest:
    """From a settled start, with steps to levels that cover the drive's range."""
    rng = np.random.default_rng([seed, 11, DRIVE_KINDS.index(kind)])
    plant, gain = SlowPlant.random(1.0, rng), log_uniform((0.1, 10), rng)
    count, size = round(log_uniform(STEPS, rng)), log_uniform((5, 100), rng)
    levels = size * (rng.permutation(count) + rng.uniform(size=count)) / count
    levels, felt, width = _drive(kind, levels, size, rng)
    ends = np.cumsum(rng.uniform(0.6, 1.4, count + 1))
    u = levels[np.searchsorted(ends / ends[-1], np.arange(ROWS) / ROWS)]
    v = gain * felt(u)
    z = v[0] + signal.lfilter(*plant.filter(), v - v[0])
    slow = log_uniform(SLOW_SHARES, rng) * first_order_noise(ROWS, DISTURBANCE_TIME, rng)
    z += z.std() * (rng.uniform(-5, 5) + slow + log_uniform(WHITE_SHARES, rng) * rng.standard_normal(ROWS))
    grid = np.linspace(u.min(), u.max(), 1000)
    slopes = gain * np.diff(felt(grid)) / np.diff(grid)
    return DriveTest(Record(u, z), plant, (slopes.min(), slopes.max()), width, lambda u: gain * felt(u))


def _drive(
    kind: str, levels: Array, size: float, rng: Generator
) -> tuple[Array, Callable[[Array], Array], float]:
    """The levels to step through, the drive, and its width."""
    both_ways = np.append(0.0, 2 * levels - size)
    if kind == "dead band":
        width = size * rng.uniform(0.2, 0.45)
        return both_ways, lambda u: u - np.clip(u, -width, width), width
    if kind == "two gains":
        cooling = rng.uniform(0.2, 0.5)
        return both_ways, lambda u: np.where(u > 0, u, cooling * u), 0.0
    if kind == "curve":  # a valve that is shut at first, and then opens quickly
        shut, scale = size * rng.uniform(0.05, 0.15), size * rng.uniform(0.2, 0.4)
        return np.append(0.0, levels), lambda u: -scale * np.expm1(-np.maximum(u - shut, 0) / scale), 0.0
    width = size * rng.uniform(0.15, 0.35)

    def backlash(u: Array) -> Array:
        places = [float(u[0])]
        for each in u[1:].tolist():
            places.append(min(max(places[-1], each - width / 2), each + width / 2))
        return np.array(places)

    return 4 * size + np.append(size / 2, levels), backlash, width

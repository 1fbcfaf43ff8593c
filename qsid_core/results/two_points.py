"""The first-order lag with dead time that passes through a step response at 28% and 63% of its gain.

That is Smith's two-point rule. An integrator's is read from its slope. Times are in sample times.
"""

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.model.response_draws import ResponseDraws

TIMES = 300  # evenly in the log, at which the responses are read
# A first-order lag reaches these shares of its gain after a third of its time constant, and after all of it.
EARLY, LATE = 1 - np.exp(-1 / 3), 1 - np.exp(-1)


def settling_curves(response: ResponseDraws, reach: float) -> tuple[Array, Array]:
    """Times, and each draw's curve that ends at its size."""
    end = max(float(response.bends[-1]), reach, 1.0)
    time = np.union1d(np.append([-1.0, 0.0], np.geomspace(0.25, end, TIMES)), response.swing_times)
    values = response.step(time)
    return time, np.gradient(values, time, axis=1) if response.integrating else values


def lags_and_delays(time: Array, shares: Array) -> tuple[Array, Array]:
    """Of curves that end at 1. A delay may be negative."""
    early, late = _crossings(time, shares)
    return 1.5 * (late - early), late - 1.5 * (late - early)


def _crossings(time: Array, shares: Array) -> tuple[Array, Array]:
    """When each row first reaches LATE, and when it last passed EARLY on its way there."""
    rows, places = np.arange(len(shares)), np.arange(len(time))
    reached = shares >= LATE
    late = np.where(reached.any(axis=1), reached.argmax(axis=1), len(time) - 1).clip(min=1)
    early = np.max(np.where((shares < EARLY) & (places < late[:, None]), places, 0), axis=1) + 1

    def between(after: Array, level: float) -> Array:
        low, high = shares[rows, after - 1], shares[rows, after]
        part = np.divide(level - low, high - low, out=np.ones(len(rows)), where=high > low).clip(0, 1)
        return time[after - 1] + part * (time[after] - time[after - 1])

    return between(early, EARLY), between(late, LATE)

"""The usual analysis of a step test: a first-order lag with dead time, by least squares on the levels."""

from itertools import product

import numpy as np
from scipy import optimize, signal

from qsid_core import Record
from qsid_core.base.checks import Array
from qsid_core.data.step_test import SlowPlant

from .trials import Estimate

# The search starts from the best of these, in rows, so that it does not end in a poor local minimum.
TIME_CONSTANTS = np.geomspace(2, 200, 9)
DELAYS = (0.5, 2.5, 5.5, 10.5, 20.5, 40.5)


def first_order_fit(record: Record) -> Estimate:
    """The offset and the starting value are fitted too. The interval is from the usual σ² (J'J)⁻¹."""
    rows, y = np.arange(len(record)), record.y / record.y.std()
    u = (record.u - record.u[0]) / record.u.std()

    def columns(log_time_constant: float, delay: float) -> Array:
        time_constant = np.exp(log_time_constant)
        response = signal.lfilter(*SlowPlant(1.0, (time_constant,), delay).filter(), u)
        return np.column_stack([response, np.ones(len(rows)), np.exp(-rows / time_constant)])

    def profiled(shape: tuple[float, float]) -> tuple[float, Array]:
        X = columns(*shape)
        weights = np.linalg.lstsq(X, y)[0]
        return np.sum((X @ weights - y) ** 2), np.append(weights, shape)

    start = min(map(profiled, product(np.log(TIME_CONSTANTS), DELAYS)), key=lambda pair: pair[0])[1]
    bounds = [-np.inf] * 3 + [np.log(0.1), 0], [np.inf] * 3 + [np.log(10 * len(rows)), len(rows) / 4]
    best = optimize.least_squares(lambda p: columns(*p[3:]) @ p[:3] - y, start, bounds=bounds)
    variance = 2 * best.cost / (len(rows) - len(start)) * np.linalg.pinv(best.jac.T @ best.jac)[0, 0]
    scale = record.y.std() / record.u.std()
    gain, margin = scale * best.x[0], scale * 1.96 * np.sqrt(variance)
    return Estimate(gain, gain - margin, gain + margin)

"""The simple models' step responses, in continuous time.

Each has the parameters (size, ..., dead time). The size is the gain, or an integrator's rate.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from qsid_core.base.checks import Array
from qsid_core.numerics import second_order

FORMS = ("first-order", "second-order", "integrator")
TIME_POWERS = {"gain": 0, "damping": 0, "rate": -1, "natural_frequency": -1}  # the others are times


@dataclass(frozen=True)
class Structure:
    """`curve` is the step response at size 1 and no dead time, less an integrator's ramp."""

    form: str
    names: tuple[str, ...]
    curve: Callable[..., Array]

    @property
    def integrating(self) -> bool:
        return self.form == "integrator"

    def units(self, sample_time: float) -> Array:
        """What each parameter in sample times is multiplied by, to be in the record's unit of time."""
        return np.array([sample_time ** TIME_POWERS.get(name, 1) for name in self.names])

    def step(self, values: Array, time: Array) -> Array:
        """The response to a unit step at time 0. The parameters run along the first axis, as in `names`."""
        since = np.maximum(time - values[-1], 0)
        return values[0] * (self.curve(since, *values[1:-1]) + self.integrating * since)


def _one_lag(time: Array, lag: Array) -> Array:
    return -np.expm1(-time / lag)


def _two_lags(time: Array, one: Array, other: Array) -> Array:
    """In a form that stays accurate where the two are equal."""
    slow, quick = time / np.maximum(one, other), time / np.minimum(one, other)
    return 1 - np.exp(-slow) * (1 + slow * exprel(slow - quick))


def _oscillation(time: Array, frequency: Array, damping: Array) -> Array:
    return second_order.step(time, 2 * damping / frequency, damping)


def _behind_a_lag(time: Array, lag: Array) -> Array:
    return -lag * _one_lag(time, lag)


ONE_LAG = Structure("first-order", ("gain", "time_constant", "dead_time"), _one_lag)
TWO_LAGS = Structure("second-order", ("gain", "time_constant", "time_constant_2", "dead_time"), _two_lags)
OSCILLATION = Structure("second-order", ("gain", "natural_frequency", "damping", "dead_time"), _oscillation)
INTEGRATOR = Structure("integrator", ("rate", "time_constant", "dead_time"), _behind_a_lag)

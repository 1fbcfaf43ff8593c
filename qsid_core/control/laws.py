"""How a device computes its drive: its windup, its limits and its habits. In the log's units."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qsid_core.base.checks import Array

from .plants import Limits


class Terms(NamedTuple):
    """Gains in parallel form. Each may be an array, with a value for each plant."""

    kp: Array | float
    ki: Array | float
    kd: Array | float
    filter_time: float
    period: float


@dataclass(frozen=True)
class Law:
    """With no fields set, the integral is kept within the limits, as in Arduino's library and simple-pid."""

    # Further than this from the setpoint the drive is fully on or off, and the integral starts again from 0.
    functional_range: float = np.inf
    widened: bool = False  # that range is instead where the proportional term alone reaches the limit
    holds_integral: bool = False  # it stands still while the drive is at a limit
    least_change: float = 0.0  # a smaller change of the drive is put off,
    refresh_time: float = 0.0  # for this long; or for ever, while the drive is off
    output_limits: Limits | None = None  # where the user's limits hold only the integral

    def range_for(self, kp: Array | float, limits: Limits) -> Array | float:
        return (
            np.maximum(limits[1] / np.abs(kp), self.functional_range)
            if self.widened
            else self.functional_range
        )

    def start(
        self, terms: Terms, setpoint: float, reading: float, drive: float, limits: Limits
    ) -> Callable[[Array], Array]:
        """The update from a reading to the drive, of a loop that has been giving `drive` at `reading`."""
        kp, ki, kd, filter_time, period = terms
        integral, derivative, last = np.array(drive), np.array(0.0), np.array(reading)
        sent, age, reach = np.array(drive), np.array(np.inf), self.range_for(kp, limits)
        low, high = self.output_limits or limits

        def update(reading: Array) -> Array:
            nonlocal integral, derivative, last, sent, age
            error = setpoint - reading
            summed = np.minimum(np.maximum(integral + ki * period * error, limits[0]), limits[1])
            derivative = (filter_time * derivative - kd * (reading - last)) / (period + filter_time)
            wanted, last = kp * error + summed + derivative, reading
            drive = np.minimum(np.maximum(wanted, low), high)
            integral = np.where(drive == wanted, summed, integral) if self.holds_integral else summed
            if self.functional_range < np.inf:
                near = np.abs(error) <= reach
                drive = np.where(near, drive, np.where(error > 0, high, low))
                integral, derivative = integral * near, derivative * near
            if self.least_change:
                waits = (np.abs(drive - sent) < self.least_change) & ((age < self.refresh_time) | (sent == 0))
                sent, age = np.where(waits, sent, drive), period + np.where(waits, age, 0.0)
                return sent
            return drive

        return update

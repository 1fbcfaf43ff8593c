"""The loop in time: through the sensor's levels, and within the drive's limits."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from qsid_core.base.checks import Array, number
from qsid_core.base.errors import InputError
from qsid_core.base.interrupts import interruption_point

from .controller import Controller, Interval
from .plants import Plants

DRAWS = 60  # plants in a band
# A run's cost is the square of its periods. A longer run takes a longer period, if that loses at most so
# many radians at the loop's bandwidth, and is then cut short.
MOST_PERIODS, MOST_PHASE = 2400, 0.05
# Each half of a run lasts so many of the loop's own times. The whole has at least so many periods.
LOOP_TIMES, FEWEST_PERIODS = 8.0, 40
SETPOINT_SHARE, LOAD_SHARE = 0.15, 0.1  # of the logged ranges of z and of the drive
SETTLED = 0.05  # of the setpoint's step
# Of the sensor's step. A loop cannot see where z is within a level, and drifts a little past its edges.
SETTLED_IN_A_LEVEL = 0.6
FEWEST_SWINGS = 3

Limits = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Run:
    """z and the drive are (draws, len(time)). The setpoint steps at time 0, and the load at `load_time`."""

    time: Array
    z: Array
    drive: Array
    start: float  # z before the step
    setpoint: float
    load: float  # added to the drive
    load_time: float
    limits: Limits
    step: float  # of the sensor

    @property
    def _answer(self) -> Array:
        """To the setpoint's step, as a share of it."""
        return (self.z[:, self.time < self.load_time] - self.start) / (self.setpoint - self.start)

    @property
    def overshoot(self) -> Interval:
        """As a share of the setpoint's step."""
        return Interval.of(np.maximum(self._answer.max(axis=1) - 1, 0))

    @property
    def settling_time(self) -> Interval:
        """To within 5% of the step, or the setpoint's level if that is wider. Infinite if it never does."""
        level = SETTLED_IN_A_LEVEL * self.step / abs(self.setpoint - self.start)
        away = np.abs(self._answer - 1) > max(SETTLED, level)
        last = np.max(away * np.arange(1, away.shape[1] + 1), axis=1)
        return Interval.of(np.where(away[:, -1], np.inf, self.time[last]))


@dataclass(frozen=True)
class Cycle:
    """A loop that never rests: the time of one swing, and its height in z and in the drive."""

    period: Interval
    swing: Interval
    drive_swing: Interval


def simulate(
    controller: Controller,
    setpoint_step: float | None = None,
    load: float | None = None,
    limits: Limits | None = None,
    duration: float | None = None,
) -> Run:
    """From the logs' operating point. Limits that are left out are the logged range of the drive.

    Against windup, the integral is kept within the limits, as in the Arduino library and simple-pid.
    Raises InputError if the limits are no range, or the setpoint does not move.
    """
    plants = controller.plants.some(DRAWS)
    limits, sensor = checked_limits(limits, plants), plants.sensor
    start = float(sensor.read(np.array([plants.operating_point[1]]))[0])
    rest = float(np.clip(plants.operating_point[0], *limits))
    if setpoint_step is None:
        setpoint_step = _usual_step(plants, rest, limits)
    if not number(setpoint_step, "The setpoint's step"):
        raise InputError("The setpoint's step must not be 0.")
    if load is None:  # one that sends the drive towards the middle of its range
        held = rest + setpoint_step / _gain(plants)
        load = LOAD_SHARE * (limits[1] - limits[0]) * (1 if held > np.mean(limits) else -1)
    load = number(load, "The load")
    duration = duration or usual_duration(controller)
    longest = max(2 * MOST_PHASE / controller.bandwidth // controller.period, 1)
    period = controller.period * min(np.ceil(duration / controller.period / MOST_PERIODS), longest)
    count = min(int(np.ceil(duration / period)), MOST_PERIODS)
    loads, setpoint = load * (np.arange(count) >= count // 2), start + setpoint_step
    law = _pid(replace(controller, period=period), setpoint, start, rest, limits)
    z, drive = _closed_loop(plants, period, law, start, rest, loads)
    return Run(
        period * np.arange(count), z, drive, start, setpoint, load, period * (count // 2), limits, sensor.step
    )


def _gain(plants: Plants) -> float:
    return plants.sign * np.inf if plants.integrating else float(np.median(plants.steps[:, -1])) or np.inf


def _usual_step(plants: Plants, rest: float, limits: Limits) -> float:
    """To another level, where the loop can rest. It is upwards, unless only downwards is in easy reach."""
    size, step = SETPOINT_SHARE * plants.span, plants.sensor.step
    size = max(round(size / step), 1) * step if step else size
    if plants.integrating:
        return size
    down, up = sorted((limit - rest) * _gain(plants) for limit in limits)
    return -size if up < min(2 * size, -down) else size


def usual_duration(controller: Controller) -> float:
    """Long enough for a setpoint's step and then a load's to die away."""
    plants = controller.plants
    step = np.median(plants.steps, axis=0)
    size = abs(np.median(plants.rates) if plants.integrating else step[-1])
    delay = plants.times[np.argmax(np.abs(step) > 0.05 * np.abs(step).max())]
    kp, ki = abs(controller.kp), abs(controller.ki)
    if plants.integrating:
        own = max(kp / ki if ki else 0.0, 1 / (size * kp) if kp else 0.0) or plants.times[-1]
    else:
        lag = plants.times[np.argmax(np.abs(step) >= 0.63 * size)]
        own = min((1 + size * kp) / (size * ki), 4 * lag) if ki else lag
        own, delay = max(own, lag / 3), min(delay, lag)
    return float(
        max(2 * LOOP_TIMES * max(own, 0 if plants.integrating else delay), FEWEST_PERIODS * controller.period)
    )


def hunting(controller: Controller, limits: Limits | None = None) -> Cycle | None:
    """With the setpoint midway between two levels, which is never read. None unless the loop hunts."""
    step = controller.plants.sensor.step
    if not (step and controller.ki) or controller.probability_stable < 0.5:
        return None
    run = simulate(replace(controller, plants=controller.plants.some(DRAWS // 3)), step / 2, 0.0, limits)
    return _cycle(run.time, run.z, run.drive, controller.plants.sensor.read(run.z) > run.setpoint)


def on_off(plants: Plants, hysteresis: float = 0.0, limits: Limits | None = None) -> tuple[Run, Cycle | None]:
    """A relay between the drive's limits, about the operating point or a two-level sensor's threshold.

    The cycle is None if the drive cannot take z across the band. Raises InputError for a negative hysteresis.
    """
    if number(hysteresis, "The hysteresis") < 0:
        raise InputError(f"The hysteresis must be 0 or more, not {hysteresis:g}.")
    plants, limits = plants.some(DRAWS), checked_limits(limits, plants)
    rest, start = plants.operating_point
    setpoint = float(plants.sensor.thresholds[0]) if plants.sensor.has_two_levels else start
    rising, falling = limits[:: -int(plants.sign)]
    period = plants.sample_time
    while True:
        on = np.ones(len(plants), bool)

        def law(reading: Array, on: Array = on) -> Array:
            on[:] = np.where(on, reading < setpoint + hysteresis / 2, reading < setpoint - hysteresis / 2)
            return np.where(on, rising, falling)

        time = period * np.arange(MOST_PERIODS // 2)
        z, drive = _closed_loop(plants, period, law, start, rest, np.zeros(len(time)))
        cycle = _cycle(time, z, drive, drive == rising)
        if cycle or time[-1] > plants.times[-1]:
            return Run(time, z, drive, start, setpoint, 0.0, np.inf, limits, plants.sensor.step), cycle
        period *= 4


def checked_limits(limits: Limits | None, plants: Plants) -> Limits:
    low, high = (number(end, "The drive's limit") for end in limits or plants.drive)
    if low >= high:
        raise InputError(f"The drive's lowest value ({low:g}) must be below its highest ({high:g}).")
    return low, high


def _pid(
    gains: Controller, setpoint: float, start: float, rest: float, limits: Limits
) -> Callable[[Array], Array]:
    integral, derivative, last = np.array(rest), np.array(0.0), np.array(start)

    def law(reading: Array) -> Array:
        nonlocal integral, derivative, last
        integral = np.clip(integral + gains.ki * gains.period * (setpoint - reading), *limits)
        derivative = (gains.filter_time * derivative - gains.kd * (reading - last)) / (
            gains.period + gains.filter_time
        )
        last = reading
        return np.clip(gains.kp * (setpoint - reading) + integral + derivative, *limits)

    return law


def _closed_loop(
    plants: Plants, period: float, law: Callable[[Array], Array], start: float, rest: float, loads: Array
) -> tuple[Array, Array]:
    """z and the drive. The plants have settled at `start` under the input `rest`."""
    count = len(loads)
    backwards = np.ascontiguousarray(plants.pulses(count, period)[:, ::-1])
    z, drive, change = np.empty((3, len(plants), count))
    for now in range(count):
        interruption_point()
        z[:, now] = start + np.vecdot(change[:, :now], backwards[:, count - now :])
        drive[:, now] = law(plants.sensor.read(z[:, now]))
        change[:, now] = drive[:, now] + loads[now] - rest
    return z, drive


def _cycle(time: Array, z: Array, drive: Array, state: Array) -> Cycle | None:
    """From the later half of a run, in which `state` turns on once a swing. None unless most plants swing."""
    late, periods = slice(len(time) // 2, None), []
    for each in state[:, late]:
        turns = time[late][1:][each[1:] & ~each[:-1]]
        periods.append(np.ptp(turns) / (len(turns) - 1) if len(turns) >= FEWEST_SWINGS else np.inf)
    if not np.isfinite((period := Interval.of(np.array(periods))).value):
        return None
    return Cycle(period, *(Interval.of(np.ptp(each[:, late], axis=1)) for each in (z, drive)))

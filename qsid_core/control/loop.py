"""The loop in time: through the sensor's levels, the device's law, and the drive's limits and curve."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from qsid_core.base.checks import Array, number, numbers
from qsid_core.base.errors import InputError
from qsid_core.base.interrupts import interruption_point

from .controller import Controller, Interval
from .laws import Law, Terms
from .plants import Limits, Plants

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
STUCK = 0.02  # of the plants: gains that cycle on more do not count as arriving
HIGHEST_DRIVE = 0.8  # of its range: nobody holds a heater at more
SLOWEST = 0.1  # of the steepest slope: a run lasts long enough for a loop on so flat a part of the curve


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


@dataclass(frozen=True)
class Step:
    """A change of the setpoint, from a plant that has settled at `start` under the drive `rest`."""

    start: float
    setpoint: float
    rest: float
    limits: Limits
    law: Law = field(default_factory=Law)

    @classmethod
    def of(
        cls, plants: Plants, setpoint: Limits | None = None, limits: Limits | None = None, cold: bool = False
    ) -> "Step":
        """`setpoint` is (from, to). Left out, the step is a small one from the logs' operating point; or, if
        `cold`, it goes there from a drive of 0. Limits that are left out are the logged range of the drive.

        Raises InputError if the limits are no range, or the setpoint does not move or is out of reach.
        """
        limits, (rest, level) = checked_limits(limits, plants), plants.operating_point
        start, rest = float(plants.sensor.read(np.array([level]))[0]), float(np.clip(rest, *limits))
        if setpoint is not None:
            return cls._given(plants, checked_setpoint(setpoint), limits)
        size = _usual_step(plants, rest, limits)
        if cold and not plants.integrating and limits[0] <= 0 < plants.holding(start) < limits[1]:
            off = plants.settled(0.0)
            return cls(off, start if abs(start - off) >= abs(size) else start + size, 0.0, limits)
        return cls(start, start + size, rest, limits)

    @classmethod
    def _given(cls, plants: Plants, setpoint: Limits, limits: Limits) -> "Step":
        start, end = setpoint
        rest = float(np.clip(plants.holding(start), *limits))
        if not plants.integrating:
            low, high = sorted(start + plants.settled(each) - plants.settled(rest) for each in limits)
            if not low < end < high:
                raise InputError(
                    f"A setpoint of {end:g} is out of reach: a drive from {limits[0]:.4g} to {limits[1]:.4g} "
                    f"holds the output between {low:.4g} and {high:.4g}. Move it, or widen the drive's "
                    f"limits."
                )
        return cls(start, end, rest, limits)

    def holding(self, plants: Plants) -> float:
        """The drive that holds the median plant at the setpoint."""
        if plants.integrating:
            return self.rest
        return plants.holding(self.setpoint - self.start + plants.settled(self.rest))


def checked_setpoint(setpoint: Limits) -> Limits:
    ends = numbers(setpoint, "The setpoint")
    if len(ends) != 2 or ends[0] == ends[1]:
        raise InputError(
            "The setpoint's step needs two different numbers: where it starts, and where it ends."
        )
    return ends[0], ends[1]


def simulate(
    controller: Controller, step: Step | None = None, load: float | None = None, duration: float | None = None
) -> Run:
    """The setpoint's step, and then a load's, through the drive's curve or backlash."""
    plants = controller.plants.some(DRAWS)
    step = step or Step.of(controller.plants)
    if load is None:  # one that sends the drive towards the middle of its range
        low, high = plants.between or step.limits
        load = LOAD_SHARE * (high - low) * (1 if step.holding(plants) > (low + high) / 2 else -1)
    period, count = clock(controller, duration or usual_duration(controller, step))
    terms = Terms(controller.kp, controller.ki, controller.kd, controller.filter_time, period)
    loads = number(load, "The load") * (np.arange(count) >= count // 2)
    z, drive = respond(plants, terms, step, loads, controller.period)
    return Run(
        period * np.arange(count),
        z,
        drive,
        step.start,
        step.setpoint,
        load,
        period * (count // 2),
        step.limits,
        plants.sensor.step,
    )


def clock(controller: Controller, duration: float) -> tuple[float, int]:
    """The period at which a run of this length is simulated, and how many it has."""
    longest = max(2 * MOST_PHASE / controller.bandwidth // controller.period, 1)
    period = controller.period * min(np.ceil(duration / controller.period / MOST_PERIODS), longest)
    return float(period), min(int(np.ceil(duration / period)), MOST_PERIODS)


def respond(plants: Plants, terms: Terms, step: Step, loads: Array, own_period: float) -> tuple[Array, Array]:
    """z and the drive. `own_period` is the controller's, where `terms` have a longer one."""
    reading = float(plants.sensor.read(np.array([step.start]))[0])
    law = step.law.start(terms, step.setpoint, reading, step.rest, step.limits)
    pulses = plants.pulses(len(loads), terms.period, plants.delays(own_period))
    return _closed_loop(plants, pulses, law, step.start, step.rest, loads)


def _usual_step(plants: Plants, rest: float, limits: Limits) -> float:
    """To another level, where the loop can rest. It is upwards, unless only downwards is in easy reach."""
    size, step = SETPOINT_SHARE * plants.span, plants.sensor.step
    size = max(round(size / step), 1) * step if step else size
    if plants.integrating:
        return size
    down, up = sorted(plants.settled(limit) - plants.settled(rest) for limit in limits)
    return -size if up < min(2 * size, -down) else size


def _slewing_time(plants: Plants, step: Step) -> float:
    """How long the median plant takes to the setpoint, with the drive at its limit."""
    change = step.setpoint - step.start
    limit = step.limits[int(change * plants.sign > 0)]
    wanted = abs(change / (float(plants.shape.curve(limit) - plants.shape.curve(step.rest)) or np.inf))
    rises = np.abs(np.median(plants.steps, axis=0))
    if plants.integrating and wanted > rises[-1]:
        return float(plants.times[-1] + (wanted - rises[-1]) / abs(plants.size))
    return float(plants.times[np.argmax(rises >= min(wanted, (1 - SETTLED) * rises.max()))])


def usual_duration(controller: Controller, step: Step) -> float:
    """Long enough for a setpoint's step and then a load's to die away."""
    plants = controller.plants
    rises = np.abs(np.median(plants.steps, axis=0))
    delay = plants.times[np.argmax(rises > 0.05 * rises.max())]
    steepest = float(np.median(plants.slopes[0]))
    slope = max(float(plants.shape.draws(1).slope_at(step.holding(plants))[0]), SLOWEST * steepest)
    size, kp, ki = abs(plants.size), slope * abs(controller.kp), slope * abs(controller.ki)
    if plants.integrating:
        own = max(kp / ki if ki else 0.0, 1 / (size * kp) if kp else 0.0) or plants.times[-1]
    else:
        lag = plants.times[np.argmax(rises >= 0.63 * size)]
        own = min((1 + size * kp) / (size * ki), 4 * lag * steepest / slope) if ki else lag
        own = max(own, lag / 3, min(delay, lag))
    return float(
        max(2 * (LOOP_TIMES * own + _slewing_time(plants, step)), FEWEST_PERIODS * controller.period)
    )


def never_arrives(controller: Controller, step: Step) -> bool:
    """Whether the loop keeps leaving its functional range, at this setpoint or near the highest logged one.

    Gains are pasted once and serve every setpoint, and the higher it is, the less the proportional term
    holds.
    """
    plants, setpoints = controller.plants, [step.setpoint]
    if not plants.integrating:
        reach = step.start + HIGHEST_DRIVE * (plants.settled(step.limits[1]) - plants.settled(step.rest))
        setpoints.append(min(plants.operating_point[1] + plants.span / 2, reach))
    for setpoint in setpoints:
        run = simulate(controller, replace(step, setpoint=setpoint), 0.0)
        outside = np.abs(run.z - setpoint) > step.law.range_for(controller.kp, step.limits)
        leaves = (np.diff(outside.astype(int), axis=1) == 1)[:, len(run.time) // 2 :]
        if np.mean(leaves.any(axis=1)) > STUCK:
            return True
    return False


def hunting(controller: Controller, limits: Limits | None = None) -> Cycle | None:
    """With the setpoint midway between two levels, which is never read. None unless the loop hunts."""
    step = controller.plants.sensor.step
    if not (step and controller.ki) or controller.probability_stable < 0.5:
        return None
    usual = Step.of(controller.plants, limits=limits)
    fewer = replace(controller, plants=controller.plants.some(DRAWS // 3))
    run = simulate(fewer, replace(usual, setpoint=usual.start + step / 2), 0.0)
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
        pulses = plants.pulses(len(time), period, plants.delays(period))
        z, drive = _closed_loop(plants, pulses, law, start, rest, np.zeros(len(time)))
        cycle = _cycle(time, z, drive, drive == rising)
        if cycle or time[-1] > plants.times[-1]:
            return Run(time, z, drive, start, setpoint, 0.0, np.inf, limits, plants.sensor.step), cycle
        period *= 4


def checked_limits(limits: Limits | None, plants: Plants) -> Limits:
    low, high = (number(end, "The drive's limit") for end in limits or plants.drive)
    if low >= high:
        raise InputError(f"The drive's lowest value ({low:g}) must be below its highest ({high:g}).")
    return low, high


def _closed_loop(
    plants: Plants, pulses: Array, law: Callable[[Array], Array], start: float, rest: float, loads: Array
) -> tuple[Array, Array]:
    """z and the drive. The plants have settled at `start` under the input `rest`."""
    count, shape, backwards = len(loads), plants.shape, np.ascontiguousarray(pulses[:, ::-1])
    z, drive, change = np.empty((3, len(plants), count))
    felt, before, half = np.array(rest), shape.curve(rest), shape.backlash / 2
    for now in range(count):
        interruption_point()
        z[:, now] = start + np.vecdot(change[:, :now], backwards[:, count - now :])
        drive[:, now] = sent = law(plants.sensor.read(z[:, now]))
        felt = np.clip(felt, sent - half, sent + half) if half else sent
        change[:, now] = (shape.curve(felt) if plants.shapes else felt) + (loads[now] - before)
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

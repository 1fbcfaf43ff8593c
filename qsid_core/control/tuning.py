"""The largest integral gain that keeps the peak sensitivity within a limit, on a given share of the plants.

A load step leaves an integrated error of 1 / ki, so that is the best rejection of it: the MIGO design of
Åström, Panagopoulos and Hägglund (1998), with its constraint held in probability. At one frequency, 1 + L is
a straight line in any one gain, so the gain at which it enters the limit's circle is a quadratic's root.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qsid_core.base.checks import Array, number, one_of
from qsid_core.base.errors import InputError

from .controller import PER_DECADE, Controller, actions, checked_period, frequencies
from .plants import Plants

KINDS = ("pi", "pid")
SENSITIVITIES, PROBABILITIES = (1.05, 4.0), (0.5, 0.999)
SEARCH_DRAWS, SEARCH_PER_DECADE = 160, 22  # the gains' ratios are found on these, and their size on all
KP_SHARES = np.array([0.02, 0.1, 0.25, 0.45, 0.65, 0.8, 0.92, 0.99])  # of the most that the limit allows
# Derivative times, in radians of the frequency at which the plant turns by half a cycle; and each over its
# filter's time.
DERIVATIVE_TIMES, FILTER_RATIOS = np.geomspace(0.15, 4.8, 6), (10.0, 3.0)
# The integral time is at least so many derivative times. With less, the largest ki comes with a slow swing.
LEAST_TIME_RATIO = 3.0
# One step of the sensor, or so many standard deviations of its noise, may move the drive by this share of its
# logged range. The derivative gets what kp leaves of that.
NOISE_DEVIATIONS, MOST_KICK = 2.0, 0.5
WORTHWHILE = 1.05  # the factor by which a derivative must raise ki
SAFETY = 0.999  # so that rounding cannot put the last plant over the limit


class Shape(NamedTuple):
    """C = kp (1 + derivative_time D) + ki I."""

    derivative_time: float = 0.0
    filter_time: float = 0.0


@dataclass(frozen=True, eq=False)
class Promise:
    """`response` is (draws, frequencies), with a positive gain. The frequencies repeat for each slope."""

    response: Array
    omega: Array
    period: float
    limit: float
    probability: float
    most_gain: float  # at the highest frequencies, for a controller that has a derivative

    def best(
        self, shape: Shape, shares: Array = KP_SHARES, refine: bool = True
    ) -> tuple[float, float, float]:
        """The largest ki, its kp, and that as a share of the most that is allowed."""
        integral, derivative = actions(self.omega, self.period, shape.filter_time)
        proportional, summed = (
            self.response * (1 + shape.derivative_time * derivative),
            self.response * integral,
        )
        most = self._entry(np.ones(1), proportional)
        top = self._promised(most)
        if shape.derivative_time:
            top = min(top, self.most_gain / (1 + shape.derivative_time / (self.period + shape.filter_time)))

        def ki_at(share: float) -> float:
            kp = share * top
            ki = self._promised(np.where(kp < most, self._entry(1 + kp * proportional, summed), 0))
            return min(ki, kp / (LEAST_TIME_RATIO * shape.derivative_time)) if shape.derivative_time else ki

        if not 0 < top < np.inf:
            return 0.0, 0.0, 0.0
        found = {share: ki_at(share) for share in shares.tolist()}
        for _ in range(2 * refine):
            ordered = sorted(found)
            at = ordered.index(max(found, key=found.__getitem__))
            for other in ordered[max(at - 1, 0) : at + 2]:
                if (between := (other + ordered[at]) / 2) not in found:
                    found[between] = ki_at(between)
        share = max(found, key=found.__getitem__)
        return found[share], share * top, share

    def _entry(self, start: Array, slope: Array) -> Array:
        """For each plant, the least k > 0 at which |start + k slope| falls to 1 / limit at any frequency."""
        along, size = (start * slope.conj()).real, slope.real**2 + slope.imag**2
        room = np.maximum(start.real**2 + start.imag**2 - self.limit**-2, 0)
        square = along**2 - size * room
        enters = (along < 0) & (square >= 0)
        below = np.sqrt(np.maximum(square, 0)) - along
        return np.divide(room, below, out=np.full(below.shape, np.inf), where=enters).min(axis=1)

    def _promised(self, gains: Array) -> float:
        """The largest that the promised share of the plants allow."""
        return float(np.sort(gains)[int((1 - self.probability) * len(gains) + 1e-9)])


def tuned(
    plants: Plants,
    kind: str = "pi",
    max_sensitivity: float = 1.6,
    probability: float = 0.95,
    period: float | None = None,
    filtered: bool = True,
) -> Controller:
    """Without `filtered`, for a device whose derivative has no filter.

    Raises InputError if a value is out of range, or no gains keep the promise.
    """
    one_of(kind, "The kind of controller", KINDS)
    limit = _within(max_sensitivity, "The peak sensitivity", SENSITIVITIES, "1.4 is calm, and 2 aggressive")
    probability = _within(probability, "The probability", PROBABILITIES, "0.95 is usual")
    period = checked_period(period, plants)
    if plants.turns_back:
        raise InputError(
            f"Between {plants.covered[0]:.4g} and {plants.covered[1]:.4g} the gain changes its sign, so a "
            "loop could run away. Choose a range of the drive on one side of the curve's turn."
        )
    jitter = max(plants.sensor.step, NOISE_DEVIATIONS * plants.sensor.noise)
    most_gain = MOST_KICK * (plants.drive[1] - plants.drive[0]) / jitter if jitter else np.inf

    def promise(some: Plants, per_decade: int) -> Promise:
        omega = frequencies(plants, period, per_decade)
        responses = plants.sign * some.slopes[..., None] * some.transform(omega, period)
        return Promise(
            np.hstack(list(responses)), np.tile(omega, len(responses)), period, limit, probability, most_gain
        )

    rough = promise(plants.some(max(SEARCH_DRAWS, int(4 / (1 - probability)))), SEARCH_PER_DECADE)
    shape = _best_shape(rough, filtered) if kind == "pid" else Shape()
    shares = np.minimum(rough.best(shape)[2] * np.array([0.88, 1.0, 1.12]), KP_SHARES[-1])
    ki, kp, _ = promise(plants, PER_DECADE).best(shape, shares, refine=False)
    if 0 < ki < np.inf:
        gains = plants.sign * kp, plants.sign * ki * SAFETY, plants.sign * kp * shape.derivative_time + 0.0
        controller = Controller(*gains, shape.filter_time, period, plants)
        if np.mean(controller.sensitivities <= limit) >= probability - 1e-9:
            return controller
    raise InputError(
        f"No gains keep the peak sensitivity within {limit:g} on {probability:.1%} of the plants that "
        "fit. Allow a higher peak or a lower probability, or plan a test that narrows the model."
    )


def _best_shape(promise: Promise, filtered: bool) -> Shape:
    typical = np.median(promise.response.real, axis=0) + 1j * np.median(promise.response.imag, axis=0)
    turned = np.unwrap(np.angle(typical[: np.argmax(promise.omega) + 1])) < -0.99 * np.pi
    radian = promise.period / promise.omega[np.argmax(turned) if turned.any() else -1]

    def shape(time: float, ratio: float) -> Shape:
        return Shape(time, time / ratio if filtered else 0.0)

    ratios = FILTER_RATIOS if filtered else FILTER_RATIOS[:1]
    found = {
        (time, ratio): promise.best(shape(time, ratio), KP_SHARES[3::2], refine=False)[0]
        for time in (radian * DERIVATIVE_TIMES).tolist()
        for ratio in ratios
    }
    time, ratio = max(found, key=found.__getitem__)
    near = {
        shape(each, ratio): promise.best(shape(each, ratio), KP_SHARES[3:])[0]
        for each in (time / 1.35, time, time * 1.35)
    }
    best = max(near, key=near.__getitem__)
    return best if near[best] > WORTHWHILE * promise.best(Shape())[0] else Shape()


def _within(value: float, name: str, ends: tuple[float, float], hint: str) -> float:
    value = number(value, name)
    if not ends[0] <= value <= ends[1]:
        raise InputError(f"{name} must lie between {ends[0]:g} and {ends[1]:g}, not {value:g}: {hint}.")
    return value

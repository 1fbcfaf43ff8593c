"""A response in continuous time, as a smooth curve through its values at a few knots.

The knots' gaps grow with the lag, so some 35 of them serve time constants from one sample to the whole
record. Times are in sample times.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicHermiteSpline, PPoly

from qsid_core.base.checks import Array

from .kernels import Family, Shape

GROWTH = 0.25  # a gap over its lag: the curve then follows a step response of any time constant to 0.1%
CELLS = 4  # between two knots. Within a cell the curve is taken as level, so that it meets a mean input.
REACH = 3  # times the record's length. Knots that end sooner cut the tail off a slow plant, and its gain.
SHORTEST_DECAY, DECAY_STEP = 0.5, 0.4  # the variance's time constants, evenly in the log up to the record's
DECAY_SPREAD = 0.6  # past a form's usual decay, the prior falls as a Gaussian in the log, with this spread
# A second lag or a blurred delay shapes only the onset. So under DC, one more e-fold of correlation is lost
# early on, with this share of the variance's time constant. Without it, the onset distorts the tail.
ONSET = 0.7


class Form(NamedTuple):
    """A column of the DC kernel's grid. Its two times are shares of the variance's time constant."""

    correlation_time: float  # 2 is the TC kernel, and 100 nearly one exponential
    rise_time: float  # in which the standard deviation grows from 0, as behind a second lag
    log_prior: float
    usual_decay: float  # the longest that is not unusual, as a share of the record


# Most slow plants are sums of a few exponentials, and people record for several of their time constants.
# Without these preferences a long and wavy tail stands in for a disturbance, and takes the gain with it.
FORMS = (
    Form(0.05, 0.0, -6.0, 0.02),
    Form(0.2, 0.0, -4.5, 0.02),
    Form(0.7, 0.0, -3.0, 0.03),
    Form(2.0, 0.0, -1.5, 0.06),
    Form(6.0, 0.0, -0.5, 0.125),
    Form(40.0, 0.0, 0.0, 0.125),
    Form(40.0, 0.4, -0.5, 0.125),
    Form(40.0, 2.0, -0.5, 0.125),
)
PLAIN = Form(0.0, 0.0, 0.0, 0.125)  # the one column of the other kernels


@dataclass(frozen=True)
class Knots:
    """For a record that is `span` long. The response is 0 before `delay`.

    Up to `detailed` after the delay, no gap exceeds `widest`, so that the curve can follow ringing.
    """

    span: float
    delay: float = 0.0
    growth: float = GROWTH
    detailed: float = 0.0
    widest: float = 1.0

    @cached_property
    def times(self) -> Array:
        """Counted from the delay."""
        times = [0.0]
        while (last := times[-1]) < REACH * self.span:
            gap = min(self.growth * last, self.widest + self.growth * max(last - self.detailed, 0))
            times.append(last + max(gap if self.detailed else self.growth * last, 1.0))
        return np.array(times)

    @cached_property
    def cells(self) -> Array:
        """The cells' edges, as lags."""
        count = len(self.times)
        places = np.arange((count - 1) * CELLS + 1) / CELLS
        return self.delay + np.interp(places, np.arange(count), self.times)

    @cached_property
    def _integrals(self) -> PPoly:
        # Slopes from the neighbours alone: a global spline would ring into the wide gaps of the tail.
        ones = np.eye(len(self.times))
        slopes = np.gradient(ones, self.times, axis=0, edge_order=2)
        return CubicHermiteSpline(self.times, ones, slopes).antiderivative()

    def steps(self, lags: Array) -> Array:
        """What each knot's value adds to the step response at `lags`, shape (len(lags), knots)."""
        return self._integrals(np.clip(lags - self.delay, 0, self.times[-1]))


@dataclass(frozen=True)
class KnotFamily(Family):
    """One kernel at the knots. With `feedthrough`, lag 0 comes before them. Settings are per `stride`."""

    knots: Knots
    kernel: str
    feedthrough: bool = False
    stride: float = 1.0

    @cached_property
    def decay_times(self) -> Array:
        return np.exp(np.arange(np.log(SHORTEST_DECAY), np.log(self.knots.span), DECAY_STEP))

    @cached_property
    def log_prior(self) -> Array:
        usual = self.knots.span * np.array([form.usual_decay for form in self.forms])
        beyond = np.maximum(np.log(self.decay_times[:, None] / usual), 0)
        return ([form.log_prior for form in self.forms] - 0.5 * (beyond / DECAY_SPREAD) ** 2).ravel()

    @property
    def forms(self) -> tuple[Form, ...]:
        return FORMS if self.kernel == "dc" else (PLAIN,)

    @cached_property
    def shapes(self) -> list[Shape]:
        times = self.decay_times
        if self.kernel != "dc":
            return [
                Shape(self.kernel, np.exp(-1 / time / (3 if self.kernel == "ss" else 1))) for time in times
            ]
        return [
            Shape("dc", np.exp(-1 / time), np.exp(-1 / (time * form.correlation_time)))
            for time in times
            for form in FORMS
        ]

    @cached_property
    def grid(self) -> tuple[int, int]:
        return len(self.decay_times), len(self.forms)

    def factor(self, index: int) -> Array:
        shape, times = self.shapes[index], self.knots.times
        if self.kernel == "dc":
            decay_time = -1 / np.log(shape.beta)
            distances = -np.log(shape.rho) * times - np.expm1(-times / (ONSET * decay_time))
            curve = np.exp(-times / (2 * decay_time))[:, None] * _markov_factor(distances)
            if rise := FORMS[index % len(FORMS)].rise_time:
                # Counted from half a sample earlier, so that the first knot is small and not certain.
                curve *= -np.expm1(-(times[:, None] + 0.5) / (rise * decay_time))
            curve = np.where(curve > 1e-60, curve, 0.0)  # products would be subnormal, and slow
        else:
            curve = shape.factor_at(times)
        if not self.feedthrough:
            return curve
        # What passes straight through is unrelated to the curve, and about as large as the curve's gain.
        factor = np.pad(curve, [(1, 0), (1, 0)])
        factor[0, 0] = np.linalg.norm(self.knots.steps(self.knots.cells[-1:]) @ curve)
        return factor

    @cached_property
    def settings(self) -> dict[str, Array]:
        betas, rhos = np.array([(shape.beta, shape.rho) for shape in self.shapes]).T ** self.stride
        return {"beta": betas} | ({"rho": rhos} if self.kernel == "dc" else {})


def _markov_factor(distances: Array) -> Array:
    """L for the correlation exp(-|d_i - d_j|), with rising `distances`."""
    carried = np.tril(np.exp(np.clip(distances - distances[:, None], -200, 0)))
    return carried * np.append(1.0, np.sqrt(-np.expm1(-2 * np.diff(distances))))

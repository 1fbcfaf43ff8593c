"""Step and frequency responses, and the times that engineers read from them."""

from typing import NamedTuple

import numpy as np
from scipy import signal

from qsid_core.base.checks import Array
from qsid_core.numerics.transforms import beyond

from .posterior import Posterior, interval

GRADUAL = 0.2  # a smooth response that rises by less than this share in a sample can be timed between samples
MOST_DRAWS = 4000  # enough for a band, however long the chains


class Curve(NamedTuple):
    """A posterior mean and its central band, against `x`."""

    x: Array
    mean: Array
    low: Array
    high: Array


def thinned(fit: Posterior, most: int = MOST_DRAWS) -> Array:
    """At most so many draws of g, shape (draws, n)."""
    return _fewer(fit.draws["g"], most)


def _fewer(draws: Array, most: int = MOST_DRAWS) -> Array:
    return draws[:, :: -(-draws.shape[0] * draws.shape[1] // most)].reshape(-1, *draws.shape[2:])


def _steps(fit: Posterior, g: Array) -> tuple[Array, Array]:
    """The times and the step responses, from the last lag before the first."""
    if fit.model.first_lag == 0:
        return fit.lags, np.cumsum(g, axis=1)
    return np.append(fit.lags[0] - fit.model.lag_step, fit.lags), np.pad(
        np.cumsum(g, axis=1), [(0, 0), (1, 0)]
    )


def step_curve(fit: Posterior, level: float) -> Curve:
    time, steps = _steps(fit, fit.draws["g"].reshape(-1, len(fit.g)))
    return Curve(time, steps.mean(axis=0), *interval(steps, level))


def bode_curves(fit: Posterior, level: float) -> tuple[Curve, Curve]:
    """The magnitude, and the phase in degrees, against radians per time unit."""
    lags, sample_time = fit.problem.lags, fit.record.sample_time
    omega = np.geomspace(0.2 / max(lags.reach, lags.stride), np.pi / max(lags.stride, 1), 300)[:, None]
    # A wide lag stands for `stride` equal coefficients, one at each sample that it spans.
    ends = lags.numbers * lags.stride
    spread = (beyond(np.maximum(ends - lags.stride, 0), omega) - beyond(ends, omega)) / lags.stride
    terms = np.where(lags.numbers > 0, spread, 1.0)
    mean, draws, x = terms @ fit.g, thinned(fit) @ terms.T, omega[:, 0] / sample_time
    pulse = fit.g
    if fit.rates is not None:
        ramp = sample_time * beyond(ends[-1:], omega)[:, 0]
        mean, draws = mean + fit.rates.mean() * ramp, draws + np.outer(_fewer(fit.rates), ramp)
        pulse = np.diff(fit.g, prepend=0.0)
    centres = ends - (lags.stride - 1) / 2
    delay = omega[:, 0] * centres[np.argmax(np.abs(pulse))]  # taken out, so that unwrapping can follow
    phase = np.degrees(np.unwrap(np.angle(mean * np.exp(1j * delay))) - delay)
    phases = phase + np.degrees(np.angle(draws * mean.conj()))
    return Curve(x, np.abs(mean), *interval(np.abs(draws), level)), Curve(x, phase, *interval(phases, level))


def timings(fit: Posterior) -> dict[str, tuple[float, float, float]]:
    """Median and 95% interval of the delay and, if the gain is clearly not 0, the rise and settling times.

    The delay ends when the step response passes 10% of its largest size on its way to 50%. The rise is from
    10% to 90% of the gain, and settling is to within 5% of it. An integrator has only the delay, which is
    read from its slope.
    """
    time, steps = _steps(fit, thinned(fit))
    if fit.rates is not None:
        steps = np.diff(steps, axis=1, prepend=0.0)
    rows, grain = np.arange(len(steps)), min(fit.record.sample_time, fit.model.lag_step or np.inf)
    gradual = np.abs(fit.g).max() < GRADUAL * fit.problem.lags.stride * np.abs(np.cumsum(fit.g)).max()
    if gradual and fit.problem.response.span:
        grain /= 100

    def crossing(values: Array, after: Array, level: float) -> Array:
        """When `values` pass `level` on their way to index `after`, to the next whole grain."""
        after = np.minimum(after, len(time) - 1)  # a draw that is 0 throughout never crosses
        before = np.maximum(after - 1, 0)
        rise = values[rows, after] - values[rows, before]
        share = np.divide(level - values[rows, before], rise, out=np.zeros(len(rise)), where=rise != 0)
        return grain * np.ceil((time[before] + share * (time[after] - time[before])) / grain - 1e-9)

    def reaches(values: Array, level: float) -> Array:
        return crossing(values, np.argmax(values >= level, axis=1), level)

    sizes = steps / np.maximum(np.abs(steps).max(axis=1, keepdims=True), 1e-300)
    sizes *= np.sign(sizes[rows, np.argmax(np.abs(sizes) >= 0.5, axis=1), None])
    # Counted back from half height, because uncertainty in the idle lags can add up to 10% by itself.
    idle = (sizes < 0.1) & (np.cumsum(sizes >= 0.5, axis=1) == 0)
    found = {"Delay": crossing(sizes, np.max(idle * np.arange(1, len(time) + 1), axis=1), 0.1)}
    if fit.rates is None and np.prod(np.sign(fit.gain_band())) > 0:
        shares = steps / np.where(steps[:, -1:] == 0, 1.0, steps[:, -1:])
        away = np.abs(shares - 1)
        settled = np.max(np.where(away > 0.05, np.arange(1, len(time) + 1), 0), axis=1)
        found["Rise time"] = reaches(shares, 0.9) - reaches(shares, 0.1)
        found["Settling time"] = crossing(away, settled, 0.05)
    return {
        name: tuple(np.quantile(times, [0.5, 0.025, 0.975], method="nearest"))
        for name, times in found.items()
    }


def transfer_function(fit: Posterior) -> signal.dlti:
    """The system that `bode_curves` draws, with one coefficient for each sample."""
    lags, sample_time = fit.problem.lags, fit.record.sample_time
    pulse, first = fit.g.copy(), lags.first
    if abs(lags.stride - 1) > 1e-9 or fit.rate is not None:
        ends = np.append(max(first - 1, 0), lags.numbers[lags.numbers > 0]) * lags.stride
        steps = np.cumsum(fit.g if first == 0 else np.append(0.0, fit.g))
        first = first and int(ends[0] + 1e-9) + 1
        samples = np.arange(first, np.ceil(lags.reach - 1e-9) + 1 + (fit.rate is not None))
        ramp = (fit.rate or 0.0) * sample_time * np.maximum(samples - lags.reach, 0)
        pulse = np.diff(np.interp(samples, ends, steps) + ramp, prepend=0.0)
    denominator = signal.unit_impulse(first + len(pulse))
    if fit.rate is not None:  # the last coefficient goes on for ever
        pulse, denominator[1] = np.diff(pulse, prepend=0.0), -1.0
    system = signal.dlti([1.0], denominator, dt=sample_time)
    system.num = pulse  # set afterwards: the constructor drops leading coefficients below 1e-14
    return system

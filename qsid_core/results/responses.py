"""Step and frequency responses, and the times that engineers read from them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import signal

from qsid_core.base.checks import Array
from qsid_core.model.response_draws import ResponseDraws
from qsid_core.model.trials import USUAL_LAGS

from .low_order import low_order
from .posterior import Posterior, interval

GRADUAL = 0.2  # a smooth response that rises by less than this share in a sample can be timed between samples
MOST_DRAWS = 4000  # enough for a band, however long the chains
FREQUENCIES, FEWEST_FREQUENCIES = 300, 100  # evenly in the log
CLEAR = 1.0  # standard deviations. A fit with poles is shown up to the last frequency whose mean exceeds it.
# About a resonance there are so many more, within so many half-widths of its peak. They are closest at the
# peak, where they are a tenth of a half-width apart.
NEAR_RESONANCE, HALF_WIDTHS = 81, 25.0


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


def _shown(fit: Posterior) -> ResponseDraws:
    """Enough draws for a band. A fit with no poles is shown on its even lags."""
    response = fit.response_draws(MOST_DRAWS)
    if not response.pairs:
        return _on_lags(fit)
    # These are only some of the draws. A shift within their Monte Carlo error gives them the mean of all.
    size = fit.gain if fit.rate is None else fit.rate * fit.record.sample_time
    return replace(response, gains=response.gains + (size - response.sizes.mean()) / response.pairs)


def _on_lags(fit: Posterior, mean: bool = False) -> ResponseDraws:
    """Draws of g, or their `mean`. A wide lag is spread evenly, and an integrator goes on at its rate."""

    def rows(draws: Array) -> Array:
        return draws.mean(axis=(0, 1))[None] if mean else _fewer(draws)

    edges = fit.problem.response.lag_edges
    slopes = None if fit.rates is None else rows(fit.rates) * fit.record.sample_time
    return ResponseDraws.of_cells(edges, rows(fit.draws["g"]), slopes, edges[-1])


def _curve(x: Array, draws: Array, level: float) -> Curve:
    return Curve(x, draws.mean(axis=0), *interval(draws, level))


def step_curve(fit: Posterior, level: float) -> Curve:
    """The running sum of g, from the last lag before the first."""
    steps = np.cumsum(fit.draws["g"].reshape(-1, len(fit.g)), axis=1)
    if fit.model.first_lag == 0:
        return _curve(fit.lags, steps, level)
    return _curve(
        np.append(fit.lags[0] - fit.model.lag_step, fit.lags), np.pad(steps, [(0, 0), (1, 0)]), level
    )


def time_curves(fit: Posterior, level: float = 0.95) -> tuple[Curve, Curve]:
    """The responses to a pulse one lag step long and to a step, as they are at each time.

    Unlike g, they leave out whatever comes after the last lag.
    """
    response = _shown(fit)
    if not response.pairs:
        return Curve(fit.lags, fit.g, *fit.band(level)), step_curve(fit, level)
    lags = np.union1d(fit.problem.response.lag_edges, response.swing_times)
    lags = lags[(lags >= 0) & (lags <= fit.problem.lags.reach)]
    earlier = np.where(lags < fit.problem.lags.stride, -1.0, lags - fit.problem.lags.stride)
    both, places = np.unique([lags, earlier], return_inverse=True)
    now, before = np.split(response.step(both)[:, places.ravel()], 2, axis=1)
    time, first = lags * fit.record.sample_time, min(fit.problem.lags.first, 1)
    return _curve(time[first:], (now - before)[:, first:], level), _curve(time, now, level)


def _frequencies(fit: Posterior, response: ResponseDraws) -> Array:
    """In radians per sample. Even lags say nothing above their own rate, but poles do."""
    lags = fit.problem.lags
    lowest, highest = (
        0.2 / max(lags.reach, lags.stride),
        np.pi / (1 if response.pairs else max(lags.stride, 1)),
    )
    offsets = np.sinh(np.linspace(-1, 1, NEAR_RESONANCE) * np.arcsinh(HALF_WIDTHS))
    omega = np.geomspace(lowest, highest, FREQUENCIES)
    for frequency, damping in response.resonances:
        near = frequency * np.exp(damping * offsets)
        omega = np.union1d(omega, near[(near > lowest) & (near < highest)])
    return omega


def bode_curves(fit: Posterior, level: float) -> tuple[Curve, Curve]:
    """The magnitude, and the phase in degrees, against radians per time unit."""
    response, lags = _shown(fit), fit.problem.lags
    omega = _frequencies(fit, response)
    draws, x = response.transform(omega), omega / fit.record.sample_time
    if response.pairs:
        mean = low_order(response, omega, draws).transform(omega)
        # Where the draws differ by more than their mean, it is only the ripple that is left as they cancel.
        clear = np.flatnonzero(np.abs(mean) > CLEAR * draws.std(axis=0))
        kept = slice(max(clear.max(initial=0) + 1, FEWEST_FREQUENCIES))
        omega, x, mean, draws = omega[kept], x[kept], mean[kept], draws[:, kept]
        delay = float(np.median(response.poles.delay))
    else:
        mean = _on_lags(fit, mean=True).transform(omega)[0]
        pulse = fit.g if fit.rates is None else np.diff(fit.g, prepend=0.0)
        delay = lags.numbers[np.argmax(np.abs(pulse))] * lags.stride - (lags.stride - 1) / 2
    # The delay is taken out, so that unwrapping can follow.
    phase = np.degrees(np.unwrap(np.angle(mean * np.exp(1j * omega * delay))) - omega * delay)
    phases = phase + np.degrees(np.angle(draws * mean.conj()))
    return Curve(x, np.abs(mean), *interval(np.abs(draws), level)), Curve(x, phase, *interval(phases, level))


def timings(fit: Posterior) -> dict[str, tuple[float, float, float]]:
    """Median and 95% interval of the delay and, if the gain is clearly not 0, the rise and settling times.

    The delay ends when the step response passes 10% of its largest size on its way to 50%. The rise is from
    10% to 90% of the gain, and settling is to within 5% of it. An integrator has only the delay, which is
    read from its slope.
    """
    response = _shown(fit)
    lags = fit.problem.response.lag_edges
    if not response.integrating:  # whose slope is read from even lags
        lags = np.union1d(lags, response.bends)
    lags = lags[lags >= 0]
    time, steps = lags * fit.record.sample_time, response.step(lags)
    if response.integrating:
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
    """The system that `bode_curves` draws. A response that is over within a few dozen rows is g itself."""
    response = _shown(fit)
    if response.pairs and (response.integrating or fit.problem.lags.reach > USUAL_LAGS):
        omega = _frequencies(fit, response)
        numerator, denominator = low_order(response, omega, response.transform(omega))
    else:
        numerator, denominator = _sample_by_sample(fit)
    system = signal.dlti([1.0], denominator, dt=fit.record.sample_time)
    system.num = numerator  # set afterwards: the constructor drops leading coefficients below 1e-14
    return system


def _sample_by_sample(fit: Posterior) -> tuple[Array, Array]:
    """The numerator and denominator of the mean on even lags, with one coefficient for each sample."""
    mean = _on_lags(fit, mean=True)
    first = fit.problem.lags.first and int(mean.edges[0] + 1e-9) + 1
    samples = np.arange(first, np.ceil(mean.edges[-1] - 1e-9) + 1 + mean.integrating)
    steps = np.interp(samples, mean.edges, np.cumsum(np.append(0.0, mean.rises)))
    pulse = np.diff(steps + mean.slopes * np.maximum(samples - mean.ramp_start, 0), prepend=0.0)
    denominator = signal.unit_impulse(first + len(pulse))
    if mean.integrating:  # the last coefficient goes on for ever
        pulse, denominator[1] = np.diff(pulse, prepend=0.0), -1.0
    return pulse, denominator

"""The simple model, read from the fit's own draws: each is put into the form, and keeps its gain.

Where the detail is negligible, that gives back the poles. It serves the paper's kernel in the same way.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.base.threads import one_thread
from qsid_core.results.posterior import Posterior, interval
from qsid_core.results.responses import shown_lags, step_curve, timings

from .forms import INTEGRATOR, ONE_LAG, OSCILLATION, TWO_LAGS, Structure
from .model import Parameter, SimpleModel
from .projection import Projection

DRAWS = 400  # the ends of a 95% interval are then right to about a seventh of a standard deviation
# A form is rejected if the draws agree on what it misses, by so many standard deviations, and that is over
# this share of the response. A precise record would reject any form by the first alone.
CLEAR, NEGLIGIBLE = 3.0, 0.005
TOLERANCE = 0.05  # the usual settling band: a rejected form that stays within it still fits
BETTER = 0.7  # the share of a rejected form's misfit that one with more parameters may leave
NEAR_ZERO = 0.25  # an interval that comes within this share of its width of 0 starts there
TIME_POWERS = {"gain": 0, "damping": 0, "rate": -1, "natural_frequency": -1}  # the others are times


class Candidate(NamedTuple):
    structure: Structure
    values: Array  # for the posterior mean, in sample times
    draws: Array  # (draws, names)
    misfit: float
    deviation: float  # the largest gap, as a share of the response's largest value
    rejected: bool


@one_thread()
def simple_model(fit: Posterior, form: str | None = None) -> SimpleModel:
    """For the first input. Without a `form`, it is an integrator only if the fit is."""
    integrating = form == "integrator" if form else fit.problem.response.integrating
    best = first = _candidate(fit, INTEGRATOR if integrating else ONE_LAG)
    if form == TWO_LAGS.form:
        best = _candidate(fit, TWO_LAGS)
    for structure in {None: (TWO_LAGS, OSCILLATION), TWO_LAGS.form: (OSCILLATION,)}.get(form, ()):
        if best.rejected and not integrating:
            found = _candidate(fit, structure)
            best = found if found.misfit < BETTER * best.misfit else best
    parameters = _parameters(fit, best, needs_two=first.rejected)
    step = step_curve(fit, 0.95)
    gaps = best.structure.step(np.array([each.value for each in parameters.values()]), step.x) - step.mean
    deviation = float(np.abs(gaps).max() / max(np.abs(step.mean).max(), 1e-300))
    fits = not best.rejected or best.deviation <= TOLERANCE
    return SimpleModel(best.structure, parameters, fits, deviation, _verdict(best, deviation, form))


def _candidate(fit: Posterior, structure: Structure) -> Candidate:
    response, term = fit.response_draws(DRAWS), fit.problem.response
    lags = shown_lags(fit, response)
    steps, sizes = (
        np.insert(each, 0, each.mean(axis=0), axis=0) for each in (response.step(lags), response.sizes)
    )
    unit = np.abs(steps[0]).max() or 1.0
    steps, sizes = steps / unit, sizes / unit
    own = structure.integrating == response.integrating
    earliest = float(term.lag_edges[0])
    mean = Projection(structure, lags, steps[:1], sizes[:1] if own else None, earliest)
    x = mean.best(timings(fit)["Delay"][0] / fit.record.sample_time, _peak_frequency(fit))[None]
    each = replace(mean, steps=steps[1:], sizes=sizes[1:] if own else None)
    drawn = each.refined(np.repeat(x, len(steps) - 1, axis=0))

    values, gaps = mean.values(x)[0], each.gaps(drawn)
    deviation = float(np.abs(structure.step(values, lags) - steps[0]).max())
    # Against each draw's own size, or the gain's doubt would hide a shape that is surely missed.
    gaps /= np.maximum(np.abs(steps[1:]).max(axis=1, keepdims=True), 1e-12)
    along = gaps @ gaps.mean(axis=0)
    rejected = bool(along.mean() > CLEAR * along.std() and deviation > NEGLIGIBLE)
    scale = np.append(unit, np.ones(len(values) - 1))
    misfit = float(np.linalg.norm(mean.gaps(x)))
    return Candidate(structure, scale * values, scale * each.values(drawn), misfit, deviation, rejected)


def _peak_frequency(fit: Posterior) -> float:
    """Where the slope of the response is strongest, in radians per sample time: a guess at any ringing."""
    count = 8 * len(fit.g)  # padded, to place the peak between the lags' own frequencies
    omega = 2 * np.pi * np.fft.rfftfreq(count, fit.problem.lags.stride)[1:]
    return float(omega[np.argmax(np.abs(np.fft.rfft(fit.g, count))[1:])])


def _parameters(fit: Posterior, best: Candidate, needs_two: bool) -> dict[str, Parameter]:
    parameters = {}
    for name, value, low, high in zip(best.structure.names, best.values, *interval(best.draws), strict=True):
        low, high = min(low, value), max(high, value)
        if name == "dead_time":  # an input that acts in its own row has none
            value, low, high = (each if each > 1e-4 else 0.0 for each in (value, low, high))
        if name.startswith(("dead", "time")) and low < NEAR_ZERO * (high - low) and low < 1:
            low = 0.0
        if name == "time_constant_2" and not needs_two:
            low = 0.0
        unit = fit.record.sample_time ** TIME_POWERS.get(name, 1)
        parameters[name] = Parameter(*(float(unit * each) for each in (value, low, high)))
    if "gain" in parameters and fit.rate is None:
        parameters["gain"] = Parameter(fit.gain, *fit.gain_band())
    if "rate" in parameters and fit.rate is not None and (band := fit.rate_band()):
        parameters["rate"] = Parameter(fit.rate, *band)
    return parameters


def _verdict(best: Candidate, deviation: float, form: str | None) -> str:
    if best.rejected and best.deviation > TOLERANCE:
        return (
            f"{'This form does not fit' if form else 'No simple model fits'}: the best one misses the full "
            f"step response by up to {deviation:.0%}, and its intervals do not allow for that. "
            f"{'Try another form, or use' if form else 'Use'} the full response."
        )
    verdict = "It explains the data as well as the full response does."
    if best.rejected:
        verdict = (
            f"It follows the full step response to within {max(best.deviation, 0.001):.1%}. The data show "
            "more detail than it has, which its intervals leave out."
        )
    if best.values[-1] < -0.5:
        verdict += " The log shows the response one row sooner, in the row in which the input changes."
    return verdict

"""Choose the simple model's form, and say how well it fits."""

from dataclasses import replace
from functools import partial

import numpy as np

from qsid_core.base.threads import one_thread
from qsid_core.model.response_draws import ResponseDraws
from qsid_core.results.posterior import Posterior, interval
from qsid_core.results.responses import timings

from .candidate import LARGE, Candidate, Steps
from .forms import INTEGRATOR, ONE_LAG, OSCILLATION, TWO_LAGS, Structure
from .model import Parameter, SimpleModel

TOLERANCE = 0.05  # the usual settling band: a rejected form that stays within it still fits
BETTER = 0.7  # the share of a rejected form's misfit that one with more parameters may leave
NEAR_ZERO = 0.25  # an interval that comes within this share of its width of 0 starts there


@one_thread()
def simple_model(fit: Posterior, form: str | None = None) -> SimpleModel:
    """For the first input. Without a `form`, it is an integrator only if the fit is."""
    integrating, steps = form == "integrator" if form else fit.problem.response.integrating, Steps.of(fit)
    onset = timings(fit)["Delay"][0] / fit.record.sample_time
    candidate = partial(
        Candidate, steps, onset, _peak_frequency(fit, steps.draws), float(fit.problem.response.lag_edges[0])
    )
    best = first = candidate(INTEGRATOR if integrating else ONE_LAG)
    if form == TWO_LAGS.form:
        best = candidate(TWO_LAGS)
    for structure in {None: (TWO_LAGS, OSCILLATION), TWO_LAGS.form: (OSCILLATION,)}.get(form, ()):
        if best.falls_short and not integrating:
            found = candidate(structure)
            best = found if found.misfit < BETTER * best.misfit else best
    parameters = _parameters(fit, best, needs_two=first.falls_short)
    values = np.array([each.value for each in parameters.values()])
    deviation = steps.deviation(best.structure.step(values, steps.lags * fit.record.sample_time))
    fits = deviation <= LARGE and not (best.rejected and best.deviation > TOLERANCE)
    return SimpleModel(
        best.structure, parameters, fits, deviation, _verdict(best, fits, deviation, form), fit
    )


@one_thread()
def next_run_model(fit: Posterior, logged: SimpleModel) -> SimpleModel:
    """The `logged` model, with the intervals of `fit`, its next run. They hold the log's own."""
    known = np.array([each.value for each in logged.parameters.values()])
    varied = _parameters(fit, Candidate.about(fit, logged.structure, known), True)
    parameters = {
        name: Parameter(own.value, min(own.low, varied[name].low), max(own.high, varied[name].high))
        for name, own in logged.parameters.items()
    }
    return replace(logged, posterior=fit, parameters=parameters | _size(fit, logged.structure))


def _peak_frequency(fit: Posterior, draws: ResponseDraws) -> float:
    """A guess at any ringing, in radians per sample time: the poles', or where g's spectrum is strongest."""
    if draws.resonances:
        return min(draws.resonances, key=lambda each: each[1])[0]
    count = 8 * len(fit.g)  # padded, to place the peak between the lags' own frequencies
    omega = 2 * np.pi * np.fft.rfftfreq(count, fit.problem.lags.stride)[1:]
    return float(omega[np.argmax(np.abs(np.fft.rfft(fit.g, count))[1:])])


def _parameters(fit: Posterior, best: Candidate, needs_two: bool) -> dict[str, Parameter]:
    parameters, units = {}, best.structure.units(fit.record.sample_time)
    for name, unit, value, low, high in zip(
        best.structure.names, units, best.values, *interval(best.draws), strict=True
    ):
        low, high = min(low, value), max(high, value)
        if name == "dead_time":  # an input that acts in its own row has none
            value, low, high = (each if each > 1e-4 else 0.0 for each in (value, low, high))
        if name.startswith(("dead", "time")) and low < NEAR_ZERO * (high - low) and low < 1:
            low = 0.0
        if name == "time_constant_2" and not needs_two:
            low = 0.0
        parameters[name] = Parameter(*(float(unit * each) for each in (value, low, high)))
    return parameters | _size(fit, best.structure)


def _size(fit: Posterior, structure: Structure) -> dict[str, Parameter]:
    """The fit's own gain or rate, if the structure has the same of the two."""
    if fit.rate is not None and (band := fit.rate_band()):
        return {"rate": Parameter(fit.rate, *band)} if structure.integrating else {}
    return {} if structure.integrating else {"gain": Parameter(fit.gain, *fit.gain_band())}


def _verdict(best: Candidate, fits: bool, deviation: float, form: str | None) -> str:
    verdict = "It explains the data as well as the full response does."
    if not fits:
        verdict = (
            f"{'This form does not fit' if form else 'No simple model fits'}: the best one misses the full "
            f"step response by up to {deviation:.0%}, and its intervals do not allow for that. "
            f"{'Try another form, or use' if form else 'Use'} the full response."
        )
    elif best.rejected:
        verdict = (
            f"It follows the full step response to within {max(deviation, 0.001):.1%}. The data show "
            "more detail than it has, which its intervals leave out."
        )
    if best.values[-1] < -0.5:
        verdict += " The log shows the response one row sooner, in the row in which the input changes."
    return verdict

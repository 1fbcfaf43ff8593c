"""Choose a simple model's form, give its parameters their intervals, and judge it against the fit."""

import numpy as np
from scipy.stats import chi2

from qsid_core.base.checks import Array
from qsid_core.base.threads import one_thread
from qsid_core.results.posterior import Posterior
from qsid_core.results.responses import step_curve, timings

from .forms import INTEGRATOR, ONE_LAG, OSCILLATION, TWO_LAGS
from .model import Parameter, SimpleModel
from .quadratic import Quadratic, quadratic_of
from .search import SHORTEST, Estimate, Search, values_at

# Standard deviations to each end of a 95% interval. It is more than 1.96, because the noise's settings and
# EP's sites are held at one value.
DEVIATIONS = 2.2
# The misfit that a second order must save: about the 0.5% point of chi-squared with one degree of freedom.
SECOND_ORDER_MARGIN = 8.0
OSCILLATION_MARGIN = 2.0  # over two lags: Akaike's price for the freedom to overshoot
# A model fails if its misfit is this improbable, and its step response also leaves the usual settling band.
# A long record would reject any model by the first alone.
SIGNIFICANCE, TOLERANCE = 1e-3, 0.05
# Sample times. Two stages that are each sampled respond this much sooner than in continuous time. The search
# allows for it, or the other parameters would bend; a dead time below 0 is reported as 0.
SAMPLED_LEAD = 0.5
TIME_POWERS = {"gain": 0, "damping": 0, "rate": -1, "natural_frequency": -1}  # the others are times


@one_thread()
def simple_model(fit: Posterior, form: str | None = None) -> SimpleModel:
    """For the first input. Without a `form`, it is an integrator only if the fit is."""
    sample_time, lags = fit.record.sample_time, fit.problem.lags
    integrating = form == "integrator" if form else fit.problem.response.integrating
    onset = max(timings(fit)["Delay"][0] / sample_time, 0.0)
    quadratic = quadratic_of(fit, onset, integrating)
    earliest, frequency = max(lags.first - 1, 0) * lags.stride, _peak_frequency(fit)

    search, best, least = None, None, np.inf
    candidates = {ONE_LAG: 0.0, TWO_LAGS: SECOND_ORDER_MARGIN}
    candidates[OSCILLATION] = SECOND_ORDER_MARGIN + OSCILLATION_MARGIN
    for structure, margin in ({INTEGRATOR: 0.0} if integrating else candidates).items():
        if form in (None, structure.form):
            trial = Search(quadratic, structure, earliest - (structure != ONE_LAG) * SAMPLED_LEAD)
            found = trial.best(onset, frequency)
            if found.misfit + margin < least:
                search, best, least = trial, found, found.misfit + margin
    assert search and best

    parameters = _parameters(fit, search, best)
    step = step_curve(fit, 0.95)
    gaps = search.structure.step(np.array([each.value for each in parameters.values()]), step.x) - step.mean
    deviation = float(np.abs(gaps).max() / max(np.abs(step.mean).max(), 1e-300))
    rejected = _is_rejected(quadratic, best)
    parameters = _reconciled(fit, parameters, rejected)
    fits = not rejected or deviation <= TOLERANCE
    return SimpleModel(search.structure, parameters, fits, deviation, _verdict(rejected, deviation, form))


def _peak_frequency(fit: Posterior) -> float:
    """Where the slope of the response is strongest, in radians per sample time: a guess at any ringing."""
    count = 8 * len(fit.g)  # padded, to place the peak between the lags' own frequencies
    omega = 2 * np.pi * np.fft.rfftfreq(count, fit.problem.lags.stride)[1:]
    return float(omega[np.argmax(np.abs(np.fft.rfft(fit.g, count))[1:])])


def _parameters(fit: Posterior, search: Search, best: Estimate) -> dict[str, Parameter]:
    ends = np.array([search.interval(best, at, DEVIATIONS) for at in range(len(best.x))]).T
    value, low, high = (values_at(x) for x in (best.x, *ends))
    extra = DEVIATIONS * _share_from_noise(fit) * value[0]
    low[0], high[0] = (
        value[0] + side * np.hypot(end[0] - value[0], extra) for side, end in ((-1, low), (1, high))
    )
    parameters = {}
    for at, name in enumerate(search.structure.names):
        if name.startswith("time_constant") and low[at] < 1.001 * SHORTEST:
            low[at] = 0.0
        if name == "dead_time":  # the search only nears its limit
            for each in value, low, high:
                each[at] = each[at] if each[at] >= 1e-4 else 0.0
        unit = fit.record.sample_time ** TIME_POWERS.get(name, 1)
        parameters[name] = Parameter(*(float(unit * each[at]) for each in (value, low, high)))
    return parameters


def _reconciled(fit: Posterior, parameters: dict[str, Parameter], rejected: bool) -> dict[str, Parameter]:
    """The intervals assume the form. Where the data doubt it, the size's also takes in the fit's own band."""
    name, band = ("rate", fit.rate_band()) if fit.model.integrating else ("gain", fit.gain_band())
    if name not in parameters or band is None:
        return parameters
    value, low, high = parameters[name]
    if rejected or not band[0] <= value <= band[1]:
        return parameters | {name: Parameter(value, min(low, band[0]), max(high, band[1]))}
    return parameters


def _share_from_noise(fit: Posterior) -> float:
    """How far the response's size moves with the noise's settings: a standard deviation, as a share of it.

    The quadratic holds them fixed. Through one threshold, that would all but fix the gain.
    """
    theta = fit.problem.noise.coordinates(fit.draws, fit.problem.spread)
    theta = theta.reshape(-1, theta.shape[-1])
    sizes: Array = fit.draws["g"].reshape(len(theta), -1) @ fit.g / max(fit.g @ fit.g, 1e-300)
    theta = theta - theta.mean(axis=0)
    return float(np.std(theta @ np.linalg.lstsq(theta, sizes - sizes.mean())[0]))


def _is_rejected(quadratic: Quadratic, best: Estimate) -> bool:
    """Whether the fit's own response explains the data better than its freedom accounts for."""
    freedom = max(quadratic.flexible_count, 1.0)
    return bool(best.misfit - quadratic.flexible_misfit > chi2.isf(SIGNIFICANCE, freedom))


def _verdict(rejected: bool, deviation: float, form: str | None) -> str:
    if not rejected:
        return "It explains the data as well as the full response does."
    if deviation <= TOLERANCE:
        return (
            f"It follows the full step response to within {max(deviation, 0.001):.1%}. The data show more "
            "detail than it has, which its intervals leave out."
        )
    return (
        f"{'This form does not fit' if form else 'No simple model fits'}: the best one misses the full step "
        f"response by up to {deviation:.0%}, and its intervals do not allow for that. "
        f"{'Try another form, or use' if form else 'Use'} the full response."
    )

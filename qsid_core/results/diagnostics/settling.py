"""Is the step response's final value in the record?"""

import numpy as np

from qsid_core.model.trials import unsettled_share
from qsid_core.results.posterior import Posterior
from qsid_core.results.responses import thinned

from .findings import Finding, Subject
from .response import responds

UNSETTLED = 0.08  # of the step response: less is not worth a word
# Runs of one plant differ by about this share of the gain, so a smaller extrapolation changes no decision.
# A first-order plant has it left after about two time constants.
EXTRAPOLATED = 0.15


def integrator(subject: Subject) -> Finding | None:
    """An integrator that the data chose has no gain, which a program that reads one must be told."""
    fit = subject.fit
    if not fit.model.integrating:
        return Finding("may integrate") if fit.doubts_integrator else None
    if not fit.problem.given.integrating:
        return Finding("may settle") if fit.doubts_integrator else Finding("integrates")
    bands = (fit.for_input(at).rate_band() or (0.0, 0.0) for at in range(len(fit.inputs)))
    if fit.doubts_integrator or not any(low * high > 0 for low, high in bands):
        return Finding("said to integrate")
    return None


def unsettled_response(subject: Subject) -> Finding | None:
    fit = subject.fit
    if fit.model.integrating or fit.doubts_integrator:
        return None
    if span := fit.problem.response.span:
        return _outlasts_the_record(fit, span) if responds(subject) else None
    return _outlasts_the_lags(subject)


def _outlasts_the_record(fit: Posterior, span: float) -> Finding | None:
    response = fit.problem.response
    steps = response.weights(fit.all_draws) @ response.steps(np.array([span, np.inf])).T
    tail = np.diff(steps).ravel()
    share = float(abs(tail.mean()) / np.abs(np.cumsum(fit.g)).max())
    if share < (UNSETTLED if abs(np.mean(np.sign(tail))) >= 0.8 else EXTRAPOLATED):
        return None
    return Finding("outlasts the record", share, EXTRAPOLATED, matters=share >= EXTRAPOLATED)


def _outlasts_the_lags(subject: Subject) -> Finding | None:
    """What the lags cut off is not extrapolated but lost, so it always matters."""
    fit = subject.fit
    tail = np.cumsum(thinned(fit)[:, -max(len(fit.g) // 5, 1) :], axis=1)
    clear = np.any(np.abs(np.mean(np.sign(tail), axis=0)) >= 0.95)
    # Precise data make a smaller movement matter: what is cut off would lie outside the gain's band.
    least = float(np.clip(np.ptp(fit.gain_band()) / (np.abs(np.cumsum(fit.g)).max() or 1), 0.01, UNSETTLED))
    if len(fit.g) >= 5 and clear and (share := float(unsettled_share(fit.g))) >= least:
        return Finding("outlasts the lags", share, least)
    reach = fit.problem.lags.reach
    return Finding("late", lag, reach) if (lag := subject.residuals.late_response(reach)) else None

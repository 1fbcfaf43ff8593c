"""From a record and a partial Model to a whole Problem.

The search starts from the most flexible model, with slow noise and a transient, so that nothing is forced
into the wrong term. Simpler forms then replace its parts, wherever they explain the quantized output as well.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.base.errors import Choice
from qsid_core.inference.direct.latent import LatentModel
from qsid_core.inference.direct.propagation import Solution
from qsid_core.inference.direct.search import RIVAL, begin, climb, find_modes, is_near
from qsid_core.model.choices import START_REASONS
from qsid_core.model.knots import Knots
from qsid_core.model.nuisances import Transient
from qsid_core.model.problem import Observations, Problem, check_rows
from qsid_core.model.regressors import Lags
from qsid_core.model.terms import Response, SmoothResponse, Term
from qsid_core.model.trials import USUAL_LAGS, stride_of

from .lags import MOST_REPORTED, covering, even, reach_of, response_in, with_delay, with_detail
from .noise import simplest_noise, with_wander
from .start import simplest_start, transient_for
from .trial import ROUGHLY, terms_of

# Terms are tried on at most so many rows, in runs of neighbours, which still show the noise's correlation.
MOST_TRIAL_ROWS, RUN = 4000, 100
TRANSIENT_REASON = "the first outputs still respond to earlier input, which is fitted as a transient"


class Selected(NamedTuple):
    problem: Problem
    modes: list[Solution]  # of the posterior, if any were sought


def select(observations: Observations, keeps_rows: bool = True) -> Selected:
    """Unless it `keeps_rows`, an unknown start drops the first ones and has no transient."""
    model, record = observations.model, observations.record
    terms = _first_terms(observations)
    if model.n is not None and (model.start or model.transient):
        problem = observations.problem(*terms)
        if model.noise not in (None, "slow"):
            return Selected(problem.settled(kernel=problem.response.kernel), [])
        first = climb(begin(LatentModel(problem.settled(noise="slow"))), ROUGHLY)
        first = with_wander(first)
        return _finished(first.model.problem.settled(noise=model.noise), [first])

    if model.n is not None:
        check_rows(len(observations.seen), Lags(model.n))
    problem = observations.problem(*terms, samples=_trial_rows(observations))
    first = begin(LatentModel(problem.settled(noise=model.noise or "slow")))
    solution, *rivals = find_modes(first) if model.n is None else [climb(first)]
    if model.n is None:
        solution = with_detail(with_delay(solution, 0), 0, len(observations.seen))
    solution = with_wander(solution)
    if isinstance(terms_of(solution)[-1], Transient):
        solution = simplest_start(solution, keep=bool(model.start or model.transient))

    response, *others = terms_of(solution)
    assert isinstance(response, Response)
    if not model.transient and (model.start == "unknown" or not keeps_rows):
        others = [term for term in others if keeps_rows and not isinstance(term, Transient)]
    transient = any(isinstance(term, Transient) for term in others)
    dropping = response.start == "unknown" and not transient
    if model.n is None:
        response = _on_lags(observations, solution, dropping)
    choices = []
    if model.n is None:
        step = f"{response.lags.stride * record.sample_time:g} {record.labels.time_unit}".strip()
        choices.append(Choice("lags", f"{response.lags.n}, spaced by {step}", _lags_reason(response)))
        if isinstance(response, SmoothResponse) and response.knots.delay:
            delay = (
                f"at least {response.knots.delay * record.sample_time:g} {record.labels.time_unit}".strip()
            )
            choices.append(
                Choice("delay", delay, "the output is better explained with no response before then")
            )
    if model.start is None and not model.transient:
        reason = TRANSIENT_REASON if transient else START_REASONS[response.start]
        if record.clock[observations.seen[0]] >= response.lags.reach and not transient:
            response = replace(response, start="unknown")
            reason = "earlier rows hold all the input that the outputs need"
        choices.append(Choice("start", response.start, reason))
    problem = observations.problem(response, *others).settled(*choices)
    searched = LatentModel(problem.settled(noise=model.noise or "slow"))
    starts = [_carried(solution, searched)]
    starts += [begin(searched, rival.settings.theta) for rival in rivals]
    return _finished(problem, starts)


def _first_terms(observations: Observations) -> list[Term]:
    model, record = observations.model, observations.record
    span, start, kernel = (
        float(record.clock[observations.seen[-1]]),
        model.start or "unknown",
        model.kernel or "dc",
    )
    lags = Lags(model.n or USUAL_LAGS, stride_of(record, model), model.first_lag)
    if model.n is None:
        response: Response = SmoothResponse(
            Lags(1, 1.0, min(lags.first, 1)), start, kernel, knots=Knots(span)
        )
    else:
        response = Response(lags, start, kernel, model.beta)
    reached = model.n is None or (model.start is None and record.clock[observations.seen[0]] < lags.reach)
    return (
        [response, transient_for(span)] if model.transient or (start == "unknown" and reached) else [response]
    )


def _trial_rows(observations: Observations) -> Array:
    seen = observations.seen
    every = -(-len(seen) // max(MOST_TRIAL_ROWS, 5 * (observations.model.n or 0)))
    rows = seen[np.arange(len(seen)) // RUN % every == 0]
    return rows if np.ptp(observations.record.y[rows]) > 0 else seen


def _on_lags(observations: Observations, solution: Solution, dropping: bool) -> Response:
    """The response that was found, on the lags that cover it. Settings that count in lags need even ones."""
    model, record, seen = observations.model, observations.record, observations.seen
    response, reach = response_in(solution, 0), reach_of(solution, 0)
    if dropping:  # half of the rows must be left
        reach = min(reach, max(record.clock[seen[len(seen) // 2]], 1))
    stride = None if model.lag_step is None else stride_of(record, model)
    counted = stride or model.beta is not None or model.first_lag > 1
    lags = covering(
        reach,
        len(seen),
        model.first_lag,
        stride,
        MOST_REPORTED // 2 if counted and not stride else MOST_REPORTED,
    )
    if counted:
        return replace(even(response, lags), beta=model.beta)
    return replace(response, lags=lags) if isinstance(response, SmoothResponse) else response


def _lags_reason(response: Response) -> str:
    if isinstance(response, SmoothResponse):
        return "they cover the response, which is fitted as a smooth curve of any length"
    return "the length that explains the output best"


def _carried(solution: Solution, model: LatentModel) -> Solution:
    """A start for the search in `model`, with all that still applies of `solution`."""
    old = solution.model
    same_rows = np.array_equal(old.problem.samples, model.problem.samples)
    same_kernels = [family.grid for family in old.families] == [family.grid for family in model.families]
    return begin(
        model,
        solution.settings.theta,
        solution.sites if same_rows else None,
        solution.settings.kernels if same_kernels else (),
    )


def _finished(problem: Problem, starts: list[Solution]) -> Selected:
    """With the modes on all rows, and the noise."""
    best, *rest = sorted(map(climb, starts), key=lambda mode: -mode.log_posterior)
    modes = [
        best,
        *(
            each
            for each in rest
            if not is_near(each, best) and each.log_posterior > best.log_posterior - RIVAL
        ),
    ]
    if problem.model.noise is None:
        if len(problem.shaped) > 1 or len(modes) > 1:
            choice = Choice(
                "noise", "slow", "this output cannot rule out a slow disturbance, which would move the gain"
            )
        else:
            modes[0], choice = simplest_noise(best)
        problem = problem.settled(choice, noise=choice.value)
    return Selected(problem.settled(kernel=problem.response.kernel), modes)

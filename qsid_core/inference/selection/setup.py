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
from qsid_core.inference.direct.search import begin, climb, distinct, find_modes
from qsid_core.model.choices import START_REASONS
from qsid_core.model.knots import Knots
from qsid_core.model.nuisances import Transient
from qsid_core.model.problem import Observations, Problem, check_rows
from qsid_core.model.regressors import Lags
from qsid_core.model.terms import Response, SmoothResponse, Term
from qsid_core.model.trials import USUAL_LAGS, stride_of

from .integrator import integrating, with_integrator
from .lags import MOST_REPORTED, covering, even, lag_choices, reach_of, with_delay, with_detail
from .noise import simplest_noise, with_wander
from .start import simplest_start, transient_for
from .trial import ROUGHLY, carried, responses_of, terms_of

# Terms are tried on at most so many rows, in runs of neighbours, which still show the noise's correlation.
MOST_TRIAL_ROWS, RUN = 4000, 100
TRANSIENT_REASON = "the first outputs still respond to earlier input, which is fitted as a transient"


class Selected(NamedTuple):
    problem: Problem
    modes: list[Solution]  # of the posterior, if any were sought


def select(observations: Observations, keeps_rows: bool = True, chains: bool = False) -> Selected:
    """Unless it `keeps_rows`, an unknown start drops the first ones and has no transient.

    `chains` were asked for, which are far quicker under white noise.
    """
    model, terms = observations.model, _first_terms(observations)
    if model.n is not None and (model.start or model.transient):
        return _with_given_lags(observations.problem(*terms), chains)
    if model.n is not None:
        check_rows(len(observations.seen), Lags(model.n))
    problem = observations.problem(*terms, samples=_trial_rows(observations))
    first = begin(LatentModel(problem.settled(noise=model.noise or "slow")))
    solution, *rivals = find_modes(first) if model.n is None else [climb(first)]
    solution = with_wander(solution)
    choices: list[Choice] = []
    if model.n is None and model.integrating is None:  # given lags say where the response ends
        solution, choices = with_integrator(solution)
    solution = _with_best_terms(observations, solution)
    problem = _whole_problem(observations, solution, keeps_rows).settled(*choices)
    searched = LatentModel(problem.settled(noise=model.noise or "slow"))
    starts = [solution] if problem.model.integrating else [solution, *rivals]
    return _finished(problem, [carried(start, searched) for start in starts], chains)


def _with_given_lags(problem: Problem, chains: bool) -> Selected:
    if problem.model.noise not in (None, "slow"):
        return Selected(problem.settled(kernel=problem.response.kernel), [])
    first = with_wander(climb(begin(LatentModel(problem.settled(noise="slow"))), ROUGHLY))
    return _finished(first.model.problem.settled(noise=problem.model.noise), [first], chains)


def _first_terms(observations: Observations) -> list[Term]:
    model, record = observations.model, observations.record
    span, start = float(record.clock[observations.seen[-1]]), model.start or "unknown"
    lags, kernel = (
        Lags(model.n or USUAL_LAGS, stride_of(record, model), model.first_lag),
        model.kernel or "dc",
    )
    if model.n is None:
        response: Response = SmoothResponse(
            Lags(1, 1.0, min(lags.first, 1)), start, kernel, knots=Knots(span)
        )
    else:
        response = Response(lags, start, kernel, model.beta)
    response = integrating(response, len(record)) if model.integrating else response
    responses = [replace(response, input=at) for at in range(record.inputs.shape[1])]
    reached = model.n is None or (model.start is None and record.clock[observations.seen[0]] < lags.reach)
    return [*responses, *[transient_for(span)] * bool(model.transient or (start == "unknown" and reached))]


def _with_best_terms(observations: Observations, solution: Solution) -> Solution:
    model = observations.model
    if model.n is None:
        for at in range(len(responses_of(solution))):
            solution = with_detail(with_delay(solution, at), at, len(observations.seen))
    if isinstance(terms_of(solution)[-1], Transient):
        solution = simplest_start(solution, keep=bool(model.start or model.transient))
    return solution


def _whole_problem(observations: Observations, solution: Solution, keeps_rows: bool) -> Problem:
    """The trial's terms on all rows, with the lags to report and the reasons."""
    model, record, responses = observations.model, observations.record, responses_of(solution)
    others = list(terms_of(solution)[len(responses) :])
    if not model.transient and (model.start == "unknown" or not keeps_rows):
        others = [term for term in others if keeps_rows and not isinstance(term, Transient)]
    transient, start = any(isinstance(term, Transient) for term in others), responses[0].start
    choices = []
    if model.n is None:
        dropping = start == "unknown" and not transient
        responses = [_on_lags(observations, solution, at, dropping) for at in range(len(responses))]
        choices += [choice for term in responses for choice in lag_choices(term, record)]
    if model.start is None and not model.transient:
        reason = TRANSIENT_REASON if transient else START_REASONS[start]
        if not transient and record.clock[observations.seen[0]] >= max(term.lags.reach for term in responses):
            start, reason = "unknown", "earlier rows hold all the input that the outputs need"
        responses = [replace(term, start=start) for term in responses]
        choices.append(Choice("start", start, reason))
    return observations.problem(*responses, *others).settled(*choices)


def _trial_rows(observations: Observations) -> Array:
    seen = observations.seen
    every = -(-len(seen) // max(MOST_TRIAL_ROWS, 5 * (observations.model.n or 0)))
    rows = seen[np.arange(len(seen)) // RUN % every == 0]
    return rows if np.ptp(observations.record.y[rows]) > 0 else seen


def _on_lags(observations: Observations, solution: Solution, at: int, dropping: bool) -> Response:
    """The response that was found, on the lags that cover it. Settings that count in lags need even ones."""
    model, record, seen = observations.model, observations.record, observations.seen
    response, reach = responses_of(solution)[at], reach_of(solution, at)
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


def _finished(problem: Problem, starts: list[Solution], chains: bool) -> Selected:
    """With the modes on all rows, and the noise."""
    modes = distinct(map(climb, starts))
    if problem.model.noise is None:
        if len(problem.shaped) > 1 or len(modes) > 1:
            choice = Choice(
                "noise", "slow", "this output cannot rule out a slow disturbance, which would move the answer"
            )
        else:
            modes[0], choice = simplest_noise(modes[0], chains)
        problem = problem.settled(choice, noise=choice.value)
    return Selected(problem.settled(kernel=problem.response.kernel), modes)

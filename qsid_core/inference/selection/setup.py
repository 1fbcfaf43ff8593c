"""Choose the terms: the start, lag 0, an integrator, the cells, and the noise.

Each is tried by EP's evidence, which is the quantized likelihood. Evidence rewards a good model of the noise,
and users want a good model of the plant, so a rival must also explain the output about as well.
"""

from dataclasses import replace

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.base.errors import Choice
from qsid_core.inference.ep.propagation import Solution
from qsid_core.inference.ep.search import find_mode, initial_solution, with_rival
from qsid_core.model.cells import Grid, PoleResponse
from qsid_core.model.choices import START_REASONS
from qsid_core.model.latent import LatentModel
from qsid_core.model.observations import Observations, check_rows
from qsid_core.model.problem import Problem
from qsid_core.model.regressors import Lags
from qsid_core.model.reporting import report
from qsid_core.model.terms import Response, Term
from qsid_core.model.trials import stride_of
from qsid_core.model.wild import wild_samples

from .feedthrough import with_feedthrough
from .integrator import doubts, with_integrator
from .lags import (
    FIRST_GROWTH,
    MOST_REPORTED,
    covering,
    even,
    lag_choice,
    reach_of,
    with_close_cells,
    with_detail,
    with_second_resonance,
    without_idle_poles,
)
from .noise import simplest_noise
from .start import best_start, start_for
from .trial import afresh_in, carried, responses_of, terms_of

# Terms are tried on at most so many rows, in runs of neighbours, which still show the noise's correlation.
MOST_TRIAL_ROWS, RUN = 4000, 100
FIRST_LAG_CHOICE = Choice("first lag", "0", "the output responds in the row in which the input changes")
TRANSIENT_REASON = "the first outputs still respond to earlier input, which is fitted as a transient"


def select(observations: Observations, keeps_rows: bool = True, chains: bool = False) -> Problem:
    """Unless it `keeps_rows`, an unknown start drops the first ones and has no transient.

    `chains` were asked for, which are far quicker under white noise.
    """
    if observations.model.n is not None and (observations.model.start or observations.model.transient):
        return _finished(observations.problem(*first_terms(observations)), None, chains)
    observations, solution, choices = search(observations)
    return _finished(_whole_problem(observations, solution, keeps_rows).settled(*choices), solution, chains)


def search(
    observations: Observations, keeps_poles: bool = False
) -> tuple[Observations, Solution, list[Choice]]:
    """The log without its wild rows, the best terms on the trial's rows, and any word on an integrator."""
    if observations.model.n is not None:
        check_rows(len(observations.seen), Lags(observations.model.n))
    solution, choices = _searched(observations, keeps_poles)
    if wild := _wild_samples(observations, solution):
        observations = replace(observations, left_out=wild)
        solution, choices = _searched(observations, keeps_poles)
    return observations, solution, choices


def _searched(observations: Observations, keeps_poles: bool) -> tuple[Solution, list[Choice]]:
    model, terms = observations.model, first_terms(observations)
    problem = observations.problem(*terms, samples=_trial_rows(observations))
    solution = afresh_in(LatentModel(problem.settled(noise=model.noise or "slow")))
    if model.n is None:
        solution = (
            solution if counts_lags(observations) or model.gives_first_lag else with_feedthrough(solution)
        )
        solution = with_second_resonance(with_detail(solution))
    if model.start is None and not model.transient and _feels_the_start(observations):
        solution = best_start(solution)
    if model.n is None and not (model.integrating or keeps_poles):
        solution = without_idle_poles(solution)
    if not solution.model.pole_prior or model.integrating is False:  # even lags say where the response ends
        return solution, []
    return (solution, doubts(solution)) if model.integrating else with_integrator(solution)


def _wild_samples(observations: Observations, solution: Solution) -> tuple[int, ...]:
    """Among all rows, and not only the trial's."""
    problem, seen = solution.model.problem, observations.seen
    draw = report(solution.model, solution.mean, solution.at)
    parts = [term.output(problem.record, seen, term.weights(draw)) for term in problem.terms]
    signal = (problem.model.offset or 0.0) + np.sum(parts, axis=0)
    spread = float(np.sqrt(problem.noise.variance(draw)))
    return tuple(seen[wild_samples(observations.intervals[seen], signal, spread)].tolist())


def first_terms(observations: Observations) -> list[Term]:
    model, record = observations.model, observations.record
    start, kernel = "unknown" if model.transient else model.start or "steady", model.kernel or "dc"
    if model.n is None:
        grid = Grid(float(record.clock[observations.seen[-1]]), growth=FIRST_GROWTH)
        response: Response = PoleResponse(Lags(1, 1.0, min(model.first_lag, 1)), start, kernel, grid=grid)
    else:
        response = Response(
            Lags(model.n, stride_of(record, model), model.first_lag), start, kernel, model.beta
        )
    response = replace(response, integrating=bool(model.integrating))
    terms: list[Term] = [replace(response, input=at) for at in range(record.inputs.shape[1])]
    if model.transient or (start == "unknown" and model.n is None):
        terms.append(start_for(response))
    return terms


def _feels_the_start(observations: Observations) -> bool:
    """False if earlier rows hold all the input that the given lags need."""
    model, record = observations.model, observations.record
    if model.n is None:
        return True
    return bool(
        record.clock[observations.seen[0]] < Lags(model.n, stride_of(record, model), model.first_lag).reach
    )


def counts_lags(observations: Observations) -> bool:
    """Whether a setting counts in lags. It then means the paper's kernel alone, on even ones."""
    model = observations.model
    return model.lag_step is not None or model.beta is not None or model.first_lag > 1


def _whole_problem(observations: Observations, solution: Solution, keeps_rows: bool) -> Problem:
    """The trial's terms on all rows, with the lags to report and the reasons."""
    model, record, responses = observations.model, observations.record, responses_of(solution)
    others = list(terms_of(solution)[len(responses) :])
    if not model.transient and (model.start == "unknown" or not keeps_rows):
        others = []
    transient = any(term.is_start for term in others)
    start, choices = responses[0].start, []
    if model.n is None:
        dropping = start == "unknown" and not transient
        responses = [
            on_lags(
                observations,
                term,
                reach_of(solution, term.input),
                len(observations.seen),
                dropping,
                keeps_rows,
            )
            for term in (with_close_cells(solution) if solution.model.pole_prior else responses)
        ]
        choices += [lag_choice(term, record) for term in responses]
        if responses[0].lags.first < model.first_lag:
            choices.append(FIRST_LAG_CHOICE)
    if model.start is None and not model.transient:
        reason = TRANSIENT_REASON if transient else START_REASONS[start]
        if not others and record.clock[observations.seen[0]] >= max(term.lags.reach for term in responses):
            start, reason = "unknown", "earlier rows hold all the input that the outputs need"
        responses = [replace(term, start=start) for term in responses]
        choices.append(Choice("start", start, reason))
    if not responses[0].span:
        others = [start_for(max(responses, key=lambda term: term.lags.reach))] if transient else []
    return observations.problem(*responses, *others).settled(*choices, first_lag=responses[0].lags.first)


def _trial_rows(observations: Observations) -> Array:
    seen = observations.seen
    every = -(-len(seen) // max(MOST_TRIAL_ROWS, 5 * (observations.model.n or 0)))
    rows = seen[np.arange(len(seen)) // RUN % every == 0]
    return rows if np.ptp(observations.record.y[rows]) > 0 else seen


def on_lags(
    observations: Observations,
    response: Response,
    reach: float,
    rows: int,
    dropping: bool = False,
    poles: bool = True,
) -> Response:
    """The response on the lags that cover it. Without `poles`, it becomes the kernel alone."""
    model, record, seen = observations.model, observations.record, observations.seen
    if dropping:  # half of the rows must be left
        reach = min(reach, max(record.clock[seen[len(seen) // 2]], 1))
    if not (response.span or dropping or counts_lags(observations)):
        return response
    if poles and response.span and not counts_lags(observations):
        return replace(response, lags=covering(reach, rows, response.lags.first))
    stride = None if model.lag_step is None else stride_of(record, model)
    first = model.first_lag if model.first_lag > 1 else response.lags.first
    lags = covering(reach, rows, first, stride, MOST_REPORTED if stride else MOST_REPORTED // 2)
    return replace(even(response, lags), beta=model.beta)


def _finished(problem: Problem, trial: Solution | None, chains: bool) -> Problem:
    """With the noise, and the modes on all rows."""
    problem = problem.settled(kernel=problem.response.kernel)
    if problem.is_plain and problem.model.noise:
        return problem
    model = LatentModel(problem.settled(noise=problem.model.noise or "slow"))
    modes = with_rival(find_mode(carried(trial, model) if trial else initial_solution(model)))
    if problem.model.noise is None:
        # Given lags leave no rival response. A second mode then only lets the disturbance act as an offset.
        if len(problem.shaped) > 1 or (len(modes) > 1 and problem.model.n is None):
            reason = "this output cannot rule out a slow disturbance, which would move the answer"
            choice = Choice("noise", "slow", reason)
        else:
            simplest, choice = simplest_noise(modes[0], chains)
            modes = modes if simplest is modes[0] else [simplest]
        problem = problem.settled(choice, noise=choice.value)
    return replace(problem, modes=tuple(mode.at for mode in modes))

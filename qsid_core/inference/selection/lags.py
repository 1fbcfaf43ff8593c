"""How finely a response is cut into cells, and the even lags on which it is reported."""

from dataclasses import replace

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.base.errors import Choice
from qsid_core.base.spoken import duration
from qsid_core.data.record import Record
from qsid_core.inference.ep.propagation import Solution
from qsid_core.inference.ep.score_test import Scores
from qsid_core.model.cells import GROWTH, PoleResponse
from qsid_core.model.regressors import Lags
from qsid_core.model.terms import Response, Term
from qsid_core.model.trials import MORE_LAGS, USUAL_LAGS
from qsid_core.numerics.second_order import decay_rate

from .start import start_for
from .trial import AS_CLOSE, LARGE_DETAIL, afresh, attempt, misfit, responses_of, terms_of

MOST_REPORTED = MORE_LAGS[-1]
NEGLIGIBLE_TAIL = 0.004  # of the step response's largest size
DOUBT_SHARE = 0.2  # a tail that is only possible counts for this share of its standard deviation
LONGEST_REPORTED = 3  # times the record
FIRST_GROWTH = 0.2  # of the cells, until the onset is known; and with many inputs, whose cost is its square
MANY_INPUTS = 4
CLEAR = 4.5  # standard errors, among a few hundred lags
MOST_EVEN = 150  # cells of one width
CELLS_PER_SWING, RINGS_FOR = 12, 5  # the latter in time constants of the envelope
MOST_RINGING = 600  # cells, of all inputs
EVEN_MARGIN = 3.0  # nats. Even lags are exact where they reach, so they win a near tie.
FEWEST_SWINGS = 20  # in the record. With fewer, two resonances could mimic any slow disturbance.
RINGING = 0.5  # a damping ratio
MUCH_UNEXPLAINED = 0.5  # of the output's spread


def reach_of(solution: Solution, at: int) -> float:
    """The lag, in sample times, after which the step response hardly moves."""
    term = responses_of(solution)[at]
    if not isinstance(term, PoleResponse):
        return term.lags.reach
    cells = term.times
    steps = term.steps(cells, stable=True)
    size, (tail, doubt) = (
        np.hypot(*solution.moments(at, term.steps(cells))),
        solution.moments(at, steps[-1] - steps),
    )
    tail = np.hypot(tail, DOUBT_SHARE * doubt)
    largest = np.maximum.accumulate(size) if term.integrating else size.max()
    reach = cells[np.flatnonzero(tail > NEGLIGIBLE_TAIL * largest).max(initial=0) + 1]
    return float(min(reach, LONGEST_REPORTED * term.span))


def most_lags(rows: int) -> int:
    return min(MOST_REPORTED, rows // 3)


def covering(
    reach: float, rows: int, first: int, stride: float | None = None, most: int = MOST_REPORTED
) -> Lags:
    """Even lags that go on to `reach`, as finely as so many rows allow."""
    most = min(most, most_lags(rows))
    stride = stride or float(np.ceil(reach / most))
    return Lags(
        int(np.clip(np.ceil(reach / stride) + (first == 0), min(USUAL_LAGS, most), most)), stride, first
    )


def even(term: Response, lags: Lags) -> Response:
    return Response(lags, term.start, term.kernel, term.beta, term.input, term.integrating)


def lag_choice(term: Response, record: Record) -> Choice:
    """What was chosen for one input's response, and why."""
    of = f" of {record.labels.inputs[term.input]}" if record.u.ndim > 1 else ""
    value = (
        f"{term.lags.n}, spaced by {duration(term.lags.stride * record.sample_time, record.labels.time_unit)}"
    )
    reason = "they cover the response"
    if term.span:
        reason += ", which is fitted as poles with a dead time, plus a kernel for what they miss"
    return Choice(f"lags{of}", value.strip(), reason)


def with_detail(solution: Solution) -> Solution:
    """With even cells as far as single lags would explain what is left, as with a second resonance."""
    for turn in range(4):
        responses = [_detailed(solution, term) for term in responses_of(solution)]
        if responses == responses_of(solution):
            break
        others = terms_of(solution)[len(responses) :]
        if turn == 0:  # a sharp onset in a wide cell looks the same
            solution = attempt(solution, *with_close_cells(solution), *others)
            continue
        trial = (afresh if misfit(solution) > MUCH_UNEXPLAINED else attempt)(solution, *responses, *others)
        if trial.log_posterior < solution.log_posterior:
            break
        solution = trial
    return solution


def without_idle_poles(solution: Solution) -> Solution:
    """The kernel alone on even lags, where it has taken over and does as well.

    Poles that nothing calls for could be slow, and would put the gain in doubt for no reason.
    """
    responses = responses_of(solution)
    if solution.at.log_scales[: len(responses)].max() < np.log(LARGE_DETAIL):
        return solution
    count = max(USUAL_LAGS, *(term.grid.detailed for term in responses if isinstance(term, PoleResponse)))
    lags = Lags(int(min(count, most_lags(solution.model.count))), 1.0, responses[0].lags.first)
    terms: list[Term] = [even(term, lags) for term in responses]
    if solution.model.problem.response.start == "unknown":
        terms.append(start_for(even(responses[0], lags)))
    trial = attempt(solution, *terms)
    as_close = misfit(trial) < AS_CLOSE**2 * misfit(solution)
    return trial if as_close and trial.log_posterior > solution.log_posterior - EVEN_MARGIN else solution


def _detailed(solution: Solution, term: Response) -> Response:
    assert isinstance(term, PoleResponse)
    count = min(most_lags(len(solution.model.rough)), MOST_EVEN)
    missed = np.flatnonzero(np.abs(surprises(solution, even(term, Lags(count)))) > CLEAR)
    # Ringing goes on past the last lag at which it is clear.
    reach = 1.5 * (missed.max(initial=-1) + 1)
    # A response that alternates from lag to lag shows in no single one, and leaves much unexplained.
    if len(missed) > 2 or solution.parts.white_variance > MUCH_UNEXPLAINED**2:
        reach = max(reach, USUAL_LAGS)
    if min(reach, count) <= max(term.grid.detailed, 1 / term.grid.growth):
        return term
    return replace(term, grid=replace(term.grid, detailed=float(min(reach, count)), widest=1.0))


def with_close_cells(solution: Solution) -> list[Response]:
    """The responses, with cells that follow the poles that were found."""
    assert solution.model.pole_prior
    found, responses = solution.model.pole_prior.poles(solution.at.poles), responses_of(solution)
    growth = GROWTH if len(responses) < MANY_INPUTS else FIRST_GROWTH
    for at, (term, pairs) in enumerate(
        zip(responses, np.split(np.transpose(found), len(responses)), strict=True)
    ):
        assert isinstance(term, PoleResponse)
        grid = replace(term.grid, onset=float(np.round(max(pairs[:, 2].min(), 0))), growth=growth)
        for lag, damping, delay in pairs[pairs[:, 1] < RINGING].tolist():
            widest = max(np.floor(np.pi * lag / damping / CELLS_PER_SWING), 1.0)
            widest = float(min(widest, grid.widest) if grid.detailed else widest)
            lasts = min(delay + RINGS_FOR / float(decay_rate(lag, damping)), grid.span)
            most = MOST_RINGING // len(responses) * widest
            grid = replace(grid, detailed=max(min(lasts, most), grid.detailed), widest=widest)
        responses[at] = replace(term, grid=grid)
    return responses


def with_second_resonance(solution: Solution) -> Solution:
    """With a second pair of poles, if the first rings and leaves much, to the detail or unexplained."""
    prior = solution.model.pole_prior
    assert prior
    lag, damping, _ = prior.poles(solution.at.poles)
    rings = np.any((damping < RINGING) & (FEWEST_SWINGS * np.pi * lag / damping < prior.span))
    if not rings or max(misfit(solution), np.exp(solution.at.log_scales.max())) < LARGE_DETAIL:
        return solution
    close = [term for term in with_close_cells(solution) if isinstance(term, PoleResponse)]
    # The second may ring faster and for longer than the first.
    detailed = min(prior.span, MOST_RINGING // len(close))
    responses = [
        replace(term, pairs=2, grid=replace(term.grid, detailed=detailed, widest=1.0)) for term in close
    ]
    trial = afresh(solution, *responses, *terms_of(solution)[len(responses) :])
    better = trial.log_posterior > solution.log_posterior and misfit(trial) < misfit(solution)
    return trial if better else solution


def surprises(solution: Solution, term: Response) -> Array:
    """For each of its lags, in standard errors: would a weight there explain what is left?"""
    problem = solution.model.problem
    return Scores.of(
        solution, replace(term, integrating=False).columns(problem.record, problem.samples)
    ).standard

"""The form of a response: its delay, its detail, and the even lags on which it is reported."""

from dataclasses import replace

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.base.errors import Choice
from qsid_core.data.record import Record
from qsid_core.inference.direct.propagation import Solution
from qsid_core.inference.direct.score_test import Scores
from qsid_core.model.regressors import Lags
from qsid_core.model.terms import Response, SmoothResponse
from qsid_core.model.trials import MORE_LAGS, USUAL_LAGS

from .trial import better, replacing, responses_of

MOST_REPORTED = MORE_LAGS[-1]
NEGLIGIBLE_TAIL = 0.004  # of the step response's largest size
ONSET, SHORTEST_DELAY = 0.03, 2  # a response has begun at this share of its largest size; in sample times
MUCH_UNEXPLAINED = 0.25  # of the output's variance
CLEAR = 4.5  # standard errors, among a few hundred lags
DETAIL_STRIDES, DETAIL_LAGS = (1, 4, 16), 64
# Nats. Even lags are exact where they reach, so they win a near tie; a delay rules lags out, so it must earn
# it.
EVEN_MARGIN, DELAY_MARGIN = -1.0, 1.0


def reach_of(solution: Solution, at: int) -> float:
    """The lag, in sample times, after which the step response hardly moves."""
    term = responses_of(solution)[at]
    if not isinstance(term, SmoothResponse):
        return term.lags.reach
    cells = term.knots.cells
    steps = term.steps(cells, stable=True)
    size, tail = (np.hypot(*solution.moments(at, rows)) for rows in (term.steps(cells), steps[-1] - steps))
    largest = np.maximum.accumulate(size) if term.integrating else size.max()
    return float(cells[np.flatnonzero(tail > NEGLIGIBLE_TAIL * largest).max(initial=0) + 1])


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


def lag_choices(term: Response, record: Record) -> list[Choice]:
    """What was chosen for one input's response, and why."""
    of, unit = f" of {record.labels.inputs[term.input]}" * (record.u.ndim > 1), record.labels.time_unit
    value = f"{term.lags.n}, spaced by {term.lags.stride * record.sample_time:g} {unit}".strip()
    if not isinstance(term, SmoothResponse):
        return [Choice(f"lags{of}", value, "the length that explains the output best")]
    lags = Choice(
        f"lags{of}", value, "they cover the response, which is fitted as a smooth curve of any length"
    )
    value = f"at least {term.knots.delay * record.sample_time:g} {unit}".strip()
    delay = Choice(f"delay{of}", value, "the output is better explained with no response before then")
    return [lags, delay] if term.knots.delay else [lags]


def with_delay(solution: Solution, at: int) -> Solution:
    """The knots are densest at the delay, so each that is accepted shows the next more sharply."""
    while isinstance(term := responses_of(solution)[at], SmoothResponse) and not term.feedthrough:
        knots = term.knots
        # An integrator's ramp has no largest size, so its onset is judged where the rest has settled.
        lags = np.minimum(knots.cells, reach_of(solution, at) / 2) if term.integrating else knots.cells
        step = np.abs(solution.moments(at, term.steps(lags))[0])
        idle = (step <= ONSET * step.max()) & (np.cumsum(step > step.max() / 2) == 0)
        wait = np.floor(0.8 * (lags[idle].max() - knots.delay))  # short of the onset, which is blurred
        if wait < SHORTEST_DELAY:
            break
        later = replace(term, knots=replace(knots, delay=knots.delay + float(wait)))
        if (found := better(solution, replacing(solution, at, later), DELAY_MARGIN)) is solution:
            break
        solution = found
    return solution


def with_detail(solution: Solution, at: int, rows: int) -> Solution:
    """With even lags if the response is short; or with more lags or knots, where it is not smooth."""
    smooth = responses_of(solution)[at]
    assert isinstance(smooth, SmoothResponse)
    first, usual, span = smooth.lags.first, min(USUAL_LAGS, most_lags(rows)), smooth.knots.span
    for stride in DETAIL_STRIDES:
        lags = Lags(most_lags(rows) if stride == 1 else DETAIL_LAGS, stride, first)
        if stride > 1 and lags.reach > 2 * span:
            break
        for _ in range(3):
            missed = np.flatnonzero(np.abs(_surprises(solution, even(smooth, lags))) > CLEAR)
            if not len(missed):
                break
            # Ringing goes on past the last lag at which it is clear.
            reach = 1.5 * (missed[-1] + 1) * stride
            term = responses_of(solution)[at]
            options: list[Response] = []
            if stride == 1 and (wanted := covering(reach, rows, first, 1.0)) != term.lags:
                options.append(even(smooth, wanted))
            if isinstance(term, SmoothResponse) or stride > 1:
                widest = max(reach / DETAIL_LAGS, stride / 2, 1.0)
                options.append(replace(smooth, knots=replace(smooth.knots, detailed=reach, widest=widest)))
            trials = [replacing(solution, at, option) for option in options if option != term]
            found = better(solution, max([solution, *trials], key=lambda trial: trial.log_posterior))
            if found is solution:
                break
            solution = found
    if not isinstance(responses_of(solution)[at], SmoothResponse):
        return solution
    # Even lags could cut off a tail that the data do not show, so the response must end well within them.
    short = reach_of(solution, at) < usual / 2
    # A response that alternates from lag to lag shows in no single one, and leaves much unexplained.
    if short or solution.parts.white_variance > MUCH_UNEXPLAINED:
        trial = replacing(solution, at, even(smooth, Lags(usual, 1.0, first)))
        return better(solution, trial, EVEN_MARGIN if short else -2 * EVEN_MARGIN)
    return solution


def _surprises(solution: Solution, term: Response) -> Array:
    """For each of its lags, in standard errors: would a weight there explain what is left?"""
    problem = solution.model.problem
    return Scores.of(
        solution, replace(term, integrating=False).columns(problem.record, problem.samples)
    ).standard

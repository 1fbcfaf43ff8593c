"""What came before the record: rest, a steady input, or something unknown that left a transient."""

from dataclasses import replace

import numpy as np

from qsid_core.inference.ep.propagation import Solution
from qsid_core.model.cells import START_GROWTH, START_SIZE, Grid, Start
from qsid_core.model.problem import Problem
from qsid_core.model.terms import Response

from .trial import afresh, attempt, misfit, responses_of, widening

# A free start can mimic a single step, and evidence rewards whatever suits the noise's model. So another
# start must beat a steady one by so many nats, and leave at most this share of its misfit.
MARGIN, MISFIT_LEFT = 3.0, 1.0
CLEAR_GAIN = 3.0  # standard deviations. A free start that leaves less has taken the response's place.
# Rest amounts to a large step of known size. Where the gain hangs on that, the size is left in doubt by this
# share: a heater that was off may still have been warm.
REST_ERROR, NO_WIDER = 0.15, 1.1
# The output is level if it stays within this share of its spread, for so many rows or more.
LEVEL, LEVEL_ROWS = 0.1, 5
LARGEST_START = 30.0  # times the output's spread
EVEN_START = 20  # lags of an even response, through which its transient may be as rough as it is


def start_for(response: Response, size: float = 0.0) -> Start:
    """`size` is how far from steady it may be, if that is more than usual."""
    if response.span:
        return Start(Grid(response.span, growth=START_GROWTH), size=max(size, START_SIZE))
    reach, stride = max(response.lags.reach, 2.0), max(response.lags.stride, 1.0)
    return Start(Grid(reach / 2, 0.0, min(reach, EVEN_START * stride), stride, START_GROWTH), reach)


def starts_level(problem: Problem) -> bool:
    """Whether the inputs and the output stand still before the first change. Nothing unknown is then left
    over.
    """
    inputs = problem.record.inputs
    before = problem.samples < np.argmax((inputs != inputs[0]).any(axis=1))
    bounds = problem.bounds[before]
    if len(bounds) < LEVEL_ROWS or not np.isfinite(bounds.high - bounds.low).all():
        return False
    early, late = (np.median(half) for half in np.array_split(bounds.middle, 2))
    return bool(2 * abs(late - early) + np.median(bounds.high - bounds.low) < LEVEL * problem.spread)


def best_start(steady: Solution) -> Solution:
    """`steady`, or a start from rest, or one that is unknown and estimated."""
    responses, problem = responses_of(steady), steady.model.problem
    poles = bool(problem.response.span)

    def beats_steady(other: Solution, margin: float) -> bool:
        closer = not poles or misfit(other) < MISFIT_LEFT * misfit(steady)
        return closer and other.log_posterior > steady.log_posterior + margin

    best, step = steady, 0.0
    if np.any(problem.record.u[0]):
        rest = afresh(steady, *(replace(term, start="rest") for term in responses))
        step = _step_from_rest(rest)
        if beats_steady(rest, MARGIN if poles else 0.0):
            best = _near_rest(rest, step) if poles else rest
    if poles and starts_level(problem):
        return best
    unknown = *(replace(term, start="unknown") for term in responses), start_for(responses[0], step)
    free = afresh(steady, *unknown) if best is steady else attempt(best, *unknown)
    if best is not steady:
        return free if free.log_posterior > best.log_posterior + MARGIN / 2 else best
    gain, sd = free.moments(0, responses[0].headline)
    usable = not poles or abs(gain) > CLEAR_GAIN * sd
    return free if usable and beats_steady(free, MARGIN) else steady


def _step_from_rest(rest: Solution) -> float:
    """How far the first inputs settle the output from rest, over its spread."""
    ends = [
        rest.moments(at, term.steps(np.array([np.inf]), stable=True)[0])[0]
        for at, term in enumerate(responses_of(rest))
    ]
    return float(min(abs(rest.model.problem.record.inputs[0] @ ends), LARGEST_START))


def _near_rest(rest: Solution, step: float) -> Solution:
    doubt = replace(start_for(responses_of(rest)[0]), size=REST_ERROR * step, settled=True)
    near = attempt(rest, *responses_of(rest), doubt)
    return near if near.log_posterior > rest.log_posterior or widening(near, rest) > NO_WIDER else rest

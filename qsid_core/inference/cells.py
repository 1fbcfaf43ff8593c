"""How finely a response is cut into cells, and the even lags on which it is reported."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.inference.ep.propagation import Solution
from qsid_core.inference.ep.score_test import Scores
from qsid_core.model.cells import GROWTH, Grid, PoleResponse
from qsid_core.model.observations import Observations
from qsid_core.model.regressors import Lags, regressors
from qsid_core.model.trials import MORE_LAGS, USUAL_LAGS
from qsid_core.numerics.second_order import decay_rate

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
RINGING = 0.5  # a damping ratio
MUCH_UNEXPLAINED = 0.5  # of the output's spread


def first_grids(logs: Sequence[Observations]) -> list[Grid]:
    """One for each input, as long as the longest log and as fine as the quickest can tell."""
    unit = min(log.record.sample_time for log in logs)
    span = max(log.record.clock[log.seen[-1]] * log.record.sample_time / unit for log in logs)
    return [Grid(float(span), growth=FIRST_GROWTH)] * logs[0].record.inputs.shape[1]


def following_the_poles(solution: Solution, grids: Sequence[Grid]) -> list[Grid]:
    """With cells that are closest at the dead time that was found, and that follow any ringing."""
    if not (prior := solution.model.pole_prior):
        return list(grids)
    growth, found = GROWTH if len(grids) < MANY_INPUTS else FIRST_GROWTH, []
    poles = np.split(np.transpose(prior.poles(solution.at.poles)), len(grids))
    for grid, pairs in zip(grids, poles, strict=True):
        grid = replace(grid, onset=float(np.round(max(pairs[:, 2].min(), 0))), growth=growth)
        for lag, damping, delay in pairs[pairs[:, 1] < RINGING].tolist():
            widest = max(np.floor(np.pi * lag / damping / CELLS_PER_SWING), 1.0)
            widest = float(min(widest, grid.widest) if grid.detailed else widest)
            lasts = min(delay + RINGS_FOR / float(decay_rate(lag, damping)), grid.span)
            most = MOST_RINGING // len(grids) * widest
            grid = replace(grid, detailed=max(min(lasts, most), grid.detailed), widest=widest)
        found.append(grid)
    return found


def for_any_ringing(grids: Sequence[Grid]) -> list[Grid]:
    """A second pair of poles may ring faster and for longer than the first."""
    return [replace(grid, detailed=min(grid.span, MOST_RINGING // len(grids)), widest=1.0) for grid in grids]


def following_the_misses(solution: Solution, grids: Sequence[Grid]) -> list[Grid]:
    """With even cells as far as single lags would explain what is left."""
    count, found = min(most_lags(solution.model.count), MOST_EVEN), []
    for input, grid in enumerate(grids):
        missed = np.flatnonzero(np.abs(lag_scores(solution, input, 1, count)) > CLEAR)
        reach = 1.5 * (missed.max(initial=-1) + 1)  # ringing goes on past the last lag at which it is clear
        # A response that alternates from lag to lag shows in no single one, and leaves much unexplained.
        if len(missed) > 2 or solution.parts.white_variance > MUCH_UNEXPLAINED**2:
            reach = max(reach, USUAL_LAGS)
        reach = float(min(reach, count))
        is_longer = reach > max(grid.detailed, 1 / grid.growth)
        found.append(replace(grid, detailed=reach, widest=1.0) if is_longer else grid)
    return found


def lag_scores(solution: Solution, input: int, first: int, count: int) -> Array:
    """For `count` lags from `first`, in standard errors: would a weight there explain what is left?"""
    columns = [
        regressors(
            log.record,
            Lags(count, log.lags.stride, first),
            log.response.start,
            log.samples,
            log.responses[input].felt(log.record),
        )
        for log in solution.model.problems
    ]
    return Scores.of(solution, np.vstack(columns)).standard


def reach_of(solution: Solution, with_tail: Solution, input: int) -> float:
    """The lag, in sample times, after which the step response hardly moves. A tail counts if it is clear."""
    term = solution.model.problem.responses[input]
    if not isinstance(term, PoleResponse):
        return term.lags.reach
    cells = term.times
    steps = term.steps(cells, stable=True)
    size = np.hypot(*solution.moments(input, term.steps(cells)))
    (left, doubt), (tail, tail_doubt) = (
        each.moments(input, steps[-1] - steps) for each in (solution, with_tail)
    )
    left = np.maximum(np.hypot(left, DOUBT_SHARE * doubt), np.abs(tail) - 2 * tail_doubt)
    largest = np.maximum.accumulate(size) if term.integrating else size.max()
    moving = np.flatnonzero(left > NEGLIGIBLE_TAIL * largest)
    return float(min(cells[moving.max(initial=0) + 1], LONGEST_REPORTED * term.span))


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

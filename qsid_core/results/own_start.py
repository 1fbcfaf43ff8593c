"""What another log has of its own: its level, its start, and a slope if runs drift.

A free start or a slope can imitate a response, and would then hide a wrong model. So they are estimated
beside a free gain and a free time scale, which take up the model's own error and are then put back to 1.
The rows before the response has gone far count most, since the model cannot yet have erred there.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import signal

from qsid_core.base.checks import Array
from qsid_core.data.record import FEWEST_ROWS, Record
from qsid_core.numerics.intervals import Intervals
from qsid_core.numerics.normal import LOG_ROOT_TAU, edge_densities, log_mass

GRID_ROWS, SEARCHED_ROWS = 5000, 1000  # of input and of output, which are plenty for so few weights
SETTLING_TIMES, UNSETTLED = 10, 0.02  # a long log is searched for so many settling times, to that share
LOG_STEP = np.log(2) / 3  # between the time scales that are tried. A derivative fills the gaps.
STRETCHES = np.exp(LOG_STEP * np.arange(-5, 6))
EARLIER_LEVELS = 6  # of each input before the log, whose responses span a free start
# A real log's misfit is slow, so its rows count as about this many independent values.
INDEPENDENT = 30
# What a free start must add to the log-likelihood of those: it must take a quarter off the squared error.
FREE_START_COST = INDEPENDENT * np.log(4 / 3) / 2
# Prior standard deviations: of the gain's factor and the time scale's log, and of a slope's rise over the
# output's range. The gain's is the wider, so that it takes the blame where the log cannot tell the two apart.
GAIN_DOUBT, STRETCH_DOUBT, SLOPE_DOUBT = 1.0, 0.7, 0.3
# A model's error, over the furthest that its response has gone: about how much a gain varies between runs.
MODEL_ERROR = 0.1
NARROW = 0.1  # standard deviations. An interval that is narrower counts as its middle.
MOST_STEPS, SETTLED = 40, 1e-2  # of Newton's method, which stops at a move of so many standard deviations


class Dynamics(NamedTuple):
    """A model, as far as a start depends on it."""

    steps: Callable[[Array], Array]  # each input's step response at rising times, (times, inputs)
    integrating: bool
    drift: float | None  # per time unit, as fitted; None if runs have no slope of their own


class OwnStart(NamedTuple):
    """`added` to the response from a `start` at "rest" or "steady" gives the prediction, but for a level."""

    start: str
    free: bool
    added: Array  # at every row


class _Candidate(NamedTuple):
    own: OwnStart
    score: float  # beside a free gain and time scale
    as_it_is: float  # beside the model's own


class _Regression(NamedTuple):
    weights: Array
    score: float  # the tempered log-likelihood, plus the log prior


def row_doubts(response: Array, noise: float) -> Array:
    """Each row's standard deviation over the `noise`'s. It grows with the furthest `response` so far."""
    reach = np.maximum.accumulate(np.abs(response - response[0]))
    return np.hypot(1, MODEL_ERROR * reach / noise)


def own_level(seen: Intervals, values: Array, noise: float, doubts: Array) -> float:
    """What to add to `values`, for the highest probability of the intervals `seen`."""
    return float(_regress(seen, values, np.empty((len(values), 0)), noise, doubts).weights[0])


def own_start(model: Dynamics, record: Record, samples: Array, seen: Intervals, noise: float) -> OwnStart:
    """The start that best explains the intervals `seen` at `samples`, whose noise is at least `noise`."""
    elapsed = record.clock * record.sample_time
    early = np.flatnonzero(elapsed[samples] <= _searched_time(model, elapsed[-1], record.sample_time))
    early = early if len(early) >= FEWEST_ROWS else np.arange(len(samples))
    some = early[:: -(-len(early) // SEARCHED_ROWS)]
    times, seen, first = elapsed[samples[some]], seen[some], record.inputs[0]
    grid, moves = _moves(record, len(record) if model.drift is not None else samples[early[-1]] + 1)
    table = grid[1] * np.arange(int(2 * STRETCHES[-1] * len(grid)))
    steps = model.steps(table)
    if not np.isfinite(steps).all():  # a filter that cannot be simulated for so long
        return OwnStart("steady", False, np.full(len(record), np.nan))
    rates = model.integrating * (steps[-1] - steps[-2]) / table[1]

    def stretched(at: Array, stretch: float) -> Array:
        return np.column_stack([np.interp(at / stretch, table, each) for each in steps.T])

    def response(start: str, stretch: float) -> Array:
        step = stretched(grid, stretch)
        moved = signal.fftconvolve(moves, step, axes=0)[: len(grid)].sum(axis=1)
        held = step @ first if start == "rest" else grid * (rates @ first) / stretch
        return np.interp(times, grid, moved + held + (model.drift or 0.0) * grid / stretch)

    def own_columns(at: Array, free: bool, stretch: float) -> Array:
        """Each is scaled so that its weight has a standard normal prior."""
        columns = [np.empty((len(at), 0))]
        if model.drift is not None:
            columns.append(SLOPE_DOUBT * max(np.ptp(seen.middle), noise) * at[:, None] / grid[-1])
        if free:
            ago = np.append(0.0, np.geomspace(grid[1], grid[-1], EARLIER_LEVELS))
            sizes = np.maximum(np.ptp(record.inputs, axis=0), np.abs(first))
            columns += list(sizes * np.diff([stretched(at + each, stretch) for each in ago], axis=0))
        return np.hstack(columns)

    # A slope shows only over the whole log, so there all rows count alike.
    doubts = row_doubts(response("steady", 1.0), noise) if model.drift is None else np.ones(len(times))

    def candidate(start: str, free: bool) -> _Candidate:
        responses, found = np.array([response(start, stretch) for stretch in STRETCHES]), []
        for stretch, values, slower in zip(STRETCHES, responses, np.gradient(responses, axis=0), strict=True):
            columns = np.column_stack([GAIN_DOUBT * values, slower, own_columns(times, free, stretch)])
            weights, score = _regress(seen, values, columns, noise, doubts)
            found.append((score - (np.log(stretch) / STRETCH_DOUBT) ** 2 / 2, stretch, weights[3:]))
        score, stretch, weights = max(found, key=lambda each: each[0])
        added = own_columns(grid, free, stretch) @ weights
        values = response(start, 1.0) + np.interp(times, grid, added)
        as_it_is = _regress(seen, values, np.empty((len(times), 0)), noise, doubts).score
        added = np.interp(elapsed, grid, added + (model.drift or 0.0) * grid)
        return _Candidate(OwnStart(start, free, added), score, as_it_is)

    known = [candidate(start, False) for start in ("steady", "rest")[: 1 + first.any()]]
    best = max(known, key=lambda each: each.score)
    if np.ptp(record.inputs, axis=0).any():  # or else a free start would be all that there is to predict
        free = candidate("steady", True)
        if free.score > best.score + FREE_START_COST and free.as_it_is > best.as_it_is:
            return free.own
    return best.own


def _searched_time(model: Dynamics, span: float, sample_time: float) -> float:
    """A quick plant's start shows only in the beginning of a long log. A slope takes all of it."""
    if model.drift is not None or span <= GRID_ROWS * sample_time:
        return span
    times = np.geomspace(sample_time, span, 100)
    steps = model.steps(times)
    moving = np.any(np.abs(steps - steps[-1]) > UNSETTLED * np.abs(steps).max(axis=0), axis=1)
    return max(GRID_ROWS * sample_time, SETTLING_TIMES * times[moving].max(initial=0))


def _moves(record: Record, rows: int) -> tuple[Array, Array]:
    """Even times that cover the first `rows`, and how the held inputs' means change at each."""
    clock, u = record.clock[:rows], record.inputs[:rows] - record.inputs[0]
    width = np.ceil(clock[-1] / GRID_ROWS)
    edges = width * np.arange(int(np.ceil(clock[-1] / width)) + 2)
    ends = np.append(clock, edges[-1])
    areas = np.vstack([0 * u[0], np.cumsum(u * np.diff(ends)[:, None], axis=0)])
    means = np.diff([np.interp(edges, ends, each) for each in areas.T]).T / width
    return edges[:-1] * record.sample_time, np.diff(means, axis=0, prepend=0.0)


def _regress(seen: Intervals, known: Array, columns: Array, noise: float, doubts: Array) -> _Regression:
    """Interval regression: z = `known` + a level + `columns` @ weights + Gaussian noise.

    The level comes first, and has a flat prior. The weights take Newton's steps, and the noise's size EM's.
    """
    centres = columns.mean(axis=0)
    X = np.column_stack([np.ones(len(known)), columns - centres]) / doubts[:, None]
    level = np.average(seen.middle - known, weights=doubts**-2)
    seen, known = Intervals(seen.low / doubts, seen.high / doubts), known / doubts
    prior, share = np.diag(np.arange(X.shape[1]) > 0), INDEPENDENT / len(known)
    weights = np.append(level, np.zeros(len(centres)))
    sd = max(float(np.std(seen.middle - known - X @ weights)), noise)
    for _ in range(MOST_STEPS):
        _, mean, variance = _standardised(seen, known + X @ weights, sd)
        scaled = X * np.sqrt(share) / sd
        # The floor keeps the step finite where every row lies deep inside an open interval.
        curvature = scaled.T @ (np.maximum(1 - variance, 1e-3)[:, None] * scaled) + prior
        step = np.linalg.lstsq(curvature, np.sqrt(share) * mean @ scaled - prior @ weights)[0]
        weights, moved, last = weights + step, X @ step / sd, sd
        sd = max(sd * float(np.sqrt(np.mean((mean - (1 - variance) * moved) ** 2 + variance))), noise)
        if max(np.abs(moved).mean(), abs(np.log(sd / last))) < SETTLED:
            break
    logs = _standardised(seen, known + X @ weights, sd)[0]
    score = INDEPENDENT * logs.mean() - weights[1:] @ weights[1:] / 2
    return _Regression(np.append(weights[0] - centres @ weights[1:], weights[1:]), float(score))


def _standardised(seen: Intervals, means: Array, sd: float) -> tuple[Array, Array, Array]:
    """Each row's log-likelihood, and the mean and variance of (z - `means`) / `sd` within its interval.

    A closed interval's likelihood is per unit of z, so that it does not jump where it becomes NARROW.
    """
    widths = seen.high - seen.low
    mean, variance, wide = (seen.middle - means) / sd, np.zeros(len(means)), widths > NARROW * sd
    logs = -(mean**2) / 2 - np.log(sd) - LOG_ROOT_TAU
    if wide.any():
        low, high = ((end[wide] - means[wide]) / sd for end in (seen.low, seen.high))
        mass = log_mass(low, high)
        at_low, at_high = edge_densities(low, high, mass)
        mean[wide] = at_low - at_high
        ends = np.where(np.isfinite(low), low, 0) * at_low - np.where(np.isfinite(high), high, 0) * at_high
        variance[wide] = np.clip(1 + ends - mean[wide] ** 2, 0, 1)
        logs[wide] = mass - np.log(np.where(np.isfinite(widths[wide]), widths[wide], 1))
    return logs, mean, variance

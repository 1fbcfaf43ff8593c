"""The structures that a set of logs may have, and the terms of each."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qsid_core.inference.cells import most_lags
from qsid_core.model.cells import START_GROWTH, START_SIZE, Grid, PoleResponse, Start
from qsid_core.model.observations import Observations
from qsid_core.model.regressors import Lags
from qsid_core.model.structure import Structure
from qsid_core.model.terms import Response, Term
from qsid_core.model.trials import USUAL_LAGS, stride_of

# Rest amounts to a large step of known size. That size is left in doubt by this share: a heater that was off
# may still have been warm.
REST_ERROR = 0.15
# The output is level if it stays within this share of its spread, for so many rows or more.
LEVEL, LEVEL_ROWS = 0.1, 5
EVEN_START = 20  # lags of an even response, through which its transient may be as rough as it is


class Candidate(NamedTuple):
    starts: tuple[str, ...]  # one for each log
    first_lag: int
    integrating: bool
    pairs: int  # of poles, for each input. With none, it is the kernel alone on even lags.


def simplest(logs: Sequence[Observations]) -> Candidate:
    """The candidate that departs least from a steady start and one pair of poles."""
    model = logs[0].model
    starts = tuple(possible_starts(log)[0] for log in logs)
    return Candidate(starts, min(model.first_lag, 1), bool(model.integrating), int(model.n is None))


def possible_starts(log: Observations) -> list[str]:
    """Without those that the log cannot tell apart, or that cannot be true."""
    model, record = log.model, log.record
    if model.start or model.transient:
        return [model.start or "unknown"]
    if model.n is not None and record.clock[log.seen[0]] >= _given_lags(log).reach:
        return ["steady"]
    if log.cycle:  # it is cycling already, or starts from cold; with the heater off, that is "steady"
        return ["unknown", "rest" if record.u[0].any() else "steady"]
    possible = {
        "steady": np.ptp(record.inputs, axis=0).any() or not np.ptp(record.y[log.seen]),
        "rest": record.u[0].any(),
        "unknown": model.n or not _starts_level(log),
    }
    return [start for start in possible if possible[start]]


def _starts_level(log: Observations) -> bool:
    """Whether the inputs and the output stand still before the first change, so that nothing is left over."""
    inputs, z = log.record.inputs, log.rough[log.seen]
    held = np.argmax((inputs != inputs[0]).any(axis=1))
    bounds = log.intervals[log.seen[log.seen < max(held, LEVEL_ROWS)]]
    if held < 2 or len(bounds) < LEVEL_ROWS or not np.isfinite(bounds.high - bounds.low).all():
        return False
    early, late = (np.median(half) for half in np.array_split(bounds.middle, 2))
    moves = 2 * abs(late - early) + np.median(bounds.high - bounds.low)
    # Rows after an early change count too, but only if they are far stiller than such rows usually are.
    usual = z if held >= LEVEL_ROWS else z[LEVEL_ROWS:] - z[:-LEVEL_ROWS]
    return bool(moves < LEVEL * np.std(usual))


def _given_lags(log: Observations) -> Lags:
    assert log.model.n
    return Lags(log.model.n, stride_of(log.record, log.model), log.model.first_lag)


def responses_of(candidate: Candidate, logs: Sequence[Observations], grids: Sequence[Grid]) -> list[Response]:
    """One for each input, on the first log's clock. The grids count in the quickest log's sample times."""
    first, model = logs[0], logs[0].model
    pace = min(log.record.sample_time for log in logs) / first.record.sample_time
    count = min(max(USUAL_LAGS, *(grid.detailed for grid in grids)), most_lags(len(first.seen)))
    lags = _given_lags(first) if model.n else Lags(int(count), pace, candidate.first_lag)
    kernel, ramps = model.kernel or "dc", candidate.integrating
    if not candidate.pairs:
        beta = model.beta if model.n else None
        return [Response(lags, "steady", kernel, beta, at, ramps) for at in range(len(grids))]
    lags = Lags(1, pace, candidate.first_lag)
    return [
        PoleResponse(lags, "steady", kernel, None, at, ramps, grid=grid, pairs=candidate.pairs, pace=pace)
        for at, grid in enumerate(grids)
    ]


def structure_of(
    responses: Sequence[Response], starts: Sequence[str], logs: Sequence[Observations]
) -> Structure:
    """Under slow noise, unless another is given."""
    rough = [log.rough[log.seen] for log in logs]
    spread = np.sqrt(np.mean(np.hstack([z - z.mean() for z in rough]) ** 2))
    terms: list[tuple[Term, ...]] = []
    for log, start, z in zip(logs, starts, rough, strict=True):
        own = [replace(each.carried(logs[0].record, log.record), start=start) for each in responses]
        if log.drives:
            own = [replace(each, drive=log.drives[each.input]) for each in own]
        longest, distance = max(own, key=lambda each: each.lags.reach), np.abs(z - z[0]).max() / spread
        terms.append((*own, *_start_term(longest, log, max(float(distance), START_SIZE))))
    return Structure(tuple(terms), logs[0].model.noise or "slow", has_ranges=bool(logs[0].model.ranges))


def _start_term(response: Response, log: Observations, size: float) -> list[Start]:
    """`size` is how far from steady the log may have begun, over the output's spread."""
    if not isinstance(response, PoleResponse):
        return [even_start(response)] if response.start == "unknown" else []
    start = replace(idle_start(log), pace=response.pace)
    if response.start == "unknown":
        return [replace(start, size=size, settled=False)]
    # Without a later step to tell the gain, a doubt would only hide a log that disagrees with the others.
    in_doubt = response.start == "rest" and not log.model.start and np.ptp(log.record.u)
    return [replace(start, size=REST_ERROR * size)] if in_doubt else []


def idle_start(log: Observations) -> Start:
    """One that is surely 0."""
    span = max(float(log.record.clock[log.seen[-1]]), 1.0)
    return Start(Grid(span, growth=START_GROWTH), size=0.0, settled=True)


def even_start(response: Response) -> Start:
    """The transient of a response that has no poles."""
    reach, stride = max(response.lags.reach, 2.0), max(response.lags.stride, 1.0)
    return Start(Grid(reach / 2, 0.0, min(reach, EVEN_START * stride), stride, START_GROWTH), reach)

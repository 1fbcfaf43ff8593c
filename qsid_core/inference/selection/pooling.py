"""The set-up for several logs of one plant.

Each log that can be fitted alone chooses its own start. The one that knows its gain best lends the response's
form, and the poles from which the joint search begins.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from qsid_core.base.errors import Choice, InputError
from qsid_core.inference.ep.propagation import Solution
from qsid_core.inference.ep.search import find_mode, initial_solution, with_rival
from qsid_core.model.cells import Grid, PoleResponse, Start
from qsid_core.model.latent import LatentModel
from qsid_core.model.observations import Observations
from qsid_core.model.problem import Problem
from qsid_core.model.terms import Response, Term

from .lags import lag_choice, reach_of, with_close_cells
from .setup import FIRST_LAG_CHOICE, counts_lags, first_terms, on_lags, search
from .start import start_for
from .trial import ROUGHLY, carried, responses_of, terms_of

# A log whose input never changes began at rest if its output moves by between these shares of what that
# would bring. Otherwise its start is unknown. A warm start explains a small move, but a large one is more
# likely a larger gain, which must be seen to disagree.
LIKE_REST = (0.5, 5.0)
END_ROWS = 5  # that tell where an output began and ended
STEADY: tuple[str, Start | None] = "steady", None


def select_together(logs: Sequence[Observations]) -> Problem:
    """Raises InputError if no log could be fitted by itself."""
    first, model = logs[0].record, logs[0].model
    if model.n is not None and model.lag_step is None:  # given lags are the first log's
        logs = [replace(log, model=replace(model, lag_step=first.sample_time)) for log in logs]
    logs, alone = _each_alone(logs)
    lead = min(alone.values(), key=_doubt)
    responses = _shared(lead, logs, [responses_of(each)[0].integrating for each in alone.values()])
    starts = [_start(log, alone.get(at), lead) for at, log in enumerate(logs)]

    # In one log alone a start can pass for the response, so together they must still beat steady starts.
    steady = [STEADY if at in alone else start for at, start in enumerate(starts)]
    rivals = [starts] if model.start or model.transient or steady == starts else [starts, steady]
    tried = [find_mode(initial_solution(LatentModel(_joined(logs, responses, s))), ROUGHLY) for s in rivals]
    mode, starts = max(zip(tried, rivals, strict=True), key=lambda pair: pair[0].log_posterior)
    problem = _joined(logs, responses, starts)
    # The runs' gains are factors on the typical response, which is known better once they are allowed for.
    mode = find_mode(carried(mode, LatentModel(_about(problem, mode)), survey=True), ROUGHLY)
    choices = (
        [Choice("noise", "slow", "each log has a disturbance of its own")] if model.noise is None else []
    )
    if model.n is None:
        rows = sum(len(log.seen) for log in logs)
        reaches = [reach_of(mode, at) for at in range(len(responses))]
        responses = [
            on_lags(logs[0], term, reach, rows) for term, reach in zip(responses, reaches, strict=True)
        ]
        problem = _joined(logs, responses, starts)
        choices += [lag_choice(term, first) for term in responses]
        if counts_lags(logs[0]):
            mode = find_mode(carried(mode, LatentModel(problem)), ROUGHLY)
    modes = with_rival(find_mode(carried(mode, LatentModel(problem := _about(problem, mode)))))
    choices += _choices(problem, len(logs))
    return replace(problem.settled(*choices), modes=tuple(each.at for each in modes))


def _each_alone(logs: Sequence[Observations]) -> tuple[list[Observations], dict[int, Solution]]:
    """The logs without their wild rows, and the best terms of those that have any."""
    logs, alone = list(logs), {}
    for at, log in enumerate(logs):
        with suppress(InputError):
            log.record.check_alone()
            found, alone[at], _ = search(replace(log, pooled=False), keeps_poles=True)
            logs[at] = replace(log, left_out=found.left_out)
    if not alone:
        raise InputError(
            "None of these logs shows the output answering a change of the input. If the input was stepped "
            'from 0 just before each first row, set the start to "rest" (--start rest). Otherwise add a log '
            "in which both change, or use fewer lags."
        )
    return logs, alone


def _doubt(solution: Solution) -> float:
    gain, sd = solution.moments(0, solution.model.problem.response.headline)
    return float(sd / max(abs(gain), 1e-300))


def _shared(lead: Solution, logs: Sequence[Observations], integrating: list[bool]) -> list[Response]:
    """On the first log's clock, with cells as fine as the quickest log can tell."""
    first, source = logs[0].record, lead.model.problem.record
    if not lead.model.pole_prior:
        return [term for term in first_terms(logs[0]) if isinstance(term, Response)]
    unit = min(log.record.sample_time for log in logs)
    span = max(log.record.clock[log.seen[-1]] * log.record.sample_time for log in logs) / unit
    ratio, responses = source.sample_time / unit, []
    for term in with_close_cells(lead):
        assert isinstance(term, PoleResponse)
        old = term.grid
        grid = Grid(
            float(span), round(old.onset * ratio), old.detailed * ratio, old.widest * ratio, old.growth
        )
        ramps = bool(np.mean(integrating) > 0.5)
        responses.append(replace(term, grid=grid, pace=unit / first.sample_time, integrating=ramps))
    return list(responses)


def _start(log: Observations, alone: Solution | None, lead: Solution) -> tuple[str, Start | None]:
    """The input before this log, and any term for what that left, with its size in z's units."""
    model, record, terms = log.model, log.record, terms_of(alone) if alone else ()
    if alone:
        start, own = responses_of(alone)[0].start, terms[-1] if isinstance(terms[-1], Start) else None
        if own or start != "unknown":
            return start, own and replace(own, size=own.size * alone.model.problem.spread)
    z = log.rough[log.seen]
    if model.start in ("rest", "steady") or (np.ptp(z) == 0 and not (model.start or model.transient)):
        return model.start or "steady", None
    ends = np.array([np.median(record.clock[rows]) for rows in (log.seen[:END_ROWS], log.seen[-END_ROWS:])])
    ends = ends * record.sample_time / lead.model.problem.record.sample_time
    rises = [np.diff(term.steps(ends), axis=0)[0] for term in responses_of(lead)]
    steps = [lead.moments(at, rise)[0] for at, rise in enumerate(rises)]
    from_rest = float(record.inputs[0] @ steps * lead.model.problem.spread)
    moved = np.median(z[-END_ROWS:]) - np.median(z[:END_ROWS])
    if from_rest and not (model.start or model.transient) and LIKE_REST[0] < moved / from_rest < LIKE_REST[1]:
        return "rest", None
    return "unknown", Start(Grid(1.0), size=float(2 * np.ptp(z)))


def _joined(
    logs: Sequence[Observations], responses: Sequence[Response], starts: Sequence[tuple[str, Start | None]]
) -> Problem:
    problems = []
    spread = np.sqrt(
        np.mean(np.concatenate([log.rough[log.seen] - log.centre(log.seen) for log in logs]) ** 2)
    )
    for log, (start, term) in zip(logs, starts, strict=True):
        own = [replace(each.carried(logs[0].record, log.record), start=start) for each in responses]
        terms: list[Term] = [*own]
        if term and isinstance(first := own[0], PoleResponse):
            grid = replace(start_for(first).grid, span=max(float(log.record.clock[log.seen[-1]]), 1.0))
            size = term.size / spread if term.settled else max(term.size / spread, start_for(first).size)
            terms.append(Start(grid, None, float(size), term.settled, first.pace))
        elif term and not term.settled:
            terms.append(start_for(own[0]))
        settings = {
            "kernel": own[0].kernel,
            "noise": log.model.noise or "slow",
            "first_lag": own[0].lags.first,
        }
        problems.append(log.problem(*terms).settled(**settings))
    return replace(problems[0], others=tuple(problems[1:]))


def _about(problem: Problem, mode: Solution) -> Problem:
    return replace(problem, typical=mode.mean[mode.model.layout.shared])


def _choices(problem: Problem, count: int) -> list[Choice]:
    given, model, choices = problem.given, problem.model, []
    if model.first_lag < given.first_lag:
        choices.append(FIRST_LAG_CHOICE)
    if model.integrating and given.integrating is None:
        choices.append(Choice("integrating", "yes", "the output ramps for as long as the input is held"))
    if given.start is None and not given.transient:
        starts = [str(log.model.start) for log in problem.problems]
        value = ", ".join(f"{start} in {starts.count(start)}" for start in dict.fromkeys(starts))
        choices.append(Choice("start", f"{value} of {count} logs", "each log's first outputs show its own"))
    return choices

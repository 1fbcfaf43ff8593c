"""From the search's candidates to the structure that is sampled: on all rows, with its lags and its noise."""

from collections.abc import Sequence
from dataclasses import replace

from scipy.special import expit

from qsid_core.base.errors import Choice
from qsid_core.inference import cells
from qsid_core.inference.ep.propagation import Solution
from qsid_core.inference.ep.search import ENOUGH, find_mode, initial_solution, with_rival
from qsid_core.inference.selected import Selected
from qsid_core.model.latent import LatentModel
from qsid_core.model.observations import Observations
from qsid_core.model.problem import Problem
from qsid_core.model.structure import Structure
from qsid_core.model.terms import Response
from qsid_core.model.trials import stride_of

from . import fitting
from .candidates import Candidate, idle_start, responses_of, simplest, structure_of
from .drive import with_drives
from .noise import simplest_noise
from .ranges import with_usable_ranges
from .reasons import choices_of
from .score import INTEGRATOR
from .search import Search

CLOSE = 0.05  # the least weight of a candidate that counts


def select(logs: Sequence[Observations], keeps_rows: bool = True, chains: bool = False) -> Selected:
    """Unless it `keeps_rows`, an unknown start drops the first ones and has no transient.

    If `chains` were asked for, they sample the best candidate alone.
    """
    logs = with_usable_ranges(logs)
    model = logs[0].model
    is_linear = model.drive in (None, "linear")
    if len(logs) == 1 and model.n and is_linear and (model.start or model.transient):  # nothing to choose
        given = simplest(logs)
        responses = responses_of(given, logs, cells.first_grids(logs))
        found = _with_noise(logs, _whole(logs, responses, given.starts, keeps_rows), None, chains)
        return replace(found, choices=(*logs[0].choices, *found.choices))
    search, drives = with_drives(Search(logs))
    logs, best, weights = search.logs, search.best, search.weights
    responses = _on_reported_lags(search, keeps_rows)
    starts = [_needed(start, log, responses) for start, log in zip(best.candidate.starts, logs, strict=True)]
    close = _close(best.candidate, weights) if responses[0].span and not chains else {}
    found = _with_noise(logs, _whole(logs, responses, starts, keeps_rows, bool(close)), best.solution, chains)
    rivals = []
    for candidate, share in close.items():
        rival = replace(
            _whole(logs, responses, candidate.starts, keeps_rows, True), noise=found.structure.noise
        )
        mode = _mode(logs, rival, search.trials[candidate].solution)
        rivals.append((share, Selected(tuple(logs), mode.model.structure, modes=(mode.at,))))
    found = replace(found, rivals=tuple(rivals), doubts_integrator=_doubts_integrator(search))
    return replace(
        found,
        choices=(*logs[0].choices, *choices_of(found, best.candidate, weights), *drives, *found.choices),
    )


def with_modes(selected: Selected) -> Selected:
    """A reopened project holds neither its modes nor the variations about them."""
    if selected.modes or selected.structure.is_plain:
        return selected
    modes = with_rival(_mode(selected.logs, selected.structure, None))
    return replace(selected, structure=modes[0].model.structure, modes=tuple(mode.at for mode in modes))


def _close(best: Candidate, weights: dict[Candidate, float]) -> dict[Candidate, float]:
    """The shares of the other starts that count. Other forms report other things, and cannot be mixed."""
    alike = {each: w for each, w in weights.items() if each._replace(starts=best.starts) == best}
    close = {each: w for each, w in alike.items() if w > CLOSE * sum(alike.values())}
    return {each: w / sum(close.values()) for each, w in close.items() if each != best}


def _doubts_integrator(search: Search) -> bool:
    best = search.best
    if search.model.integrating and best.candidate.pairs:
        stable = search.neighbour(best.candidate._replace(integrating=False), best)
        return bool(expit(best.score - INTEGRATOR - stable.score) < CLOSE)
    others = [w for each, w in search.weights.items() if each.integrating != best.candidate.integrating]
    return sum(others) > CLOSE


def _on_reported_lags(search: Search, keeps_rows: bool) -> list[Response]:
    """The best candidate's responses. A setting that counts in lags makes them the kernel alone."""
    (log, *_), best, model = search.logs, search.best, search.model
    responses = responses_of(
        best.candidate, search.logs, cells.following_the_poles(best.solution, best.grids)
    )
    drops_rows = best.candidate.starts == ("unknown",) and not _has_transient(search.logs, keeps_rows)
    if model.n or not (best.candidate.pairs or drops_rows or log.counts_lags):
        return responses
    rows, found = sum(len(each.seen) for each in search.logs), []
    with_tail = fitting.with_tail(best.solution)
    for term in responses:
        reach = cells.reach_of(best.solution, with_tail, term.input)
        if drops_rows:  # half of them must be left
            reach = min(reach, max(log.record.clock[log.seen[len(log.seen) // 2]], 1))
        if term.span and keeps_rows and not log.counts_lags:
            found.append(replace(term, lags=cells.covering(reach, rows, term.lags.first)))
            continue
        stride = None if model.lag_step is None else stride_of(log.record, model)
        first = model.first_lag if model.gives_first_lag else term.lags.first
        lags = cells.covering(reach, rows, first, stride, cells.MOST_REPORTED // (1 if stride else 2))
        found.append(Response(lags, term.start, term.kernel, model.beta, term.input, term.integrating))
    return found


def _has_transient(logs: Sequence[Observations], keeps_rows: bool) -> bool:
    """Whether an unknown start is estimated. Otherwise the first rows serve as input only."""
    model = logs[0].model
    return model.transient or len(logs) > 1 or (keeps_rows and model.start is None)


def _is_past_the_start(log: Observations, responses: Sequence[Response]) -> bool:
    """Whether earlier rows hold all the input that the outputs need."""
    return bool(log.record.clock[log.seen[0]] >= max(term.lags.reach for term in responses))


def _needed(start: str, log: Observations, responses: Sequence[Response]) -> str:
    is_idle = start == "steady" and _is_past_the_start(log, responses) and not (log.pooled or log.model.start)
    return "unknown" if is_idle else start


def _whole(
    logs: Sequence[Observations],
    responses: Sequence[Response],
    starts: Sequence[str],
    keeps_rows: bool,
    mixed: bool = False,
) -> Structure:
    """For all rows. Candidates that are `mixed` must all report a start, if only one of 0."""
    structure, terms = structure_of(responses, starts, logs), []
    for log, own in zip(logs, structure.terms, strict=True):
        is_needed = log.model.transient or not _is_past_the_start(log, responses)
        if own[-1].is_start and not (is_needed and _has_transient(logs, keeps_rows)):
            own = own[:-1]
        terms.append((*own, idle_start(log)) if mixed and len(own) == len(responses) else own)
    return replace(structure, terms=tuple(terms))


def _mode(logs: Sequence[Observations], structure: Structure, trial: Solution | None) -> Solution:
    model = LatentModel(logs, structure)
    first = fitting.warm_start(model, trial) if trial else find_mode(initial_solution(model), fitting.ROUGHLY)
    # The typical response is known better once the runs may differ from it.
    return fitting.with_tail(fitting.with_runs(first), ENOUGH)


def _with_noise(
    logs: Sequence[Observations], structure: Structure, trial: Solution | None, chains: bool
) -> Selected:
    """With the modes, and the noise if that is left out."""
    given = logs[0].given
    if structure.is_plain:  # its own samplers need no mode
        return Selected.of(Problem.of(logs[0], *structure.terms[0]))
    modes, choices = with_rival(_mode(logs, structure, trial)), []
    # Given lags leave no rival response. A second mode then only lets the disturbance act as an offset.
    if given.noise is None and len(modes) > 1 and given.n is None:
        choices = [Choice("noise", "slow", "a large disturbance and a small one both explain the output")]
    elif given.noise is None:
        simplest, choice = simplest_noise(modes[0], chains)
        modes, choices = modes if simplest is modes[0] else [simplest], [choice]
    return Selected(tuple(logs), modes[0].model.structure, tuple(choices), tuple(mode.at for mode in modes))

"""What the search chose, in words. Each reason gives the weights of the candidates that were scored."""

from collections.abc import Sequence

from qsid_core.base.errors import Choice
from qsid_core.base.spoken import duration
from qsid_core.inference.selected import Selected
from qsid_core.model.problem import Problem
from qsid_core.model.terms import Response

from .candidates import Candidate

Weights = dict[Candidate, float]
START_NAMES = {"steady": "a steady input", "rest": "rest", "unknown": "an unknown start"}


def choices_of(selected: Selected, best: Candidate, weights: Weights) -> list[Choice]:
    problem, choices = selected.problems[0], []
    given = problem.given
    if best.integrating and given.integrating is None:
        reason = f"the output ramps for as long as the input is held{_weight(weights, 'integrating', True)}"
        choices.append(Choice("integrating", "yes", reason))
    elif given.integrating is None and selected.doubts_integrator:
        reason = f"an integrator explains the output nearly as well{_weight(weights, 'integrating', True)}"
        choices.append(Choice("integrating", "no", reason))
    if given.n is None:
        choices += [_lag_choice(term, problem) for term in problem.responses]
    if problem.response.span and not given.time_constant and (usual := problem.log.time_constant):
        ends = " to ".join(duration(end or 0.0, problem.record.labels.time_unit) for end in usual)
        reason = "assumed from the thermostat's cycle; give your own range if you know better"
        choices.append(Choice("prior on the time constant", ends, reason))
    if best.first_lag < min(given.first_lag, 1):
        reason = (
            f"the output responds in the row in which the input changes{_weight(weights, 'first_lag', 0)}"
        )
        choices.append(Choice("first lag", "0", reason))
    if given.start is None and not given.transient:
        choices.append(_start_choice(selected.problems, best, weights))
    return choices


def _weight(weights: Weights, field: str, value: object) -> str:
    return f", with a weight of {sum(w for each, w in weights.items() if getattr(each, field) == value):.0%}"


def _lag_choice(term: Response, problem: Problem) -> Choice:
    record = problem.record
    of = f" of {record.labels.inputs[term.input]}" if record.u.ndim > 1 else ""
    step = duration(term.lags.stride * record.sample_time, record.labels.time_unit)
    form = (
        ", which is fitted as poles with a dead time, plus a kernel for what they miss" if term.span else ""
    )
    return Choice(f"lags{of}", f"{term.lags.n}, spaced by {step}".strip(), f"they cover the response{form}")


def _start_choice(logs: Sequence[Problem], best: Candidate, weights: Weights) -> Choice:
    starts = [str(log.model.start) for log in logs]
    if len(logs) > 1:
        value = ", ".join(f"{start} in {starts.count(start)}" for start in dict.fromkeys(starts))
        return Choice("start", f"{value} of {len(logs)} logs", "each log's first outputs show its own")
    if starts[0] != best.starts[0]:
        return Choice("start", starts[0], "earlier rows hold all the input that the outputs need")
    totals = {name: [w for each, w in weights.items() if each.starts == (name,)] for name in START_NAMES}
    scored = [f"{START_NAMES[name]} {sum(own):.0%}" for name, own in totals.items() if own]
    if len(scored) == 1:
        return Choice("start", starts[0], "the input and the output are level until the first step")
    return Choice("start", starts[0], f"the first outputs give these weights: {', '.join(scored)}")

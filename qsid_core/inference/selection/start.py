"""What came before the record: rest, a steady input, or something unknown that left a transient."""

from dataclasses import replace

import numpy as np

from qsid_core.inference.direct.propagation import Solution
from qsid_core.inference.direct.search import climb
from qsid_core.model.knots import Knots
from qsid_core.model.nuisances import NearRest, Transient

from .lags import reach_of
from .trial import ROUGHLY, attempt, responses_of, terms_of, widening

# A transient's knots are as for a record this many times the responses' reach, so its prior ends with them.
TRANSIENT_SPAN, SHORTEST_SPAN = 1.5, 10.0
# Nats by which a transient must win. One that hardly moves the first outputs is more likely to be standing in
# for a slow disturbance. It is visible if it moves by this share of the output's spread, in this share of the
# responses' reach.
TRANSIENT_MARGIN, VISIBLE, EARLY = 5.0, 0.4, 0.05
NO_WIDER = 1.05  # stricter than usual, because a wrong start moves the gain as well as narrowing its band
NEGLIGIBLE = 1e-3  # of the output's spread
CURVE_POINTS = 60
HOPELESS = 30.0  # nats that no new search for the noise would make up
TRANSIENT_GROWTH = 0.5  # its knots are sparser than a response's, as it is seen only once


def transient_for(span: float) -> Transient:
    return Transient(Knots(span, growth=TRANSIENT_GROWTH))


def simplest_start(solution: Solution, keep: bool) -> Solution:
    """Without the transient, which is the last term, if a start at rest or a steady one does as well.

    Otherwise, or to `keep` it, the transient is made to die away with the responses. One that could last for
    ever would pass for a slow disturbance, and for part of a known offset.
    """
    responses, problem = responses_of(solution), solution.model.problem
    others = terms_of(solution)[len(responses) : -1]
    reach = max(reach_of(solution, at) for at in range(len(responses)))
    span = max(min(reach * TRANSIENT_SPAN, problem.record.clock[problem.samples[-1]]), SHORTEST_SPAN)
    transient = transient_for(float(span))
    solution = climb(attempt(solution, *responses, *others, transient), ROUGHLY)
    if keep:
        return solution
    starts = ("steady", "rest") if np.any(problem.record.u[0]) else ("rest",)
    trials = [
        attempt(solution, *(replace(term, start=start) for term in responses), *others) for start in starts
    ]
    best = max(trials, key=lambda trial: trial.log_posterior)
    if best.log_posterior < solution.log_posterior - HOPELESS:
        return solution
    at_rest, best = best is not trials[0], climb(best, ROUGHLY)
    early = transient.curves(problem.record.clock[problem.samples[0]] + np.array([0, EARLY * reach]))
    visible = abs(solution.moments(len(terms_of(solution)) - 1, early[0] - early[1])[0]) > VISIBLE
    if best.log_posterior < solution.log_posterior - (0 if visible and not at_rest else TRANSIENT_MARGIN):
        return solution
    return _near_rest(best) if at_rest else best


def _near_rest(rest: Solution) -> Solution:
    """Rest amounts to a large step of known size. Where the gain hangs on that, the size is left in doubt."""
    lags = np.append(0.0, np.geomspace(1, rest.model.problem.record.clock[-1], CURVE_POINTS))
    first, remaining = rest.model.problem.record.inputs[0], np.zeros(len(lags))
    for at, term in enumerate(responses_of(rest)):
        steps = term.steps(np.append(lags, np.inf), stable=True)
        remaining += first[at] * rest.moments(at, steps[-1] - steps[:-1])[0]
    problem = rest.model.problem
    curve = np.interp(problem.record.clock[problem.samples], lags, remaining)
    size = float(np.sqrt(np.mean((curve - problem.free @ (curve @ problem.free)) ** 2)))
    if size < NEGLIGIBLE:
        return rest
    near = attempt(rest, *terms_of(rest), NearRest(tuple(lags.tolist()), tuple(remaining.tolist()), size))
    return near if near.log_posterior > rest.log_posterior or widening(near, rest) > NO_WIDER else rest

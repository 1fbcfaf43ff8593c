"""What came before the record: rest, a steady input, or something unknown that left a transient."""

from dataclasses import replace

import numpy as np

from qsid_core.inference.direct.propagation import Solution
from qsid_core.inference.direct.search import climb
from qsid_core.model.knots import Knots
from qsid_core.model.terms import Response, Transient

from .lags import reach_of
from .trial import HARDLY_WIDER, ROUGHLY, attempt, terms_of, widening

# Of the responses' reach. An exponential's variance has a time constant of a tenth of its reach.
LONGEST_DECAY, SHORTEST_SPAN = 0.4, 5.0
HOPELESS = 30.0  # nats that no new search for the noise would make up
TRANSIENT_GROWTH = 0.5  # its knots are sparser than a response's, as it is seen only once


def transient_for(span: float) -> Transient:
    return Transient(Knots(span, growth=TRANSIENT_GROWTH))


def simplest_start(solution: Solution, keep: bool) -> Solution:
    """Without the transient, which is the last term, if a start at rest or a steady one does as well.

    Otherwise, or to `keep` it, the transient is made to die away with the responses. One that could last for
    ever would pass for a slow disturbance, and for part of a known offset.
    """
    *responses, _ = terms_of(solution)
    reach = max(reach_of(solution, at) for at in range(len(responses)))
    problem = solution.model.problem
    span = float(
        np.clip(
            reach * LONGEST_DECAY,
            SHORTEST_SPAN,
            max(problem.record.clock[problem.samples[-1]], SHORTEST_SPAN),
        )
    )
    solution = climb(attempt(solution, *responses, transient_for(span)), ROUGHLY)
    if keep:
        return solution
    starts = ("steady", "rest") if np.any(problem.record.u[0]) else ("rest",)
    trials = [
        attempt(solution, *(replace(term, start=start) for term in responses if isinstance(term, Response)))
        for start in starts
    ]
    best = max(trials, key=lambda trial: trial.log_posterior)
    if best.log_posterior < solution.log_posterior - HOPELESS:
        return solution
    best = climb(best, ROUGHLY)
    # Rest amounts to a large step of known size. A coarse output cannot tell it from a step of nearly that
    # size.
    if best.model.problem.response.start != starts[0] and widening(solution, best) > HARDLY_WIDER:
        return solution
    return max(solution, best, key=lambda trial: trial.log_posterior)

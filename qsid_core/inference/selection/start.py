"""What came before the record: rest, a steady input, or something unknown that left a transient."""

from dataclasses import replace

import numpy as np

from qsid_core.inference.direct.propagation import Solution
from qsid_core.model.knots import Knots
from qsid_core.model.terms import Response, Transient

from .trial import attempt, better, terms_of

TRANSIENT_GROWTH = 0.5  # its knots are sparser than a response's, as it is seen only once


def transient_for(span: float) -> Transient:
    return Transient(Knots(span, growth=TRANSIENT_GROWTH))


def simplest_start(solution: Solution) -> Solution:
    """Without the transient, which is the last term, if a start at rest or a steady one does as well."""
    *responses, _ = terms_of(solution)
    at_zero = not np.any(solution.model.problem.record.u[0])
    trials = [
        attempt(solution, *(replace(term, start=start) for term in responses if isinstance(term, Response)))
        for start in (("rest",) if at_zero else ("steady", "rest"))
    ]
    return better(solution, max(trials, key=lambda trial: trial.log_posterior))

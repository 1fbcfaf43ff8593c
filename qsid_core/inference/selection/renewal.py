"""Fit an old project's problem again."""

from dataclasses import replace

from qsid_core.model.cells import Grid, PoleResponse
from qsid_core.model.problem import Problem
from qsid_core.model.terms import Response

from .start import start_for


def renewed(problem: Problem) -> Problem:
    """With today's terms in place of any that are retired. Its choices stand."""
    if not any(term.is_retired for term in problem.shaped):
        return problem
    grid = Grid(float(problem.record.clock[problem.samples[-1]]))
    responses: list[Response] = problem.responses
    if any(term.span for term in responses):
        responses = [
            PoleResponse(old.lags, old.start, old.kernel, None, old.input, old.integrating, grid=grid)
            for old in responses
        ]
    starts = [start_for(responses[0])] if problem.model.transient else []
    return replace(problem.with_terms(*responses, *starts), model=problem.model)

"""Does an input act in its own row? In a loop, that row would take the controller for the plant."""

from dataclasses import replace

import numpy as np

from qsid_core.inference.ep.propagation import Solution
from qsid_core.model.feedback import follows_the_output
from qsid_core.model.regressors import Lags

from .lags import CLEAR, even, surprises
from .trial import afresh, misfit, responses_of, terms_of

MARGIN = 5.0  # nats. Without it g[0] is lag 1, which programs may count on.
NOISY = 0.4  # a misfit, over which a controller's answer to the noise could pass for the plant's


def with_feedthrough(solution: Solution) -> Solution:
    """With the lags from 0, if that explains the output clearly better and no input follows the output."""
    responses, record = responses_of(solution), solution.model.problem.record
    if responses[0].lags.first != 1:
        return solution
    clearest = max(abs(surprises(solution, even(term, Lags(1, first=0)))[0]) for term in responses)
    if clearest < CLEAR or follows_the_output(record):
        return solution
    at_once = [replace(term, lags=replace(term.lags, first=0)) for term in responses]
    trial = afresh(solution, *at_once, *terms_of(solution)[len(responses) :])
    first = at_once[0]
    now, later = (trial.moments(0, row)[0] for row in (first.steps(np.zeros(1))[0], first.headline))
    if now * later < 0 and misfit(trial) > NOISY:  # a controller opposes the output
        return solution
    return trial if trial.log_posterior > solution.log_posterior + MARGIN else solution

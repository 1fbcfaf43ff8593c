"""The one score by which candidates are weighed, in nats:

    log evidence + log prior odds - INDEPENDENT_ERRORS * log(simulation error)

EP's evidence is the quantized likelihood. It rewards a good model of the noise from row to row, and users
want a good model of the plant, so the error of its simulation counts too.
"""

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.inference.ep.propagation import Solution
from qsid_core.model.latent import TREND_SIZE

from .candidates import Candidate

# A simulation's errors are so slow that a whole log holds only a few independent ones.
INDEPENDENT_ERRORS = 3.0
# Log prior odds against the simplest candidate. The first is for a second pair of poles, and for another
# start, which can mimic a single step. An integrator that is wrong costs more than a slow lag that is.
# Programs may count on g[0] being lag 1. Even lags are exact where they reach, and poles that nothing calls
# for would put the gain in doubt.
DEPARTURE, INTEGRATOR, LAG_0, KERNEL_ALONE = -3.0, -2.0, -5.0, 3.0
# It is no integrator if its rate is within so many standard deviations of 0, or if a detail of this share of
# the output's spread does the work: its drift is then only mending a plant that settles.
CLEAR_RATE, OVERRIDING_DETAIL = 4.0, 0.5


def score(candidate: Candidate, solution: Solution) -> float:
    """Minus infinity for a structure that cannot be true."""
    logs, model = solution.model.problems, solution.model.problem.given
    odds = DEPARTURE * (any(start != "steady" for start in candidate.starts) + (candidate.pairs > 1))
    odds += LAG_0 * (candidate.first_lag == 0) + KERNEL_ALONE * (not candidate.pairs)
    if candidate.integrating:
        if not (model.integrating or ramps(solution)):
            return -np.inf
        # A drift's prior is flat for convenience. It is charged as if it were about as large as the output.
        odds += INTEGRATOR + (not model.drift) * len(logs) * np.log(TREND_SIZE)
    return solution.log_posterior + odds - INDEPENDENT_ERRORS * np.log(simulation_error(solution))


def ramps(solution: Solution) -> bool:
    """Whether an integrator's rate is what moves the output."""
    responses = solution.model.problem.responses
    rates = [np.divide(*solution.moments(at, term.headline)) for at, term in enumerate(responses)]
    detail = np.exp(solution.at.log_scales[: len(responses)].max())
    return bool(np.abs(rates).max() > CLEAR_RATE and detail < OVERRIDING_DETAIL)


def simulation_error(solution: Solution) -> float:
    """The root mean square error to expect of simulating these logs, over the output's spread.

    It is the misfit with the uncertainty of the responses and any drift (Gelfand and Ghosh, 1998). The start
    is held at its mean, so one that has taken the response's place gains nothing by it.
    """
    model, (left, size) = solution.model, _unexplained(solution)
    root = solution.root.copy()
    for own, trends in zip(model.layout.own_terms, model.layout.trends, strict=True):
        root[own] = root[trends.start : trends.start + (model.problem.model.known_offset is None)] = 0.0
    return float(np.sqrt((left + np.sum(model.X.spread(root) ** 2) / model.count) / size))


def misfit(solution: Solution, added: Array | float = 0.0) -> float:
    """The root mean square of what the inputs, the start and `added` leave of z, over the output's spread."""
    return float(np.sqrt(np.divide(*_unexplained(solution, added))))


def _unexplained(solution: Solution, added: Array | float = 0.0) -> tuple[float, float]:
    """A mean square, and z's to compare it with. One threshold leaves the size of z nearly free."""
    z, doubt = recovered_output(solution)
    size = np.var(z) + doubt if solution.model.bounds.one_sided else 1.0
    return float(np.mean((z - added - solution.model.X.times(solution.mean)) ** 2) + doubt), float(size)


def recovered_output(solution: Solution) -> tuple[Array, float]:
    """The mean of z at each sample, and its average variance."""
    (mean, variance), tilted = solution.cavity, solution.tilted
    variance = variance + solution.parts.white_variance
    return mean + variance * tilted.first, float(
        np.mean(variance * np.maximum(1 - variance * tilted.second, 0))
    )

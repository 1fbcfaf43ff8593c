"""Does the plant integrate? A stable one that is slower than the record looks the same, so evidence
decides.
"""

from dataclasses import replace

import numpy as np

from qsid_core.base.errors import Choice
from qsid_core.data.record import FEWEST_ROWS
from qsid_core.inference.direct.latent import TREND_SIZE
from qsid_core.inference.direct.propagation import Solution
from qsid_core.inference.direct.search import climb
from qsid_core.model.knots import Knots
from qsid_core.model.nuisances import Wander
from qsid_core.model.terms import Response, SmoothResponse

from .lags import reach_of
from .trial import ROUGHLY, attempt, responses_of, terms_of

# A response that settles within this share of the record, beside a disturbance below this share of the
# output's spread, is plainly stable.
SETTLES_WITHIN, SMALL_DISTURBANCE = 0.25, 0.5
NO_DISTURBANCE = 1e-3  # of that spread, as when an encoder counts thousands of steps and misses none
CLEAR_RATE = 3.0  # standard deviations
SLIVER = 0.05
SETTLING_SPAN = 0.15  # an integrator's knots are as for a record this much shorter
MARGIN = 2.0  # nats: most plants are stable


def integrating(term: Response, rows: int) -> Response:
    """With a rate. What settles must then do so well within the record, or it could pass for the ramp."""
    if isinstance(term, SmoothResponse):
        term = replace(term, knots=Knots(max(SETTLING_SPAN * min(term.knots.span, rows), FEWEST_ROWS)))
    return replace(term, integrating=True)


def with_integrator(solution: Solution) -> tuple[Solution, list[Choice]]:
    """With a rate for each input, and a drift, if they explain the output clearly better.

    There is a Choice unless the plant is clearly stable.
    """
    responses, problem = responses_of(solution), solution.model.problem
    reach = max(reach_of(solution, at) for at in range(len(responses)))
    own = slice(solution.model.blocks[len(responses) - 1].stop)
    disturbance = np.std(solution.cavity.mean - solution.model.X[:, own] @ solution.mean[own])
    settles = reach < SETTLES_WITHIN * np.ptp(problem.record.clock[problem.samples])
    if settles and disturbance < SMALL_DISTURBANCE:
        return solution, []
    ramps = [integrating(term, len(problem.record)) for term in responses]
    trial = climb(attempt(solution, *ramps, *terms_of(solution)[len(ramps) :]), ROUGHLY)
    rival = solution
    if disturbance < NO_DISTURBANCE and reach > np.ptp(problem.record.clock[problem.samples]):
        # A wander has nothing to explain here, and can hold either search at a poor mode.
        rival, trial = _best_with_or_without_wander(solution), _best_with_or_without_wander(trial)
    clear = any(
        abs(np.divide(*trial.moments(at, term.headline))) > CLEAR_RATE for at, term in enumerate(ramps)
    )
    # The drift's prior is flat for convenience. It is charged as if it were about as large as the output.
    refund = 0.0 if problem.model.drift else np.log(TREND_SIZE)
    evidence = trial.log_posterior + refund - rival.log_posterior
    if (clear and evidence > MARGIN) or (not settles and _is_lag_dominant(solution)):
        return trial, [Choice("integrating", "yes", "the output ramps for as long as the input is held")]
    undecided = Choice("integrating", "no", "an integrator would explain the output about as well")
    # Where most of the output is unexplained, small differences in evidence say little.
    return solution, [undecided] * bool(evidence > -MARGIN * (1 if disturbance < SMALL_DISTURBANCE else 3))


def _best_with_or_without_wander(solution: Solution) -> Solution:
    terms = [term for term in terms_of(solution) if not isinstance(term, Wander)]
    if len(terms) == len(terms_of(solution)):
        return solution
    return max(solution, climb(attempt(solution, *terms), ROUGHLY), key=lambda each: each.log_posterior)


def _is_lag_dominant(solution: Solution) -> bool:
    """Whether the stable model's output gets only a sliver of the way to where the inputs would settle it.

    Its gain is then a guess, and only its slope is known. Such a model can still win on evidence, by bending
    to each move of a plant that is not quite linear, as a motor with a dead zone is.
    """
    problem = solution.model.problem
    gains = [solution.moments(at, term.headline)[0] for at, term in enumerate(problem.responses)]
    return bool(np.abs(gains) @ np.ptp(problem.record.inputs, axis=0) * SLIVER > np.ptp(solution.cavity.mean))

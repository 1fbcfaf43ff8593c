"""Does the plant integrate? That is the limit of a slow pole, so only a slow pole raises the question."""

from dataclasses import replace

import numpy as np

from qsid_core.base.errors import Choice
from qsid_core.inference.ep.propagation import Solution
from qsid_core.model.latent import TREND_SIZE

from .trial import AS_CLOSE, LARGE_DETAIL, afresh, misfit, responses_of, terms_of

# Lags of the stable model, as shares of the record. Under the first, the plant is seen to settle, if that
# model explains the output at all. Over the second its gain is a guess, and only its slope is known.
SLOW, ENDLESS = 1.0, 3.0
LARGE_MISFIT = 0.5  # of the output's spread
CLEAR_RATE = 3.0  # standard deviations
DOUBT = 3.0  # nats. A smaller difference leaves the question open.


def with_integrator(solution: Solution) -> tuple[Solution, list[Choice]]:
    """With a rate for each input, and a drift, if they explain the output clearly better.

    There is a Choice unless the plant is clearly stable.
    """
    model, responses = solution.model, responses_of(solution)
    lag = _slowest(solution)
    if lag < SLOW and misfit(solution) < LARGE_MISFIT:
        return solution, []
    ramps = [replace(term, integrating=True) for term in responses]
    trial = afresh(solution, *ramps, *terms_of(solution)[len(ramps) :])
    clear = any(
        abs(np.divide(*trial.moments(at, term.headline))) > CLEAR_RATE for at, term in enumerate(ramps)
    )
    # The drift's prior is flat for convenience. It is charged as if it were about as large as the output.
    refund = 0.0 if model.problem.model.drift else np.log(TREND_SIZE)
    evidence = trial.log_posterior + refund - solution.log_posterior
    # A late ramp beside a large detail can mimic a plant that settles.
    detail = np.exp(trial.at.log_scales[: len(ramps)].max())
    as_close = misfit(trial) < AS_CLOSE * misfit(solution) and (lag > SLOW or detail < LARGE_DETAIL)
    # Where both signs agree, a closer stable model has only taken some of the disturbance into its detail.
    signs = evidence > 0, lag > ENDLESS
    if clear and ((as_close and any(signs)) or (all(signs) and misfit(trial) < LARGE_DETAIL)):
        return trial, [Choice("integrating", "yes", "the output ramps for as long as the input is held")]
    undecided = Choice("integrating", "no", "an integrator would explain the output about as well")
    return solution, [undecided] if as_close and evidence > -DOUBT else []


def doubts(integrator: Solution) -> list[Choice]:
    """For a plant that is said to integrate: a Choice if it is seen to settle."""
    responses = [replace(term, integrating=False) for term in responses_of(integrator)]
    stable = afresh(integrator, *responses, *terms_of(integrator)[len(responses) :])
    if _slowest(stable) < SLOW and stable.log_posterior > integrator.log_posterior + np.log(TREND_SIZE):
        return [
            Choice("integrating", "yes", "as given, though a plant that settles explains the output better")
        ]
    return []


def _slowest(solution: Solution) -> float:
    """Its longest lag, as a share of the record."""
    prior = solution.model.pole_prior
    assert prior
    return float(prior.poles(solution.at.poles).lag.max() / prior.span)

"""White noise or slow? A coarse output hides slow noise, so lack of evidence for it is not enough."""

import numpy as np

from qsid_core.base.errors import Choice
from qsid_core.inference.direct.latent import LatentModel
from qsid_core.inference.direct.propagation import Solution
from qsid_core.inference.direct.search import begin, climb, log_volume
from qsid_core.model.nuisances import Wander

from .trial import HARDLY_WIDER, ROUGHLY, attempt, responses_of, terms_of, widening

SMALL_BESIDE = 0.8  # the most that the slow part may be, as a share of the white
QUICK = 6.0  # sample times: a disturbance that lasts no longer may be standing in for white noise
BUSY = 0.1  # the share of rows in which the output switches
CLEARLY = 2.5  # nats


def with_wander(solution: Solution) -> Solution:
    """With a smooth part in its slow noise, after the responses; unless the noise may yet prove white.

    It is not left to the evidence: a smooth disturbance that goes unnoticed is what makes a band too narrow.
    """
    problem, terms, count = solution.model.problem, terms_of(solution), len(responses_of(solution))
    if problem.model.noise != "slow" or not _is_plainly_slow(solution):
        return solution
    wander = Wander(*problem.record.clock[problem.samples[[0, -1]]].tolist())
    return climb(attempt(solution, *terms[:count], wander, *terms[count:]), ROUGHLY)


def _is_large(solution: Solution) -> bool:
    """Whether the slow part moves within the record by nearly as much as the white part."""
    white_size, slow_size, time_constant = np.exp(solution.settings.theta)
    # A path that outlasts the record strays from its own mean as a random walk does.
    seen = min(np.ptp(solution.model.noise.clock) / (3 * time_constant), 1)
    return bool(slow_size * np.sqrt(seen) > SMALL_BESIDE * white_size)


def _is_plainly_slow(solution: Solution) -> bool:
    """Whether white noise is not worth trying. Behind a busy comparator, the two sizes are easily swapped."""
    bounds = solution.model.bounds
    busy = bounds.one_sided and np.mean(np.diff(bounds.side) != 0) > BUSY
    return _is_large(solution) and bool(solution.settings.theta[2] > np.log(QUICK)) and not busy


def simplest_noise(slow: Solution, chains: bool) -> tuple[Solution, Choice]:
    """White noise if the data do not object, and allowing a slow part would hardly widen the gain's band."""
    problem, theta = slow.model.problem, slow.settings.theta
    as_large = Choice(
        "noise", "slow", "a slow disturbance may well be as large as the white noise, or larger"
    )
    if _is_plainly_slow(slow):
        return slow, as_large
    model = LatentModel(problem.settled(noise="white"))
    white = climb(begin(model, theta[:1], slow.sites, slow.settings.kernels))
    evidence, wider = log_volume(slow) - log_volume(white), widening(slow, white)
    if evidence > CLEARLY:
        return slow, Choice("noise", "slow", "the output strays from the response for many rows at a time")
    if evidence < -CLEARLY and wider < HARDLY_WIDER**2:
        return white, Choice("noise", "white", "the output shows that any slow disturbance is small")
    if chains and wider < HARDLY_WIDER**2 and (wider > HARDLY_WIDER or _is_large(slow)):
        reason = f"no slow disturbance shows, though one would make the gain's band {wider:.2g} times as wide"
        return white, Choice("noise", "white", reason)
    if wider > HARDLY_WIDER:
        reason = (
            f"a slow disturbance cannot be ruled out, and makes the gain's band {wider:.2g} times as wide"
        )
        return slow, Choice("noise", "slow", reason)
    if _is_large(slow):
        return slow, as_large
    return white, Choice("noise", "white", "allowing a slow disturbance would hardly widen the gain's band")

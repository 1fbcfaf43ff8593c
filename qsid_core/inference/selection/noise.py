"""White noise or slow? A coarse output hides slow noise, so lack of evidence for it is not enough."""

import numpy as np

from qsid_core.base.errors import Choice
from qsid_core.inference.ep.propagation import Solution
from qsid_core.inference.ep.search import find_mode, initial_solution, log_volume
from qsid_core.model.latent import LatentModel

from .trial import HARDLY_WIDER, widening

SMALL_BESIDE = 0.8  # the most that the slow part may be, as a share of the white
QUICK = 6.0  # sample times: a disturbance that lasts no longer may be standing in for white noise
BUSY = 0.1  # the share of rows in which the output switches
CLEARLY = 2.5  # nats


def _is_large(solution: Solution) -> bool:
    """Whether the slow part moves within the record by nearly as much as the white part."""
    slow_size = solution.model.noise.slow_size(solution.at.theta)
    return bool(slow_size > SMALL_BESIDE * np.sqrt(solution.parts.white_variance))


def _is_plainly_slow(solution: Solution) -> bool:
    """Whether white noise is not worth trying. Behind a busy comparator, the two sizes are easily swapped."""
    bounds = solution.model.bounds
    busy = bounds.one_sided and np.mean(np.diff(bounds.side) != 0) > BUSY
    return _is_large(solution) and bool(solution.at.theta[2] > np.log(QUICK)) and not busy


def simplest_noise(slow: Solution, chains: bool) -> tuple[Solution, Choice]:
    """White noise if the data do not object, and allowing a slow part would hardly widen the gain's band."""
    problem, theta = slow.model.problem, slow.at.theta
    as_large = Choice(
        "noise", "slow", "a slow disturbance may well be as large as the white noise, or larger"
    )
    if _is_plainly_slow(slow):
        return slow, as_large
    model = LatentModel(problem.settled(noise="white"))
    kernels = list(zip(slow.at.kernel_indices, slow.at.log_scales, strict=True))
    white = find_mode(initial_solution(model, theta[:1], slow.sites, kernels, slow.at.poles, survey=False))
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

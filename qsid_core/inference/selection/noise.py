"""White noise or slow? A coarse output hides slow noise, so lack of evidence for it is not enough."""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from qsid_core.base.checks import Array
from qsid_core.base.errors import Choice
from qsid_core.inference.ep.propagation import Solution
from qsid_core.inference.ep.search import find_mode, initial_solution, log_volume
from qsid_core.model.latent import LatentModel

from .fitting import ROUGHLY

# A disturbance that is over this share of the white noise, and lasts so many sample times, is plain to see.
# But not behind a comparator that switches in this share of the rows, where the two are easily swapped.
LARGE, LASTING, BUSY = 0.8, 6.0, 0.1
LIKELY = 0.92  # a probability
# White noise is assumed only if averaging over both would make the gain's band at most so many times as wide.
# The second is for chains, which are far quicker under white noise.
HARDLY_WIDER = (1.25, 1.7)


def simplest_noise(slow: Solution, chains: bool) -> tuple[Solution, Choice]:
    """`slow`, or the mode under white noise."""
    theta, bounds = slow.at.theta, slow.model.bounds
    size = slow.model.noise.slow_size(theta) / np.sqrt(slow.parts.white_variance)
    busy = bounds.one_sided and np.mean(np.diff(bounds.side) != 0) > BUSY
    if size > LARGE and theta[2] > np.log(LASTING) and not busy:
        return slow, Choice("noise", "slow", f"the disturbance is about {size:.2g} times the white noise")
    model = LatentModel(slow.model.logs, replace(slow.model.structure, noise="white"))
    kernels = list(zip(slow.at.kernel_indices, slow.at.log_scales, strict=True))
    first = initial_solution(model, theta[:1], slow.sites, kernels, slow.at.poles, survey=False)
    white = find_mode(first, ROUGHLY)
    chance, wider = expit(log_volume(slow) - log_volume(white)), np.max(_widths(slow) / _widths(white))
    found = f"a slow disturbance is {chance:.0%} likely, and makes the gain's band {wider:.2g} times as wide"
    if chance > LIKELY:
        return slow, Choice("noise", "slow", "the output strays from the response for many rows at a time")
    if np.sqrt(1 + chance * (wider**2 - 1)) > HARDLY_WIDER[chains]:
        return slow, Choice("noise", "slow", found)
    return find_mode(white), Choice("noise", "white", found.replace("makes", "would make"))


def _widths(solution: Solution) -> Array:
    """Of each input's gain, against the responses' own size, which one threshold may leave nearly free."""
    responses, shared = solution.model.problem.responses, solution.model.layout.shared
    size = np.linalg.norm([solution.mean[shared], np.linalg.norm(solution.root[shared], axis=1)])
    return np.array([solution.moments(at, term.headline)[1] for at, term in enumerate(responses)]) / size

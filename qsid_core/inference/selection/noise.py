"""White noise or slow? A coarse output hides slow noise, so lack of evidence for it is not enough."""

import numpy as np

from qsid_core.base.errors import Choice
from qsid_core.inference.direct.latent import LatentModel
from qsid_core.inference.direct.propagation import Solution
from qsid_core.inference.direct.search import begin, climb, log_volume

from .trial import ROUGHLY

HARDLY_WIDER = 1.3  # the gain's band under slow noise, over that under white
CLEARLY = 2.0  # nats


def simplest_noise(slow: Solution) -> tuple[Solution, Choice]:
    """White noise if the data do not object, and allowing a slow part would hardly widen the gain's band."""
    problem, theta = slow.model.problem, slow.settings.theta
    model = LatentModel(problem.settled(noise="white"))
    size = np.logaddexp(2 * theta[:1], 2 * theta[1:2]) / 2
    white = climb(begin(model, size, slow.sites, slow.settings.kernels), ROUGHLY)
    gain = problem.response.steps(np.array([np.inf]))[0]
    wider = slow.moments(0, gain)[1] / white.moments(0, gain)[1]
    evidence = log_volume(slow) - log_volume(white)
    if evidence > CLEARLY:
        return slow, Choice("noise", "slow", "the output strays from the response for many rows at a time")
    if wider > HARDLY_WIDER:
        reason = (
            f"a slow disturbance cannot be ruled out, and makes the gain's band {wider:.2g} times as wide"
        )
        return slow, Choice("noise", "slow", reason)
    return climb(white), Choice(
        "noise", "white", "allowing a slow disturbance would hardly widen the gain's band"
    )

"""What the local moves share. Each is `step(state, target, rng) -> (state, acceptance rate)`."""

from typing import NamedTuple

from .gaussian import GaussianApproximation
from .likelihood import Likelihood


class Target(NamedTuple):
    likelihood: Likelihood
    gaussian: GaussianApproximation
    step_size: float  # of a leapfrog step, in posterior standard deviations

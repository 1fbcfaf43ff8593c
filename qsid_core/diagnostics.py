"""What the data or the chains cannot support."""

import numpy as np

from .checks import Array
from .errors import FitWarning
from .problem import Problem
from .sampling import Sampling
from .sampling.driver import Chains


def find_warnings(
    problem: Problem, sampling: Sampling, chains: Chains, draws: dict[str, Array]
) -> list[FitWarning]:
    found = []
    if not problem.has_scale or any(choice.name == "offset" for choice in problem.choices):
        message = (
            "One threshold fixes the shape of g but not its size, unless the offset is known and differs "
            "from the threshold. Give the offset, move the threshold, or add a second one."
        )
        found.append(FitWarning("scale-unidentified", message))
    if chains.sweeps <= sampling.burn_in:
        found.append(FitWarning("not-converged", "The run stopped during its burn-in. Run it to the end."))
    elif any(np.ptp(np.log(draws[name])) > np.log(1e4) for name in ("lambda", "sigma2")):
        message = "A chain is sinking towards zero or drifting, because the data say little. Use more data."
        found.append(FitWarning("not-converged", message))
    return found

"""All that is not Gaussian in a model."""

from typing import NamedTuple

import numpy as np

from qsid_core.base.checks import Array


class Hyperparameters(NamedTuple):
    """Each part may have leading axes, for many draws."""

    theta: Array  # of the noise
    kernel_indices: tuple[int, ...] | Array  # each kernel's point in its Family
    log_scales: Array  # each kernel's log size
    poles: Array = np.empty((0, 3))  # their coordinates, (pairs, 3)
    factors: Array = np.empty(0)  # of the poles' patterns, at which the model is linearised in the poles

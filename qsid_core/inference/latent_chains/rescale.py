"""Propose a new size for a term and scale its weights with it, which does not rely on EP's Gaussian.

A response that only ever saturates the sensor is bounded by its prior alone. EP's sites hide that tail.
"""

import numpy as np
from numpy.random import Generator

from qsid_core.base.checks import Array

from .surrogate import Point, Surrogate

STEP = 1.0  # in a log size: half the prior's standard deviation, which is the tail's scale


def rescaled(
    old: Point, coordinates: Array, surrogate: Surrogate, rng: Generator
) -> tuple[Point, Array, float]:
    """The new point and coordinates, and what to add to the gain in the State's log weight.

    The move is symmetric with x = inv(L) w held, and x's density is the coordinates' times det(lower).
    """
    sizes = old.settings.log_scales.copy()
    sizes[rng.integers(len(sizes))] += STEP * rng.standard_normal()
    new = surrogate.at(old.settings._replace(log_scales=sizes))
    if not (new and (before := surrogate.gaussian(old)) and (after := surrogate.gaussian(new))):
        return old, coordinates, 0.0
    moved, used = coordinates.copy(), slice(len(before.solved))
    moved[used] = before.root @ (before.solved + coordinates[used]) @ after.lower - after.solved
    log_jacobian = np.log(after.lower.diagonal() / before.lower.diagonal()).sum()
    log_normal = (coordinates @ coordinates - moved @ moved) / 2
    return new, moved, float(new.log_surrogate - old.log_surrogate + log_normal + log_jacobian)

"""Two moves into the tails that EP's Gaussian hides, and out again.

A response that only ever saturates the sensor is bounded by its prior alone.
And a site that keeps z from crossing a threshold also keeps it from moving away, which the data do not.
"""

import numpy as np
from numpy.random import Generator

from qsid_core.base.checks import Array

from .surrogate import Point, Surrogate

STEP = 1.0  # in a log size: half the prior's standard deviation, which is the tail's scale
JUMP = 2.5  # the scale of a Laplace distribution, in EP's standard deviations
LEADING = 3  # coordinates after the poles' factors: a kernel's first columns are its largest


def propose_rescaling(
    old: Point, coordinates: Array, surrogate: Surrogate, rng: Generator
) -> tuple[Point, Array, float]:
    """The new point and coordinates, and what to add to the gain in the LatentState's log weight.

    The move is symmetric with x = inv(L) w held, and x's density is the coordinates' times det(lower).
    """
    sizes = old.settings.log_scales.copy()
    term, indices = int(rng.integers(len(sizes))), list(old.settings.kernel_indices)
    sizes[term] += STEP * rng.standard_normal()
    # Half of the time it also takes any other kernel that has as many columns.
    other, factor = int(rng.integers(len(surrogate.model.families[term]))), surrogate.model.factor
    if rng.random() < 0.5 and factor(term, other).shape == factor(term, indices[term]).shape:
        indices[term] = other
    new = surrogate.at(old.settings._replace(kernel_indices=tuple(indices), log_scales=sizes))
    if not (new and (before := surrogate.gaussian(old)) and (after := surrogate.gaussian(new))):
        return old, coordinates, 0.0
    moved, used = coordinates.copy(), slice(len(before.solved))
    moved[used] = before.root @ (before.solved + coordinates[used]) @ after.lower - after.solved
    log_jacobian = np.log(after.lower.diagonal() / before.lower.diagonal()).sum()
    log_normal = (coordinates @ coordinates - moved @ moved) / 2
    return new, moved, float(new.log_surrogate - old.log_surrogate + log_normal + log_jacobian)


def propose_jump(point: Point, coordinates: Array, rng: Generator) -> tuple[Array, float]:
    """With a leading coordinate drawn from a far wider distribution; and what to add to the gain."""
    at, new = rng.integers(len(point.settings.factors) + LEADING) % len(coordinates), coordinates.copy()
    old, new[at] = coordinates[at], rng.laplace(scale=JUMP)
    return new, float((old**2 - new[at] ** 2) / 2 + (abs(new[at]) - abs(old)) / JUMP)

"""Move the settings and the weights together, with the path's coordinates held.

A few Metropolis steps on the surrogate choose the settings. Together those steps are reversible, so the ratio
of true to surrogate posterior accepts the result exactly (Liu, Monte Carlo Strategies, 2001, section 9.4).
"""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from qsid_core.base.checks import Array

from .proposal import Proposal
from .state import State
from .surrogate import Point, Surrogate

SCREENINGS = 2  # about half are accepted, and each costs a third of the exact step that follows
ANGLES = (0.7, np.pi / 2)  # of a bold move. A chain gets out of a heavy tail by the smaller ones.
WALK_SHARE = 0.1  # of them are a random walk, which gets out of places that the proposals neglect
TERMS_AT_ONCE = 2  # each new kernel costs about a third of the acceptance


def move_settings(
    state: State, surrogate: Surrogate, proposals: Sequence[Proposal], steps: Array, rng: Generator
) -> tuple[State, Array]:
    """The new state, and which chains' moves were accepted.

    The weights' coordinates turn towards new ones. A chain whose step is infinite moves boldly, by screening.
    The others walk by that many standard deviations, which does not rely on the surrogate.
    """
    points, thresholds = list(state.points), state.log_weight - rng.exponential(size=len(steps))
    for chain, (old, step) in enumerate(zip(state.points, steps, strict=True)):
        if step == np.inf:
            for _ in range(SCREENINGS):
                points[chain] = _screen(points[chain], surrogate, proposals, rng)
        else:
            points[chain] = surrogate.at(_any(proposals, rng).nudge(old.settings, step, rng)) or old
            thresholds[chain] += old.log_surrogate - points[chain].log_surrogate
    angles = np.minimum(steps, rng.uniform(*ANGLES, len(steps)))
    fresh = rng.standard_normal(state.coordinates.shape)
    coordinates = np.cos(angles)[:, None] * state.coordinates + np.sin(angles)[:, None] * fresh
    other = State.of(surrogate, points, coordinates, state.path_coordinates)
    accepted = other.log_weight > thresholds
    return state.replaced(accepted, other), accepted


def _screen(old: Point, surrogate: Surrogate, proposals: Sequence[Proposal], rng: Generator) -> Point:
    """One Metropolis step on the surrogate."""
    if rng.random() < WALK_SHARE:
        settings, log_proposal_ratio = _any(proposals, rng).nudge(old.settings, 1.0, rng), 0.0
    else:
        terms = rng.permutation(len(old.settings.shapes))[:TERMS_AT_ONCE].tolist()
        settings = _any(proposals, rng).draw(old.settings, terms, rng)
        back, forth = (
            np.logaddexp.reduce([each.log_density(point, terms) for each in proposals])
            for point in (old.settings, settings)
        )
        log_proposal_ratio = back - forth
    threshold, new = old.log_surrogate - log_proposal_ratio - rng.exponential(), surrogate.at(settings)
    return new if new and new.log_surrogate > threshold else old


def _any(proposals: Sequence[Proposal], rng: Generator) -> Proposal:
    return proposals[int(rng.random() * len(proposals))]

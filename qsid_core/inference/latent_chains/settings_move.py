"""Move the settings and the weights together, with the path's coordinates held.

It is delayed acceptance. A few Metropolis steps on the surrogate choose the settings. They are reversible, so
the ratio of true to surrogate posterior accepts the result exactly (Liu, Monte Carlo Strategies, 2001, 9.4).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from qsid_core.base.checks import Array

from .pole_move import renew_poles
from .proposal import Proposal
from .rescale import propose_jump, propose_rescaling
from .state import LatentState
from .surrogate import Point, Surrogate
from .target import Target

ANGLES = (0.7, np.pi / 2)  # of a pCN step. A chain gets out of a heavy tail by the smaller ones.
WALK_SHARE = 0.1  # of them are a random walk, which gets out of places that the proposals neglect
# And this share slide along the noise's floor, by about so much in the log: the spread of sigma's prior.
SLIDE_SHARE, SLIDE = 0.15, 1.5
KERNELS_ALONE = 0.4  # of the independent proposals keep theta, so that a poor one does not hold them back
JUMPS = 0.12  # the share of all moves that redraw one coordinate
TERMS_AT_ONCE = 2  # each new kernel costs about a third of the acceptance


class Outcome(NamedTuple):
    """For each chain."""

    delayed: Array
    walked: Array
    accepted: Array
    offered: Array  # the share of the terms for which a new kernel was proposed


def step(state: LatentState, target: Target, rng: Generator) -> tuple[LatentState, Outcome]:
    """Each chain takes one kind of move. In a walk or a delayed one, its weights take a pCN step too."""
    surrogate, proposals, of_poles, mix, _ = target
    points, kinds = list(state.points), rng.random(len(state.points))
    walked, delayed = kinds < mix.walks, kinds >= mix.walks + JUMPS + mix.rescalings
    thresholds = state.log_weight - rng.exponential(size=len(points))
    angles = np.where(walked, mix.step, rng.uniform(*ANGLES, len(points)))[:, None]
    fresh = rng.standard_normal(state.coordinates.shape)
    coordinates = np.cos(angles) * state.coordinates + np.sin(angles) * fresh
    for chain, old in enumerate(state.points):
        if delayed[chain]:
            # The poles' step falls anywhere among the others, so that the whole stays reversible.
            poles_place = rng.integers(mix.first_stage_steps + 1)
            for place in range(mix.first_stage_steps + 1):
                if place != poles_place:
                    points[chain] = _first_stage_step(points[chain], surrogate, proposals, rng)
                elif of_poles:
                    points[chain] = renew_poles(points[chain], surrogate, of_poles, rng)
        elif walked[chain]:
            near = _any(proposals, rng).nudge(old.settings, mix.step, rng)
            if of_poles:
                near = near._replace(poles=of_poles.nudge(near.poles, mix.step, rng))
            points[chain] = surrogate.at(near) or old
            thresholds[chain] -= points[chain].log_surrogate - old.log_surrogate
        elif kinds[chain] < mix.walks + JUMPS:
            coordinates[chain], gain = propose_jump(old, state.coordinates[chain], rng)
            thresholds[chain] -= gain
        else:
            points[chain], coordinates[chain], gain = propose_rescaling(
                old, state.coordinates[chain], surrogate, rng
            )
            thresholds[chain] -= gain
    other = LatentState.of(surrogate, points, coordinates, state.path_coordinates)
    accepted = other.log_weight > thresholds
    before, after = (
        np.array([point.settings.log_scales for point in each]) for each in (state.points, points)
    )
    return state.replaced(accepted, other), Outcome(
        delayed, walked, accepted, np.mean(before != after, axis=1)
    )


def _first_stage_step(
    old: Point, surrogate: Surrogate, proposals: Sequence[Proposal], rng: Generator
) -> Point:
    """One Metropolis step on the surrogate."""
    kind, log_proposal_ratio = rng.random(), 0.0
    if kind < WALK_SHARE:
        settings = _any(proposals, rng).nudge(old.settings, 1.0, rng)
    elif kind < WALK_SHARE + SLIDE_SHARE:
        theta = surrogate.model.noise.along_floor(old.settings.theta, SLIDE * rng.standard_normal())
        settings = old.settings._replace(theta=theta)
    else:
        terms = rng.permutation(len(old.settings.kernel_indices))[:TERMS_AT_ONCE].tolist()
        with_theta = rng.random() > KERNELS_ALONE
        settings = _any(proposals, rng).draw(old.settings, terms, with_theta, rng)
        back, forth = (
            np.logaddexp.reduce([each.log_density(point, terms, with_theta) for each in proposals])
            for point in (old.settings, settings)
        )
        log_proposal_ratio = back - forth
    threshold, new = old.log_surrogate - log_proposal_ratio - rng.exponential(), surrogate.at(settings)
    return new if new and new.log_surrogate > threshold else old


def _any(proposals: Sequence[Proposal], rng: Generator) -> Proposal:
    return proposals[int(rng.random() * len(proposals))]

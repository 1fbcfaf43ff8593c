"""Move the settings and the weights together, with the path's coordinates held.

A few Metropolis steps on the surrogate choose the settings. Together those steps are reversible, so the ratio
of true to surrogate posterior accepts the result exactly (Liu, Monte Carlo Strategies, 2001, section 9.4).
"""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from qsid_core.base.checks import Array
from qsid_core.inference.direct.search import within_limits

from .proposal import Proposal
from .state import State
from .surrogate import Gaussian, Surrogate

SCREENINGS = 3  # about a third are accepted, and three cost as much as the exact step that follows
WALK_SHARE = 0.15  # of them are a random walk, which gets out of places that the proposals neglect
TERMS_AT_ONCE = 2  # each new kernel costs about a third of the acceptance


def move_settings(
    state: State, surrogate: Surrogate, proposals: Sequence[Proposal], angles: Array, rng: Generator
) -> tuple[State, Array]:
    """The new state, and which chains moved.

    Each chain's weights turn by its angle towards new ones. Short of a right angle, its settings take one
    step of a random walk, as long in standard deviations.
    """
    gaussians = list(state.gaussians)
    for chain, angle in enumerate(angles):
        for _ in range(SCREENINGS if angle == np.pi / 2 else 1):
            walks = angle < np.pi / 2 or rng.random() < WALK_SHARE
            step = min(angle, 1.0) if walks else None
            gaussians[chain] = _screen(gaussians[chain], surrogate, proposals, step, rng)
    fresh = rng.standard_normal(state.coordinates.shape)
    coordinates = np.cos(angles)[:, None] * state.coordinates + np.sin(angles)[:, None] * fresh
    other = State.of(surrogate, gaussians, coordinates, state.path_coordinates)
    accepted = other.log_weight > state.log_weight - rng.exponential(size=len(angles))
    return state.replaced(accepted, other), accepted


def _screen(
    old: Gaussian, surrogate: Surrogate, proposals: Sequence[Proposal], step: float | None, rng: Generator
) -> Gaussian:
    """One Metropolis step on the surrogate: a random walk of length `step`, or else an independent draw."""
    proposal, log_proposal_ratio = proposals[int(rng.random() * len(proposals))], 0.0
    if step:
        settings = proposal.nudge(old.settings, step, rng)
    else:
        terms = rng.permutation(len(old.settings.shapes))[:TERMS_AT_ONCE].tolist()
        settings = proposal.draw(old.settings, terms, rng)
        back, forth = (
            np.logaddexp.reduce([each.log_density(point, terms) for each in proposals])
            for point in (old.settings, settings)
        )
        log_proposal_ratio = back - forth
    if np.any(within_limits(surrogate.model, settings.theta) != settings.theta):
        return old
    new = surrogate.at(settings)
    return new if new.log_posterior + log_proposal_ratio > old.log_posterior - rng.exponential() else old

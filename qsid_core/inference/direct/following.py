"""The direct method in a few hundredths of a second, for a problem that is close to the last one solved.

The search starts at the last mode. The integral over the noise is the three-point Gauss-Hermite rule along
the direction in which the response's size is least certain, and the kernels keep their most probable
settings.
"""

from contextlib import suppress

import numpy as np

from qsid_core.inference.chains import Chains
from qsid_core.inference.ep.propagation import Solution, first_sites, propagate
from qsid_core.inference.ep.search import ROUGH, covariance_at, find_mode, refit_at, within_limits
from qsid_core.inference.ep.sites import Cavity
from qsid_core.model.latent import LatentModel
from qsid_core.model.problem import Problem

from .draws import draw_mixture
from .integration import Component, Nodes

DRAWS = 600  # the ends of a 95% band are then right to about a ninth of a standard deviation
ENOUGH = 0.2  # nats. The next move of the control goes on with the search.
HERMITE = {-(3**0.5): 1 / 6, 0.0: 2 / 3, 3**0.5: 1 / 6}  # standard deviations, and their weights


def follow(problem: Problem, last: Solution, seed: int) -> tuple[Chains, Solution]:
    """Draws for `problem`, which has the terms and the noise of `last`; and the mode, for the next time."""
    mode = find_mode(_restarted(LatentModel.of(problem), last), ENOUGH)
    # The same random numbers each time, so that the band moves smoothly.
    rng = np.random.default_rng([seed, 5])
    return Chains(*draw_mixture([_three_nodes(mode)], mode, (1, DRAWS), rng, rough=True)), mode


def _restarted(model: LatentModel, last: Solution) -> Solution:
    """EP from the last solution, whose units were those of its own output's spread."""
    old, new, (theta, shapes, sizes, *_) = last.model.problem, model.problem, last.at
    ratio = old.spread / new.spread
    theta = within_limits(model, new.noise.coordinates(old.noise.report(theta, old.spread), new.spread))
    # Holding beta, or letting it go, changes the family's rows and not its columns.
    shapes = tuple(
        shape if family.grid == before.grid else family.grid[0] // 2 * family.grid[1] + shape % family.grid[1]
        for shape, family, before in zip(shapes, model.families, last.model.families, strict=True)
    )
    settings = last.at._replace(theta=theta, kernel_indices=shapes, log_scales=sizes + np.log(ratio))
    if not np.array_equal(old.samples, new.samples):
        return propagate(model, settings, first_sites(model, theta), ROUGH)
    mean = ratio * last.cavity.mean + (old.centre - new.centre) / new.spread
    return propagate(model, settings, Cavity(mean, ratio**2 * last.cavity.variance), ROUGH)


def _three_nodes(mode: Solution) -> Nodes:
    """One threshold ties the response's size to the white noise's, which is theta's first part."""
    covariance, found = covariance_at(mode), {0.0: mode}
    for place in set(HERMITE) - {0.0}:
        with suppress(np.linalg.LinAlgError):
            found[place] = refit_at(mode, mode.at.theta + place * covariance[0] / covariance[0, 0] ** 0.5)
    # The rule is exact for a Gaussian, so each weight is corrected for the true posterior's departure from
    # it.
    logs = np.array(
        [np.log(HERMITE[place]) + each.log_posterior + place**2 / 2 for place, each in found.items()]
    )
    components = [Component(node, each.at, each.quadratic, 0) for node, each in enumerate(found.values())]
    return Nodes(mode.model, np.array([each.at.theta for each in found.values()]), components, logs)

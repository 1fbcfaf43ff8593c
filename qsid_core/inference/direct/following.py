"""The direct method in a few hundredths of a second, for a problem that is close to the last one solved.

The search starts at the last mode. The integral over the noise is the three-point Gauss-Hermite rule along
the direction in which the response's size is least certain, and the kernels keep their most probable
settings.
"""

from contextlib import suppress

import numpy as np

from qsid_core.inference.approximation.propagation import Cavity
from qsid_core.inference.chains import Chains
from qsid_core.model.problem import Problem

from .draws import draw_mixture, summarise_output
from .integration import Component, Nodes
from .latent import LatentModel, Settings
from .propagation import Solution, first_sites, propagate
from .search import ROUGH, climb, covariance_at, moved, within_limits

DRAWS = 600  # the ends of a 95% band are then right to about a ninth of a standard deviation
ENOUGH = 0.2  # nats. The next move of the control goes on with the search.
HERMITE = {-(3**0.5): 1 / 6, 0.0: 2 / 3, 3**0.5: 1 / 6}  # standard deviations, and their weights


def follow(problem: Problem, last: Solution, seed: int) -> tuple[Chains, Solution]:
    """Draws for `problem`, which has the terms and the noise of `last`; and the mode, for the next time."""
    mode = climb(_restarted(LatentModel(problem), last), ENOUGH)
    # The same random numbers each time, so that the band moves smoothly.
    rng = np.random.default_rng([seed, 5])
    trace = draw_mixture([_three_nodes(mode)], (1, DRAWS), rng)
    output = summarise_output(mode, {name: values[0, -1] for name, values in trace.items()}, DRAWS, rng)
    return Chains(trace, output), mode


def _restarted(model: LatentModel, last: Solution) -> Solution:
    """EP from the last solution, whose units were those of its own output's spread."""
    old, new, (theta, shapes, sizes) = last.model.problem, model.problem, last.settings
    ratio = old.spread / new.spread
    theta = within_limits(model, new.noise.coordinates(old.noise.report(theta, old.spread), new.spread))
    # Holding beta, or letting it go, changes the family's rows and not its columns.
    shapes = tuple(
        shape if family.grid == before.grid else family.grid[0] // 2 * family.grid[1] + shape % family.grid[1]
        for shape, family, before in zip(shapes, model.families, last.model.families, strict=True)
    )
    settings = Settings(theta, shapes, sizes + np.log(ratio))
    if not np.array_equal(old.samples, new.samples):
        return propagate(model, settings, first_sites(model, theta), ROUGH)
    mean = ratio * last.cavity.mean + (old.centre - new.centre) / new.spread
    return propagate(model, settings, Cavity(mean, ratio**2 * last.cavity.variance), ROUGH)


def _three_nodes(mode: Solution) -> Nodes:
    """One threshold ties the response's size to the white noise's, which is theta's first part."""
    covariance, found = covariance_at(mode), {0.0: mode}
    for place in set(HERMITE) - {0.0}:
        with suppress(np.linalg.LinAlgError):
            found[place] = moved(mode, mode.settings.theta + place * covariance[0] / covariance[0, 0] ** 0.5)
    # The rule is exact for a Gaussian, so each weight is corrected for the true posterior's departure from
    # it.
    logs = np.array(
        [np.log(HERMITE[place]) + each.log_posterior + place**2 / 2 for place, each in found.items()]
    )
    components = [
        Component(
            at, np.array(each.settings.shapes), each.settings.sizes, each.collapsed.A, each.collapsed.h, 0
        )
        for at, each in enumerate(found.values())
    ]
    return Nodes(mode.model, np.array([each.settings.theta for each in found.values()]), components, logs)

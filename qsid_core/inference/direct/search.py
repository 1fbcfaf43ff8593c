"""Find the most probable settings: quasi-Newton steps in theta, between searches over the kernels."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

import numpy as np

from qsid_core.base.checks import Array

from .kernel_settings import best_kernels
from .latent import Kernel, LatentModel, Settings
from .propagation import Collapsed, Sites, Solution, first_sites, propagate

MOST_STEPS = 30
LONGEST_STEP = 1.2  # in any part of theta
ENOUGH = 0.05  # nats: stop when a step promises less
SLACK = 0.3  # nats that a step may lose, because EP's evidence is only so accurate
FURTHEST = (
    6.0  # prior standard deviations. Beyond them the arithmetic fails, and noise-free data would go on.
)
ROUGH = 1.0  # EP's tolerance while the search is far from its end
RIVAL = 5.0  # nats: a second mode that is further below the first holds under 1% of the posterior
NEAR_THETA, NEAR_DECAYS = 0.6, 3  # in prior standard deviations, and in rows of the response's kernels
FIRST_SIZE = 0.2  # of the white noise: from less, EP's first rounds swing wildly


def within_limits(model: LatentModel, theta: Array) -> Array:
    mean, sd = model.noise.prior
    return np.clip(theta, mean - FURTHEST * sd, mean + FURTHEST * sd)


def begin(
    model: LatentModel,
    theta: Array | None = None,
    sites: Sites | None = None,
    known: Sequence[Kernel | None] = (),
) -> Solution:
    """EP at `theta`, under the kernels that suit `sites` best. Those that are not `known` are surveyed."""
    if theta is None:
        theta = model.noise.prior[0].copy()
        theta[0] = np.log(FIRST_SIZE)
    sites, known = sites or first_sites(model, theta), known or [None] * len(model.families)
    shapes, sizes = zip(
        *(each or (family.survey()[0], -1.0) for each, family in zip(known, model.families, strict=True)),
        strict=True,
    )
    collapsed = Collapsed.of(model.X, model.noise.parts(theta), sites)
    unknown = [term for term, each in enumerate(known) if each is None]
    settings = best_kernels(model, Settings(theta, shapes, np.array(sizes)), collapsed, unknown)
    return propagate(model, settings, sites, ROUGH)


def gradient_at(solution: Solution) -> tuple[Array, Array]:
    """The log posterior's gradient in theta, and a first guess at its curvature (Berndt and others, 1974)."""
    scores, (mean, sd) = solution.scores(), solution.model.noise.prior
    return scores.sum(axis=1) - (solution.settings.theta - mean) / sd**2, scores @ scores.T + np.diag(sd**-2)


def moved(solution: Solution, theta: Array, **options: float) -> Solution:
    """EP at another theta, started from this one's."""
    settings = solution.settings._replace(theta=within_limits(solution.model, theta))
    return propagate(solution.model, settings, solution.cavity, **options)


def climb(
    solution: Solution, enough: float = ENOUGH, give_up: Callable[[Solution], bool] | None = None
) -> Solution:
    """The nearest mode, by BFGS. The search ends early where `give_up` says so."""
    model = solution.model
    gradient, curvature = gradient_at(solution)
    longest, searched = LONGEST_STEP, 0
    for turn in range(1, MOST_STEPS):
        theta = solution.settings.theta
        step = within_limits(model, theta + np.linalg.solve(curvature, gradient)) - theta
        promised = step @ gradient / 2
        done = promised < enough or longest < 0.02
        if done or turn - searched > 3:
            settings, searched = best_kernels(model, solution.settings, solution.collapsed), turn
            if settings.shapes != solution.settings.shapes:
                other = propagate(model, settings, solution.sites)
                if (gained := other.log_posterior - solution.log_posterior) > 0:
                    solution, gradient = other, gradient_at(other)[0]
                    if gained > 0.5 or not done:
                        continue
        if done or (give_up and give_up(solution)):
            break
        step *= min(1, longest / np.abs(step).max())
        other = solution
        with suppress(np.linalg.LinAlgError):
            other = moved(solution, theta + step, **({"tolerance": ROUGH} if promised > 5 else {}))
        slope, guess = gradient_at(other)
        step, change = other.settings.theta - theta, gradient - slope
        if promised > 20:  # far from the mode, the log posterior is nothing like a parabola
            curvature = guess
        if step @ change > 0.05 * step @ curvature @ step:
            bent = curvature @ step
            curvature = (
                curvature + np.outer(change, change) / (step @ change) - np.outer(bent, bent) / (step @ bent)
            )
        elif promised <= 20:
            curvature = curvature / 2
        if other is not solution and other.log_posterior > solution.log_posterior - SLACK:
            solution, gradient, longest = other, slope, min(2 * longest, LONGEST_STEP)
        else:
            longest = np.abs(step).max() / 2.5
    return solution


def log_volume(mode: Solution) -> float:
    """A quick Laplace's estimate of the log evidence about a mode."""
    return mode.log_posterior - np.linalg.slogdet(gradient_at(mode)[1] / (2 * np.pi))[1] / 2


def find_modes(first: Solution) -> list[Solution]:
    """The mode near `first`, and any rival that a search from the other side finds; the best comes first.

    A short response with a large slow disturbance can explain a record as well as the reverse.
    """
    mode = climb(first)
    theta = mode.model.noise.opposite(mode.settings.theta)
    if theta is None:
        return [mode]
    other = climb(begin(mode.model, theta, mode.sites), give_up=lambda other: is_near(other, mode))
    return distinct([mode, other])


def distinct(modes: Iterable[Solution]) -> list[Solution]:
    """The best mode, and after it those that are neither the same one nor negligible."""
    best, *rest = sorted(modes, key=lambda mode: -mode.log_posterior)
    least = best.log_posterior - RIVAL
    return [best, *(each for each in rest if each.log_posterior > least and not is_near(each, best))]


def is_near(one: Solution, other: Solution) -> bool:
    """Whether one importance sampler would cover both."""
    gap = (one.settings.theta - other.settings.theta) / one.model.noise.prior[1]
    first, second = (each.settings.shapes[0] // one.model.families[0].grid[1] for each in (one, other))
    return bool(np.abs(gap).max() < NEAR_THETA and abs(first - second) <= NEAR_DECAYS)


def covariance_at(mode: Solution) -> Array:
    """Laplace's covariance of theta, from differences of the gradient. It is never wider than the prior."""
    gradient, guess = gradient_at(mode)
    theta, sd = mode.settings.theta, mode.model.noise.prior[1]
    steps = np.minimum(np.diag(guess) ** -0.5, 0.5)
    rows = [(gradient - gradient_at(moved(mode, theta + step))[0]) / step.sum() for step in np.diag(steps)]
    curvature = sd * np.array(rows) * sd[:, None]
    strengths, axes = np.linalg.eigh((curvature + curvature.T) / 2)
    return sd * ((axes / np.maximum(strengths, 1)) @ axes.T) * sd[:, None]

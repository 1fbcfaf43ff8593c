"""Find the most probable settings: quasi-Newton steps in theta, between searches over the rest.

SciPy's BFGS cannot serve: each evaluation starts from the last one's sites, and is only roughly right.
"""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.model.hyperparameters import Hyperparameters
from qsid_core.model.latent import LatentModel

from .gaussian import Collapsed
from .kernel_settings import best_kernels
from .pole_posterior import best_poles
from .propagation import Solution, first_sites, propagate, propagate_in
from .sites import Sites

Kernel = tuple[int, float]  # its index and log scale

MOST_STEPS, RESTARTS = 30, 4
STALLED = 2.0  # nats, which a search has gained and a fresh one still promises
LONGEST_STEP = 1.2  # in any part of theta
ENOUGH = 0.05  # nats: stop when a step promises less
SLACK = 0.3  # nats that a step may lose, because EP's evidence is only so accurate
FURTHEST = (
    6.0  # prior standard deviations. Beyond them the arithmetic fails, and noise-free data would go on.
)
ROUGH = 1.0  # EP's tolerance while the search is far from its end
RIVAL = 5.0  # nats: a second mode that is further below the first holds under 1% of the posterior
NEAR_THETA, NEAR_GAIN = 0.8, 1.5  # in standard deviations: of theta's prior, and of the gain's posterior
FIRST_DETAIL = 0.003  # of the output's spread
FIRST_SIZE = 0.2  # of the white noise: from less, EP's first rounds swing wildly


def within_limits(model: LatentModel, theta: Array) -> Array:
    mean, sd = model.noise.prior
    return np.clip(theta, mean - FURTHEST * sd, mean + FURTHEST * sd)


def initial_solution(
    model: LatentModel,
    theta: Array | None = None,
    sites: Sites | None = None,
    known: Sequence[Kernel | None] = (),
    poles: Array | None = None,
    survey: bool = True,
) -> Solution:
    """EP at `theta`, under the poles and kernels that suit `sites` best.

    Kernels that are not `known` are surveyed; and with `survey`, so are other poles than `poles`.
    """
    if theta is None:
        theta = model.noise.prior[0].copy()
        theta[0] = np.log(FIRST_SIZE)
    sites, known = sites or first_sites(model, theta), known or [None] * len(model.families)
    # The poles go first, and the kernels get only what they miss.
    first = np.log(FIRST_DETAIL) if model.pole_prior else -1.0
    indices, log_scales = zip(*(each or (0, first) for each in known), strict=True)
    at = Hyperparameters(theta, indices, np.array(log_scales))
    quadratic = Collapsed.of(model.X, model.noise.parts(theta), sites).quadratic.plus(model.rest)
    if model.pole_prior:
        at = at._replace(poles=np.zeros(model.pole_prior.shape) if poles is None else poles)
        at = best_poles(model, at, quadratic, survey)
    if unknown := [term for term, each in enumerate(known) if each is None]:
        at = best_poles(model, best_kernels(model, at, quadratic, unknown), quadratic)
    return propagate(model, at, sites, ROUGH)


def gradient_at(solution: Solution) -> tuple[Array, Array]:
    """The log posterior's gradient in theta, and a first guess at its curvature (Berndt and others, 1974)."""
    model, at = solution.model, solution.at
    scores, (mean, sd) = solution.scores(), model.noise.prior
    gradient = scores.sum(axis=1) - (at.theta - mean) / sd**2
    # The kernels' sizes may be stated against the noise's.
    slopes = model.size_centres(at.theta + np.eye(len(mean))) - model.size_centres(at.theta)
    gradient += np.broadcast_to(slopes, (len(mean), len(at.log_scales))) @ (
        (at.log_scales - model.size_centres(at.theta)) / model.size_spreads**2
    )
    return gradient, scores @ scores.T + np.diag(sd**-2)


def refit_at(solution: Solution, theta: Array, **options: float) -> Solution:
    """EP at another theta, started from this one's."""
    at = solution.at._replace(theta=within_limits(solution.model, theta))
    return propagate_in(solution.basis, solution.model, at, solution.cavity, **options)


def find_mode(
    solution: Solution, enough: float = ENOUGH, give_up: Callable[[Solution], bool] | None = None
) -> Solution:
    """The nearest mode, by BFGS. The search ends early where `give_up` says so.

    In a narrow, bent valley the curvature that BFGS has gathered can stall it, so it then starts again.
    """
    for _ in range(RESTARTS):
        before, solution = solution, _climb(solution, enough, give_up)
        gradient, curvature = gradient_at(solution)
        promised = float(gradient @ np.linalg.solve(curvature, gradient)) / 2
        if min(solution.log_posterior - before.log_posterior, promised) < STALLED or (
            give_up and give_up(solution)
        ):
            break
    return solution


def _climb(solution: Solution, enough: float, give_up: Callable[[Solution], bool] | None) -> Solution:
    model = solution.model
    gradient, curvature = gradient_at(solution)
    longest, searched = LONGEST_STEP, 0
    for turn in range(1, MOST_STEPS):
        theta = solution.at.theta
        step = within_limits(model, theta + np.linalg.solve(curvature, gradient)) - theta
        predicted_gain = step @ gradient / 2
        done = predicted_gain < enough or longest < 0.02
        if done or turn - searched > 3:
            other, searched = with_best_structure(solution), turn
            if other is not solution:
                changed = abs(other.log_posterior - solution.log_posterior) > max(0.5, enough) * np.sqrt(
                    model.inputs
                )
                solution, gradient = other, gradient_at(other)[0]
                if changed or not done:
                    longest = max(longest, 0.3)
                    continue
        if done or (give_up and give_up(solution)):
            break
        step *= min(1, longest / np.abs(step).max())
        other = solution
        with suppress(np.linalg.LinAlgError):
            other = refit_at(solution, theta + step, **({"tolerance": ROUGH} if predicted_gain > 5 else {}))
        slope, guess = gradient_at(other)
        step, change = other.at.theta - theta, gradient - slope
        if predicted_gain > 20:  # far from the mode, the log posterior is nothing like a parabola
            curvature = guess
        if step @ change > 0.05 * step @ curvature @ step:
            bent = curvature @ step
            curvature = (
                curvature + np.outer(change, change) / (step @ change) - np.outer(bent, bent) / (step @ bent)
            )
        elif predicted_gain <= 20:
            curvature = curvature / 2
        if other is not solution and other.log_posterior > solution.log_posterior - SLACK:
            solution, gradient, longest = other, slope, min(2 * longest, LONGEST_STEP)
        else:
            longest = np.abs(step).max() / 2.5
    return solution


def with_best_structure(solution: Solution) -> Solution:
    """With the poles at their mode, and the kernels at theirs if that gains."""
    model, quadratic = solution.model, solution.quadratic
    at = best_kernels(model, best_poles(model, solution.at, quadratic), quadratic)
    # The tangents can flatter poles that are off their mode, so a move of the poles is always taken.
    if not model.pole_prior and at.kernel_indices == solution.at.kernel_indices:
        return solution
    other = propagate(model, at, solution.sites)
    return other if model.pole_prior or other.log_posterior > solution.log_posterior else solution


def log_volume(mode: Solution) -> float:
    """A quick Laplace's estimate of the log evidence about a mode."""
    return mode.log_posterior - np.linalg.slogdet(gradient_at(mode)[1] / (2 * np.pi))[1] / 2


def find_modes(model: LatentModel, known: Sequence[Hyperparameters] = ()) -> list[Solution]:
    """Those that are `known`, or else those of a new search. The best comes first."""
    if not known:
        return with_rival(find_mode(initial_solution(model)))
    return [propagate(model, at, first_sites(model, at.theta)) for at in known]


def with_rival(mode: Solution) -> list[Solution]:
    """The mode, and any rival that a search from the other side finds; the best comes first.

    A short response with a large slow disturbance can explain a record as well as the reverse.
    """
    theta = mode.model.noise.opposite(mode.at.theta)
    if theta is None:
        return [mode]
    first = initial_solution(mode.model, theta, mode.sites, poles=mode.at.poles)
    return distinct([mode, find_mode(first, give_up=lambda other: is_near(other, mode))])


def distinct(modes: Iterable[Solution]) -> list[Solution]:
    """The best mode, and after it those that are neither the same one nor negligible."""
    best, *rest = sorted(modes, key=lambda mode: -mode.log_posterior)
    least = best.log_posterior - RIVAL
    return [best, *(each for each in rest if each.log_posterior > least and not is_near(each, best))]


def is_near(one: Solution, other: Solution) -> bool:
    """Whether one importance sampler would cover both."""
    gap = (one.at.theta - other.at.theta) / one.model.noise.prior[1]
    (first, first_sd), (second, second_sd) = (
        each.moments(0, each.model.problem.response.headline) for each in (one, other)
    )
    return bool(np.abs(gap).max() < NEAR_THETA and abs(first - second) < NEAR_GAIN * max(first_sd, second_sd))


def covariance_at(mode: Solution) -> Array:
    """Laplace's covariance of theta, from differences of the gradient. It is never wider than the prior."""
    gradient, guess = gradient_at(mode)
    theta, sd = mode.at.theta, mode.model.noise.prior[1]
    steps = np.minimum(np.diag(guess) ** -0.5, 0.5)
    rows = [(gradient - gradient_at(refit_at(mode, theta + step))[0]) / step.sum() for step in np.diag(steps)]
    curvature = sd * np.array(rows) * sd[:, None]
    strengths, axes = np.linalg.eigh((curvature + curvature.T) / 2)
    return sd * ((axes / np.maximum(strengths, 1)) @ axes.T) * sd[:, None]

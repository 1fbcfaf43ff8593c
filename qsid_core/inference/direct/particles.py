"""Draw the poles under each of several components, by importance resampling and then Metropolis moves.

Laplace's Gaussian only starts them. Where a record is short or coarse the posterior is curved, with a long
tail towards slow plants. Differential evolution (ter Braak, 2006) follows it.
"""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from scipy.special import softmax

from qsid_core.base.checks import Array
from qsid_core.base.interrupts import interruption_point
from qsid_core.inference.ep.gaussian import Quadratic
from qsid_core.inference.ep.kernel_settings import stratified
from qsid_core.inference.ep.pole_posterior import PolePosterior
from qsid_core.model import poles
from qsid_core.model.latent import LatentModel
from qsid_core.model.pole_part import PolePart, pole_part

from .integration import Component

PARTICLES, CANDIDATES = 8, 32  # for each component
SWEEPS, KEPT = 20, 6  # of the moves; the draws come from every second one of the last
SPREADS = (0.3, 1.5)  # of a candidate or a step, times Laplace's. Each has its own, evenly in the log.


def draw_poles(
    model: LatentModel, components: Sequence[Component], counts: Array, rng: Generator
) -> tuple[PolePart, Array]:
    """The poles, and what they add to w, in `counts` draws for each component in turn."""
    posterior, particles = pole_particles(model, components, rng)
    found = posterior.factors(particles)
    owners = np.repeat(np.arange(len(components)), counts)
    picks = owners, rng.integers(particles.shape[1], size=len(owners))
    strengths, axes = np.linalg.eigh(found.precision)
    roots = axes / np.sqrt(np.maximum(strengths, 1))[..., None, :]
    normal = rng.standard_normal(found.mean[picks].shape)
    factors = found.mean[picks] + np.vecdot(roots[picks], normal[:, None])
    places = np.ravel_multi_index(picks, particles.shape[:2])
    return pole_part(model, np.concatenate(particles), factors, places)


def pole_particles(
    model: LatentModel, components: Sequence[Component], rng: Generator
) -> tuple[PolePosterior, Array]:
    """The components' posteriors side by side, and poles from each: (components, particles, inputs, 3)."""
    own = [PolePosterior.of(model, each.at, each.quadratic) for each in components]
    posterior = PolePosterior(
        model, Quadratic(*map(np.array, zip(*(each.quadratic for each in own), strict=True)))
    )
    centres, roots = _laplace(posterior, np.array([each.at.poles for each in components]))
    particles, logs = _resampled(posterior, centres, roots, rng)
    kept = []
    for sweep in range(SWEEPS):
        interruption_point()
        if sweep % 2:
            steps = _differences(particles, rng)
        else:
            steps = _gaussian_steps(roots, PARTICLES, rng)[0].reshape(particles.shape) / np.sqrt(
                particles.shape[2]
            )
        found = posterior.factors(particles + steps).log_posterior
        accepted = found - logs > -rng.exponential(size=logs.shape)
        particles = particles + steps * accepted[..., None, None]
        logs = np.where(accepted, found, logs)
        kept.append(particles)
    return posterior, np.concatenate(kept[: -2 * KEPT : -2], axis=1)


def _laplace(posterior: PolePosterior, modes: Array) -> tuple[Array, Array]:
    """Each component's centre, after one damped step from the shared mode; and the root of its covariance."""
    gradient, curvature = posterior.linearised(modes)
    strengths, axes = np.linalg.eigh(curvature)
    roots = axes / np.sqrt(np.maximum(strengths, 1))[:, None]
    step = np.vecdot(roots @ roots.mT, gradient[:, None]).reshape(modes.shape)
    trials = poles.within_limits(modes[:, None] + np.array([0, 0.3, 1])[:, None, None] * step[:, None])
    return trials[np.arange(len(modes)), posterior.factors(trials).log_posterior.argmax(axis=1)], roots


def _gaussian_steps(roots: Array, count: int, rng: Generator) -> tuple[Array, Array]:
    """From a mixture of widths, (components, count, coordinates); and their log density, up to a constant."""
    size = roots.shape[-1]
    spreads = np.geomspace(SPREADS[0], SPREADS[1], 4) ** np.sqrt(3 / size)
    normal = rng.standard_normal((len(roots), count, size)) * np.resize(spreads, count)[:, None]
    logs = -0.5 * np.vecdot(normal, normal)[..., None] / spreads**2 - size * np.log(spreads)
    return normal @ roots.mT, np.logaddexp.reduce(logs, axis=-1)


def _resampled(posterior: PolePosterior, centres: Array, roots: Array, rng: Generator) -> tuple[Array, Array]:
    steps, log_proposals = _gaussian_steps(roots, CANDIDATES, rng)
    steps[:, 0] = 0.0  # so that one candidate is surely within the limits
    candidates = centres[:, None] + steps.reshape(len(centres), CANDIDATES, -1, 3)
    logs = posterior.factors(candidates).log_posterior
    picks = np.array([stratified(each, PARTICLES, rng) for each in softmax(logs - log_proposals, axis=1)])
    rows = np.arange(len(centres))[:, None]
    return candidates[rows, picks], logs[rows, picks]


def _differences(particles: Array, rng: Generator) -> Array:
    """A share of the gap between two other particles of the same component, in one input's poles."""
    count, size, inputs, _ = particles.shape
    first, second = rng.choice(np.arange(1, size), 2, replace=False)
    gaps = np.roll(particles, first, axis=1) - np.roll(particles, second, axis=1)
    chosen = rng.integers(inputs, size=(count, size, 1)) == np.arange(inputs)
    return gaps * (chosen * np.exp(rng.uniform(np.log(0.25), np.log(1.2), (count, size, 1))))[..., None]

"""Independent draws from the mixture that the integral over the settings gives."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from scipy.special import softmax

from qsid_core.base.checks import Array
from qsid_core.inference.chains import OutputSummary
from qsid_core.inference.ep.kernel_settings import stratified
from qsid_core.inference.ep.propagation import Solution
from qsid_core.inference.ep.search import refit_at
from qsid_core.model.hyperparameters import Hyperparameters
from qsid_core.model.latent import LatentModel
from qsid_core.model.pole_part import PolePart
from qsid_core.model.reporting import NORMALS, report
from qsid_core.numerics.sparse import times_blocks
from qsid_core.numerics.truncated import draw_truncated

from .integration import Component, Nodes
from .particles import draw_poles

# Components under which the poles are sampled, and the memory that their matrices may take.
WITH_POLES, MOST_BYTES = 64, 50e6
# The nodes are few, so each draw's theta is spread about its node by this share of the posterior's standard
# deviation, and drawn towards the mean so that the variance stays (Liu and West, 2001).
SMOOTHING = 0.35


def draw_mixture(
    basins: Sequence[Nodes], mode: Solution, shape: tuple[int, int], rng: Generator, rough: bool = False
) -> tuple[dict[str, Array], OutputSummary]:
    """A fit's draws, laid out as `shape`: (chains, sweeps); and z under `mode`. `rough` ones are quicker."""
    model, count = basins[0].model, shape[0] * shape[1]
    components = [each for basin in basins for each in basin.components]
    shares = softmax(np.concatenate([basin.log_weights for basin in basins]))
    if model.pole_prior:
        most = int(np.clip(MOST_BYTES // (8 * model.width**2), 4, WITH_POLES // 8 if rough else WITH_POLES))
        components = [components[at] for at in stratified(shares, most, rng)]
        shares = np.ones(most)
    picks = stratified(shares, count, rng)
    counts = np.bincount(picks, minlength=len(components))
    poles, weights = (
        draw_poles(model, components, counts, rng)
        if model.pole_prior
        else (None, np.zeros((count, model.width)))
    )
    ends = np.cumsum(counts)
    for each, rows in zip(components, map(slice, ends - counts, ends), strict=True):
        if rows.stop > rows.start:
            weights[rows] += _gaussian_part(model, each, weights[rows], rng)
    theta, indices, log_scales = (
        np.array([each.at[part] for each in components])[picks] for part in range(3)
    )
    order = rng.permutation(count).reshape(shape)
    drawn = Hyperparameters(_smoothed(theta, rng)[order], indices[order], log_scales[order])
    poles = poles and PolePart(*(each[order] for each in poles))
    weights = weights[order]
    trace = report(model, weights, drawn, rng.standard_normal((*shape, NORMALS)), bool(poles), poles)
    return trace, _output(mode, weights.reshape(count, -1), shape[1] - 1, drawn.theta[0, -1], rng)


def _gaussian_part(model: LatentModel, component: Component, given: Array, rng: Generator) -> Array:
    """What the kernels and the trends add to each row of weights that the poles have `given`."""
    L = model.gaussian_root(component.at.kernel_indices, component.at.log_scales).L
    x = component.quadratic.weights(L)
    shifts = given @ times_blocks(component.quadratic.A, L) @ x.root if model.pole_prior else 0.0
    return times_blocks((x.solved - shifts + rng.standard_normal((len(given), L.shape[1]))) @ x.root.T, L.T)


def _smoothed(theta: Array, rng: Generator) -> Array:
    away = theta - theta.mean(axis=0)
    if len(theta) <= theta.shape[1]:
        return theta
    spread = rng.standard_normal(theta.shape) @ np.linalg.qr(away, mode="r") / np.sqrt(len(theta))
    return theta + (np.sqrt(1 - SMOOTHING**2) - 1) * away + SMOOTHING * spread


def _output(mode: Solution, weights: Array, last: int, theta: Array, rng: Generator) -> OutputSummary:
    """z's moments under the mode's sites, and a draw of z that goes with the `last` weights and `theta`."""
    spread, (mean, variance), count = mode.model.spread, mode.cavity, len(weights)
    variance = variance + mode.parts.white_variance
    mean, variance = mean + variance * mode.tilted.first, variance * (1 - variance * mode.tilted.second)
    # Where the sites leave z free, it follows the draws' mean, which a long tail takes away from the mode.
    shift = mode.model.X.times(weights.mean(axis=0) - mode.mean)
    if T := mode.collapsed.T:
        shift -= T.solve(mode.sites.precision * shift)
    mean += shift * (1 - mode.sites.precision * mode.parts.white_variance)
    mean = mean.clip(mode.model.bounds.low, mode.model.bounds.high)
    own = refit_at(mode, theta)
    s, (q, b) = mode.model.X.times(weights[last]), own.sites
    if T := own.collapsed.T:
        s = s + T.solve(b - q * s) + T.colour(rng.standard_normal(len(s)))
    z = draw_truncated(s, np.sqrt(own.parts.white_variance), mode.model.bounds, rng)
    return OutputSummary(count, spread * mean, spread**2 * np.maximum(variance, 0), spread * z)

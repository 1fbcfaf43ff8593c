"""Independent draws from the mixture that the integral over the settings gives."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from scipy.special import softmax

from qsid_core.base.checks import Array
from qsid_core.inference.chains import OutputSummary
from qsid_core.numerics.truncated import draw_truncated

from .integration import Nodes
from .kernel_settings import stratified
from .propagation import Solution, Weights
from .search import moved

# The nodes are few, so each draw's theta is spread about its node by this share of the posterior's standard
# deviation, and drawn towards the mean so that the variance stays (Liu and West, 2001).
SMOOTHING = 0.35


def draw_mixture(basins: Sequence[Nodes], shape: tuple[int, int], rng: Generator) -> dict[str, Array]:
    """A fit's draws, laid out as `shape`: (chains, sweeps)."""
    model, count = basins[0].model, shape[0] * shape[1]
    components = [(basin, each) for basin in basins for each in basin.components]
    picks = stratified(softmax(np.concatenate([basin.log_weights for basin in basins])), count, rng)
    weights = rng.standard_normal((count, model.X.shape[1]))
    ends = np.searchsorted(picks, np.arange(len(components) + 1))
    for (_, each), first, last in zip(components, ends[:-1], ends[1:], strict=True):
        if last > first:
            L = model.root(tuple(each.shapes.tolist()), each.sizes)
            x = Weights.of(each.A, each.h, L)
            weights[first:last] = (x.solved + weights[first:last]) @ (L @ x.root).T
    theta = np.array([basin.nodes[each.node] for basin, each in components])[picks]
    shapes, sizes = (
        np.array([getattr(each, name) for _, each in components])[picks] for name in ("shapes", "sizes")
    )
    away = theta - theta.mean(axis=0)
    spread = (
        rng.standard_normal(theta.shape) @ np.linalg.qr(away, mode="r") / np.sqrt(count)
        if count > theta.shape[1]
        else 0
    )
    theta += (np.sqrt(1 - SMOOTHING**2) - 1) * away + SMOOTHING * spread
    order = rng.permutation(count).reshape(shape)
    return model.report(weights[order], theta[order], shapes[order], sizes[order])


def summarise_output(mode: Solution, last: dict[str, Array], count: int, rng: Generator) -> OutputSummary:
    """z's moments at the mode, and a draw of z that goes with the draw `last` of everything else."""
    problem, (mean, variance) = mode.model.problem, mode.cavity
    variance = variance + mode.parts.white_variance
    mean, variance = mean + variance * mode.tilted.first, variance * (1 - variance * mode.tilted.second)
    own = moved(mode, problem.noise.coordinates(last, problem.spread))
    s, (q, b) = problem.signal(last) / problem.spread, own.sites
    if T := own.collapsed.T:
        s = s + T.solve(b - q * s) + T.colour(rng.standard_normal(len(s)))
    z = draw_truncated(s, np.sqrt(own.parts.white_variance), mode.model.bounds, rng)
    return OutputSummary(
        count, problem.spread * mean, problem.spread**2 * np.maximum(variance, 0), problem.spread * z
    )

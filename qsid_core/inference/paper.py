"""B-Q-GS: the Gibbs sampler of Bottegal, Pillonetto and Hjalmarsson, with all chains in one array.

g = basis @ weights, in a basis where the prior and U'U are both diagonal. So g' inv(K) g is the weights'
sum of squares, and g is drawn element by element. An unknown offset is one more weight, with a flat prior.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from qsid_core.base.checks import Array
from qsid_core.base.errors import Choice, InputError
from qsid_core.model.kernels import Spectrum
from qsid_core.model.problem import Problem
from qsid_core.numerics.intervals import Intervals
from qsid_core.numerics.truncated import draw_truncated

# The paper's priors are improper, so a chain may sink or drift without end. These keep it finite.
TINY, HUGE = 1e-250, 1e250
KERNEL = "tc"  # unless another is given
CHUNK = 2500  # samples that stay in the processor's cache


class GibbsState(NamedTuple):
    weights: Array  # (chains, n + free columns)
    scale: Array  # lambda, (chains, 1)
    noise_variance: Array  # sigma^2, (chains, 1)
    z: Array  # (chains, N)


@dataclass(frozen=True, eq=False)
class Design:
    """z = weights @ rows + noise. The rows are orthogonal, and `strength` is their squared length."""

    basis: Array
    rows: Array
    strength: Array
    penalised: Array  # 1 for the weights of g, and 0 for a free one
    bounds: Intervals

    @classmethod
    def of(cls, problem: Problem, spectrum: Spectrum) -> "Design":
        rows = np.vstack([spectrum.basis.T @ problem.U.T, problem.free.T])
        penalised = (np.arange(len(rows)) < problem.lags.n) * 1.0
        return cls(spectrum.basis, rows, np.einsum("ij,ij->i", rows, rows), penalised, problem.bounds)

    @cached_property
    def chunks(self) -> list[tuple[Array, Intervals]]:
        parts = (slice(at, at + CHUNK) for at in range(0, len(self.bounds), CHUNK))
        return [(np.ascontiguousarray(self.rows[:, part]), self.bounds[part]) for part in parts]


def step(state: GibbsState, design: Design, rng: Generator) -> GibbsState:
    """One Gibbs sweep: steps 2(a) to 2(d) of the paper's algorithm."""
    z, squares, cross = draw_output(state, design, rng)
    of_g = state.weights[:, : len(design.basis)]
    scale = draw_variance(np.vecdot(of_g, of_g), of_g.shape[1], rng)
    noise_variance = draw_variance(squares, z.shape[1], rng)
    weights = draw_weights(cross, scale, noise_variance, design, rng)
    return GibbsState(weights, scale, noise_variance, z)


def draw_output(state: GibbsState, design: Design, rng: Generator) -> tuple[Array, Array, Array]:
    """z, |z - U g|^2, and z times the rows. Each chunk of a long record is fetched from memory once."""
    sd = np.sqrt(state.noise_variance)

    def draw(rows: Array, bounds: Intervals) -> tuple[Array, Array, Array]:
        output = state.weights @ rows
        z = draw_truncated(output, sd, bounds, rng)
        output -= z
        return z, np.vecdot(output, output), z @ rows.T

    if len(design.chunks) == 1:
        return draw(*design.chunks[0])
    zs, squares, crosses = zip(*(draw(*chunk) for chunk in design.chunks), strict=True)
    return np.hstack(zs), np.sum(squares, axis=0), np.sum(crosses, axis=0)


def draw_variance(squares: Array, count: int, rng: Generator) -> Array:
    """The variance s of `count` white values under the prior 1/s: 1/s ~ Gamma(count/2, rate squares/2)."""
    variance = squares / rng.chisquare(count, len(squares))
    return np.minimum(np.maximum(variance, TINY), HUGE)[:, None]


def weights_conditional(
    cross: Array, scale: Array, noise_variance: Array, design: Design
) -> tuple[Array, Array]:
    """The means and variances of the weights: the paper's C z and P."""
    variance = 1 / (design.strength / noise_variance + design.penalised / scale)
    return variance / noise_variance * cross, variance


def draw_weights(cross: Array, scale: Array, noise_variance: Array, design: Design, rng: Generator) -> Array:
    """Step 2(d): the weights given z and both variances, (chains, n + free columns)."""
    mean, variance = weights_conditional(cross, scale, noise_variance, design)
    return mean + np.sqrt(variance) * rng.standard_normal(mean.shape)


class PaperSampler:
    """A `Sampler` that starts from SS-ML, and holds beta fixed. Raises InputError for correlated noise."""

    def __init__(self, problem: Problem, chains: int, burn_in: int, rng: Generator) -> None:
        if problem.noise.correlated:
            raise InputError(
                "The paper's method assumes white noise. "
                f"Use the full method for {problem.noise.label} noise."
            )
        regression = problem.regression(problem.rough)
        estimate = regression.ss_ml(problem.given.kernel or KERNEL, problem.model.beta)
        self.problem, self.shape = problem, estimate.shape
        self.design = Design.of(problem, estimate.spectrum)
        chosen = Choice("beta", f"{self.shape.beta:.3f}", "the best marginal likelihood of y")
        self.choices = [chosen] if problem.model.beta is None else []
        # The first chain starts where the paper does. The others start from half to four times as large,
        # because the overall size is what this sampler is slowest to forget.
        sizes = np.concatenate([[1.0], np.geomspace(4, 0.5, chains - 1)])[:, None]
        weights = sizes * np.concatenate([estimate.weights, problem.rough @ problem.free])
        z = np.tile(problem.rough, (chains, 1))
        self.state = GibbsState(weights, np.ones((chains, 1)), sizes**2 * regression.noise_variance, z)

    def advance(self, sweeps: int, rng: Generator) -> dict[str, Array]:
        chains, n = len(self.state.z), self.problem.lags.n
        weights = np.empty((chains, sweeps, len(self.design.rows)))
        scale, noise = np.empty((2, chains, sweeps, 1))
        for sweep in range(sweeps):
            self.state = step(self.state, self.design, rng)
            weights[:, sweep], scale[:, sweep], noise[:, sweep] = self.state[:3]
        g = weights[..., :n] @ self.design.basis.T
        draws = {"sigma2": noise[..., 0], "lambda": scale[..., 0]}
        draws["beta"] = np.full((chains, sweeps), self.shape.beta)
        return self.problem.report(g, weights[..., n:]) | draws

    def output(self, rng: Generator) -> Array:
        return self.state.z

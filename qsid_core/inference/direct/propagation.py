"""Expectation propagation (EP) over the weights w and the slow path v together, at given settings.

Sample t's likelihood P(its interval | s_t) is replaced by a site exp(b_t s_t - q_t s_t^2 / 2). With Q the
path's tridiagonal precision and T = Q + diag(q), integrating v out leaves

    Y = inv(T) Q X,   A = X' diag(q) Y,   h = Y' b,   s | w ~ N(Y w + inv(T) b, inv(T))

so w sees the Gaussian likelihood exp(h'w - w'Aw/2). A round costs O(N d^2). The cavities, site updates and
evidence are those of Rasmussen and Williams, Gaussian Processes for Machine Learning (2006), section 3.6.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from qsid_core.base.checks import Array
from qsid_core.base.interrupts import interruption_point
from qsid_core.inference.approximation.prior import JITTER
from qsid_core.inference.approximation.propagation import Cavity
from qsid_core.model.noise import Parts
from qsid_core.numerics.intervals import Intervals
from qsid_core.numerics.markov import Tridiagonal
from qsid_core.numerics.normal import edge_densities, log_mass

from .latent import LatentModel, Settings

MOST_ROUNDS = 30
# All sites move at once, so a full step overshoots where neighbours lean on the same threshold.
DAMPING, LEAST_DAMPING = 0.7, 0.15
# EP stops when the marginals are this close to their tilted moments, in nats summed over 1,000 samples.
TOLERANCE = 0.1
NUDGE = 1e-5  # in theta, for the derivatives of the noise's parts


class Sites(NamedTuple):
    precision: Array  # q, (N,)
    information: Array  # b, (N,)


class Tilted(NamedTuple):
    """Each sample's log probability under its cavity, with its first and minus its second derivative."""

    log_mass: Array
    first: Array
    second: Array


def tilted_moments(bounds: Intervals, cavity: Cavity, white_variance: float) -> Tilted:
    variance = cavity.variance + white_variance
    sd = np.sqrt(variance)
    low, high = (bounds.low - cavity.mean) / sd, (bounds.high - cavity.mean) / sd
    logs = log_mass(low, high)
    lower, upper = edge_densities(low, high, logs)
    first = lower - upper
    second = first**2 + np.minimum(high, 1e9) * upper - np.maximum(low, -1e9) * lower
    return Tilted(logs, first / sd, np.clip(second, 1e-12, 1) / variance)


def matching_sites(cavity: Cavity, tilted: Tilted) -> Sites:
    """The sites that would give each marginal its tilted mean and variance."""
    gain = 1 / np.maximum(1 - cavity.variance * tilted.second, 1e-9)
    return Sites(gain * tilted.second, gain * (tilted.first + cavity.mean * tilted.second))


class Collapsed:
    """The sites with v integrated out. `QX` is Q @ X, or X where there is no path."""

    def __init__(self, X: Array, QX: Array, parts: Parts, sites: Sites) -> None:
        q, b = sites
        self.T: Tridiagonal | None = None
        self.Y, self.mean, self.variance, self.log_constant = X, np.zeros(len(q)), np.zeros(len(q)), 0.0
        if path := parts.path:
            self.T = T = Tridiagonal(path.matrix.diagonal + q, path.matrix.beside)
            self.Y, self.mean, self.variance = T.solve(QX), T.solve(b), T.inverse_diagonal
            self.log_constant = 0.5 * (np.log(path.precision).sum() - T.log_determinant + b @ self.mean)
        A = (X.T * q) @ self.Y
        self.A, self.h = (A + A.T) / 2, b @ self.Y

    @classmethod
    def of(cls, X: Array, parts: Parts, sites: Sites) -> "Collapsed":
        return cls(X, parts.path.times_precision(X) if parts.path else X, parts, sites)


class Weights:
    """The posterior of w = L x, whose prior is x ~ N(0, I): x ~ N(mean, root @ root.T)."""

    def __init__(self, lower: Array, solved: Array) -> None:
        self.lower, self.solved = lower, solved  # the precision's Cholesky factor, and inv(lower) L'h
        self.log_evidence = 0.5 * solved @ solved - np.log(lower.diagonal()).sum()  # of exp(h'w - w'Aw/2)

    @classmethod
    def of(cls, A: Array, h: Array, L: Array) -> "Weights":
        precision = L.T @ A @ L
        diagonal = precision.reshape(-1)[:: len(h) + 1]
        diagonal += 1 + JITTER * diagonal.max()
        lower, failed = lapack.dpotrf(precision.T, lower=1, overwrite_a=1)
        if failed:
            raise np.linalg.LinAlgError("The weights' precision is not positive definite.")
        return cls(lower, lapack.dtrtrs(lower, h @ L, lower=1)[0])

    @cached_property
    def root(self) -> Array:
        return lapack.dtrtri(self.lower, lower=1)[0].T

    @cached_property
    def mean(self) -> Array:
        return self.root @ self.solved


@dataclass(frozen=True, eq=False)
class Solution:
    """EP's state after a round. w ~ N(mean, root @ root.T)."""

    model: LatentModel
    settings: Settings
    parts: Parts
    sites: Sites
    collapsed: Collapsed
    weights: Weights
    mean: Array
    root: Array
    cavity: Cavity
    tilted: Tilted
    converged: bool

    @cached_property
    def log_evidence(self) -> float:
        """log p(y | settings)."""
        (q, b), (mean, variance) = self.sites, self.cavity
        overlap = (b * (2 * mean + b * variance) - q * mean**2) / (1 + q * variance) - np.log1p(q * variance)
        sites = np.sum(self.tilted.log_mass - overlap / 2)
        return float(sites + self.collapsed.log_constant + self.weights.log_evidence)

    @property
    def log_posterior(self) -> float:
        """log p(y, settings), but for the constant of the shapes' prior."""
        model, (theta, shapes, sizes) = self.model, self.settings
        kernels = model.log_shape_prior(np.array(shapes)) + model.log_size_prior(sizes)
        return float(self.log_evidence + model.log_theta_prior(theta) + kernels.sum())

    def moments(self, term: int, rows: Array) -> tuple[Array, Array]:
        """The mean and standard deviation of `rows` @ the weights of one term."""
        block = self.model.blocks[term]
        return rows @ self.mean[block], np.linalg.norm(rows @ self.root[block], axis=-1)

    def scores(self) -> Array:
        """Each sample's share of the evidence's gradient in theta, (len(theta), N).

        At a fixed point the sites' own change drops out (Seeger, 2005). What is left is the posterior mean of
        the gradient of log p(v), and that of each log mass in the white variance.
        """
        theta, (path, white) = self.settings.theta, self.parts
        nudged = [self.model.noise.parts(theta + step) for step in NUDGE * np.eye(len(theta))]
        scores = (
            np.outer(
                [each.white_variance - white for each in nudged], self.tilted.first**2 - self.tilted.second
            )
            / 2
        )
        if path and (T := self.collapsed.T):
            slope = self.collapsed.Y - self.model.X  # of v's mean in w
            # Columns whose products sum to E[v v'], but for inv(T).
            v = np.vstack([self.collapsed.mean + slope @ self.mean, self.root.T @ slope.T])
            r = path.innovations(v.T).T
            before, beside = np.append(0.0, T.inverse_diagonal[:-1]), np.append(0.0, T.inverse_beside)
            cross = beside - path.carry * before  # E[r_t v_(t-1)]
            square = T.inverse_diagonal - path.carry * (beside + cross) + np.einsum("kt,kt->t", r, r)
            cross[1:] += np.einsum("kt,kt->t", r[:, 1:], v[:, :-1])
            for score, (other, _) in zip(scores, nudged, strict=True):
                assert other
                score += (other.precision - path.precision) * (1 / path.precision - square) / 2
                score += (other.carry - path.carry) * path.precision * cross
        return scores / NUDGE


def first_sites(model: LatentModel, theta: Array) -> Sites:
    """As if z were the first guess, give or take its interval's width."""
    width = np.minimum(model.bounds.high - model.bounds.low, 2.0)
    precision = 1 / (model.noise.parts(theta).white_variance + width**2 / 12)
    return Sites(precision, precision * model.problem.rough / model.problem.spread)


def propagate(
    model: LatentModel, settings: Settings, start: Sites | Cavity, tolerance: float = TOLERANCE
) -> Solution:
    """Run EP from a neighbour's sites or cavities. The sizes move to their mode as it goes."""
    parts, X = model.noise.parts(settings.theta), model.X
    QX = parts.path.times_precision(X) if parts.path else X
    sites = (
        start
        if isinstance(start, Sites)
        else matching_sites(start, tilted_moments(model.bounds, start, parts.white_variance))
    )
    damping, previous, tolerance = DAMPING, np.inf, tolerance * max(model.count / 1000, 1)
    for turn in range(MOST_ROUNDS):
        interruption_point()
        collapsed, L = Collapsed(X, QX, parts, sites), model.root(settings.shapes, settings.sizes)
        weights = Weights.of(collapsed.A, collapsed.h, L)
        mean, root = L @ weights.mean, L @ weights.root
        spread = root.T @ collapsed.Y.T
        centre = collapsed.mean + collapsed.Y @ mean
        variance = collapsed.variance + np.einsum("kt,kt->t", spread, spread)
        kept = np.maximum(1 - sites.precision * variance, 1e-9)  # positive, but for rounding
        cavity = Cavity((centre - sites.information * variance) / kept, variance / kept)
        tilted = tilted_moments(model.bounds, cavity, parts.white_variance)
        target = matching_sites(cavity, tilted)
        step, promised = _size_step(model, settings.sizes, weights)
        # Twice the divergence of the tilted moments from the marginal's, to second order.
        extra = target.precision - sites.precision
        shift = target.information - sites.information - extra * centre
        tilted_variance = cavity.variance / (1 + target.precision * cavity.variance)
        apart = shift**2 / (1 + np.abs(extra) * tilted_variance) + extra**2 * variance / 2
        # Many small shifts of one sign can add up to a large one in the weights.
        together = spread @ (shift / (1 + np.abs(extra) * variance))
        mismatch = (tilted_variance @ apart + together @ together) / 2 + promised
        if mismatch < tolerance or turn == MOST_ROUNDS - 1:
            break
        damping = max(damping * 0.6, LEAST_DAMPING) if mismatch > previous else min(damping * 1.15, DAMPING)
        sites = Sites(*(old + damping * (new - old) for old, new in zip(sites, target, strict=True)))
        settings, previous = settings._replace(sizes=settings.sizes + step), mismatch
    return Solution(
        model,
        settings,
        parts,
        sites,
        collapsed,
        weights,
        mean,
        root,
        cavity,
        tilted,
        mismatch < 10 * tolerance,
    )


def _size_step(model: LatentModel, sizes: Array, weights: Weights) -> tuple[Array, float]:
    """A step towards the most probable sizes, after MacKay (1992), and the log posterior that it promises.

    The evidence's gradient in a log size is |x|^2 less the number of x that the data determine.
    """
    determined = 1 - np.vecdot(weights.root, weights.root)
    starts = [block.start for block in model.blocks]
    energy, count = (np.add.reduceat(each[: model.n], starts) for each in (weights.mean**2, determined))
    centre, sd = model.size_centres, model.size_spreads
    gradient = energy - count - (sizes - centre) / sd**2
    step = np.clip(gradient / (energy + count + sd**-2), -1, 1)
    return step, float(step @ gradient / 2)

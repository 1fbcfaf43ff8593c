"""Expectation propagation (EP) over the weights w and the slow path v together, at given hyperparameters.

A round costs O(N r^2), where r is the rank of the weights' prior.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.base.interrupts import interruption_point
from qsid_core.model.hyperparameters import Hyperparameters
from qsid_core.model.latent import LatentModel, Root
from qsid_core.model.noise import Parts
from qsid_core.numerics.design import Design
from qsid_core.numerics.sparse import chunks

from .gaussian import Collapsed, Quadratic, Weights, times_precision
from .sites import Cavity, Sites, Tilted, matching_sites, tilted_moments

MOST_ROUNDS = 30
# All sites move at once, so a full step overshoots where neighbours lean on the same threshold.
DAMPING, LEAST_DAMPING = 0.7, 0.15
# EP stops when the marginals are this close to their tilted moments, in nats summed over 1,000 samples.
TOLERANCE = 0.1
NUDGE = 1e-5  # in theta, for the derivatives of the noise's parts
THIN = 0.75  # below this rank, as a share of the weights, it pays to work with X L in place of X


class Basis(NamedTuple):
    """The columns in which EP works: the model's X times prior.L is `X` times `mixing`."""

    prior: Root
    X: Design
    mixing: Array
    rest: tuple[Array, Array] | None  # the model's, for these columns

    @classmethod
    def of(cls, model: LatentModel, at: Hyperparameters) -> "Basis":
        prior, rest = model.root(at), model.rest
        L = prior.L
        if L.shape[1] >= THIN * model.width and len(model.X.pieces) == 1:
            return cls(prior, model.X, L, rest)
        return cls(prior, model.X.mixed(L), np.eye(L.shape[1]), rest and (L.T @ rest[0] @ L, rest[1] @ L))

    def scaled(self, log_factors: Array) -> "Basis":
        """With one factor on each kernel."""
        factors = np.ones(len(self.prior.centre))
        for columns, change in zip(self.prior.kernels, log_factors, strict=True):
            factors[columns] = np.exp(change)
        return self._replace(
            prior=self.prior._replace(L=self.prior.L * factors), mixing=self.mixing * factors
        )


@dataclass(frozen=True, eq=False)
class Solution:
    """EP's state after a round. `weights` is the posterior of x in w = prior.L x."""

    model: LatentModel
    at: Hyperparameters
    parts: Parts
    sites: Sites
    collapsed: Collapsed
    basis: Basis
    weights: Weights
    cavity: Cavity
    tilted: Tilted
    converged: bool

    @property
    def prior(self) -> Root:
        return self.basis.prior

    @cached_property
    def mean(self) -> Array:
        """w ~ N(mean, root @ root.T)."""
        return self.prior.L @ self.weights.mean

    @cached_property
    def root(self) -> Array:
        return self.prior.L @ self.weights.root

    @cached_property
    def quadratic(self) -> Quadratic:
        """What the sites say of w, whatever its prior."""
        if self.collapsed.X is self.model.X:
            return self.collapsed.quadratic.plus(self.model.rest)
        return Collapsed.of(self.model.X, self.parts, self.sites).quadratic.plus(self.model.rest)

    @cached_property
    def log_evidence(self) -> float:
        """log p(y | the noise and the kernels)."""
        (q, b), (mean, variance) = self.sites, self.cavity
        overlap = (b * (2 * mean + b * variance) - q * mean**2) / (1 + q * variance) - np.log1p(q * variance)
        sites = np.sum(self.tilted.log_mass - overlap / 2)
        return float(sites + self.collapsed.log_constant + self.weights.log_evidence)

    @property
    def log_posterior(self) -> float:
        """log p(y, the noise and the kernels), but for the constant of the kernels' prior."""
        model, theta = self.model, self.at.theta
        of_sizes = model.log_size_prior(self.at.log_scales, theta).sum()
        return float(self.log_evidence + model.log_theta_prior(theta) + of_sizes)

    def moments(self, term: int, rows: Array) -> tuple[Array, Array]:
        """The mean and standard deviation of `rows` @ the weights of one response, with its tail."""
        in_x = rows @ self.model.layout.responses(self.prior.L.T)[:, self.model.blocks[term]].T
        return in_x @ self.weights.mean, np.linalg.norm(in_x @ self.weights.root, axis=-1)

    def scores(self) -> Array:
        """Each sample's share of the evidence's gradient in theta, (len(theta), N).

        At a fixed point the sites' own change drops out (Seeger, 2005). What is left is the posterior mean of
        the gradient of log p(v), and that of each log mass in the white variance.
        """
        theta, (path, white) = self.at.theta, self.parts
        nudged = [self.model.noise.parts(theta + step) for step in NUDGE * np.eye(len(theta))]
        scores = (
            np.outer(
                [each.white_variance - white for each in nudged], self.tilted.first**2 - self.tilted.second
            )
            / 2
        )
        if path and (T := self.collapsed.T):
            X, Y = self.collapsed.X, self.collapsed.Y
            slope = X.with_values(Y.values - X.values)  # of v's mean in the columns' weights
            mean, root = self.basis.mixing @ self.weights.mean, self.basis.mixing @ self.weights.root
            before, lagged = np.append(0.0, T.inverse_diagonal[:-1]), np.append(0.0, T.inverse_off_diagonal)
            cross = lagged - path.transition * before  # E[r_t v_(t-1)]
            square = T.inverse_diagonal - path.transition * (lagged + cross)
            # Rows whose products sum to E[v v'], but for inv(T).
            spread = slope.spread(root)
            for v in (
                (self.collapsed.mean + slope.times(mean))[None],
                *(spread[k] for k in chunks(len(spread))),
            ):
                r = path.innovations(v.T).T
                square += np.einsum("kt,kt->t", r, r)
                cross[1:] += np.einsum("kt,kt->t", r[:, 1:], v[:, :-1])
            for score, (other, _) in zip(scores, nudged, strict=True):
                assert other
                score += (other.precision - path.precision) * (1 / path.precision - square) / 2
                score += (other.transition - path.transition) * path.precision * cross
        return scores / NUDGE


def first_sites(model: LatentModel, theta: Array) -> Sites:
    """As if z were the first guess, give or take its interval's width."""
    width = np.minimum(model.bounds.high - model.bounds.low, 2.0)
    precision = 1 / (model.noise.parts(theta).white_variance + width**2 / 12)
    return Sites(precision, precision * model.rough)


def propagate(
    model: LatentModel, at: Hyperparameters, start: Sites | Cavity, tolerance: float = TOLERANCE
) -> Solution:
    """Run EP from a neighbour's sites or cavities. The kernels' scales move to their mode as it goes."""
    return propagate_in(Basis.of(model, at), model, at, start, tolerance)


def propagate_in(
    basis: Basis, model: LatentModel, at: Hyperparameters, start: Sites | Cavity, tolerance: float = TOLERANCE
) -> Solution:
    """The same in a basis that is known. It does not depend on theta."""
    parts = model.noise.parts(at.theta)
    QX = times_precision(basis.X, parts)
    if isinstance(start, Cavity):
        start = matching_sites(start, tilted_moments(model.bounds, start, parts.white_variance))
    sites, damping, previous, tolerance = start, DAMPING, np.inf, tolerance * max(model.count / 1000, 1)
    for turn in range(MOST_ROUNDS):
        interruption_point()
        prior, X, mixing, rest = basis
        collapsed = Collapsed(X, QX, parts, sites)
        weights = collapsed.quadratic.plus(rest).weights(mixing, prior.centre)
        root = mixing @ weights.root
        centre, spread = collapsed.mean + collapsed.Y.times(mixing @ weights.mean), collapsed.Y.spread(root)
        variance = collapsed.variance + np.einsum("kt,kt->t", spread, spread)
        cavity = Cavity.of(centre, variance, sites)
        tilted = tilted_moments(model.bounds, cavity, parts.white_variance)
        target = matching_sites(cavity, tilted)
        step, predicted_gain = _scale_step(model, at, prior, weights)
        # Twice the divergence of the tilted moments from the marginal's, to second order.
        extra = target.precision - sites.precision
        shift = target.information - sites.information - extra * centre
        tilted_variance = cavity.variance / (1 + target.precision * cavity.variance)
        in_marginals = shift**2 / (1 + np.abs(extra) * tilted_variance) + extra**2 * variance / 2
        # Many small shifts of one sign can add up to a large one in the weights.
        in_weights = collapsed.Y.sums(shift / (1 + np.abs(extra) * variance)) @ root
        mismatch = (tilted_variance @ in_marginals + in_weights @ in_weights) / 2 + predicted_gain
        if mismatch < tolerance or turn == MOST_ROUNDS - 1:
            break
        damping = max(damping * 0.6, LEAST_DAMPING) if mismatch > previous else min(damping * 1.15, DAMPING)
        sites, previous = sites.towards(target, damping), mismatch
        at, basis = at._replace(log_scales=at.log_scales + step), basis.scaled(step)
    converged = mismatch < 10 * tolerance
    return Solution(model, at, parts, sites, collapsed, basis, weights, cavity, tilted, converged)


def _scale_step(
    model: LatentModel, at: Hyperparameters, prior: Root, weights: Weights
) -> tuple[Array, float]:
    """A step towards the most probable log scales, after MacKay (1992), and its predicted gain.

    The evidence's gradient in a log scale is |x|^2 less the number of x that the data determine.
    """
    determined = 1 - np.vecdot(weights.root, weights.root)
    energy, count = (
        np.array([each[k].sum() for k in prior.kernels]) for each in (weights.mean**2, determined)
    )
    sd = model.size_spreads
    gradient = energy - count - (at.log_scales - model.size_centres(at.theta)) / sd**2
    step = np.clip(gradient / (energy + count + sd**-2), -1, 1)
    return step, float(step @ gradient / 2)

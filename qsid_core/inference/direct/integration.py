"""Integrate over the settings about one mode, by importance sampling.

theta comes from a t distribution, at quasi-random nodes, and EP runs again at each: sites that are held would
overstate what is known of the noise. Each batch of nodes refits the distribution to all before it, and
weights are against the mixture of them all (Cornuet and others, 2012). At each node, a few kernels come from
the mode's tables, and are weighed with that node's sites held. The poles are integrated out along their
tangents here, and sampled afterwards.
"""

from contextlib import suppress
from copy import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import gammaincinv, gammaln, ndtri, softmax
from scipy.stats.qmc import Sobol

from qsid_core.base.checks import Array
from qsid_core.inference.ep.gaussian import Quadratic
from qsid_core.inference.ep.kernel_settings import kernel_tables
from qsid_core.inference.ep.propagation import Solution
from qsid_core.inference.ep.search import covariance_at, refit_at
from qsid_core.model.hyperparameters import Hyperparameters
from qsid_core.model.latent import LatentModel

FREEDOM, WIDENING = 6, 1.1  # of the t distribution: a proposal must have heavier tails than its target
COMPONENTS = 96  # in a batch
NODES = (8, 16, 16)  # in a batch, by the size of theta: powers of 2, as Sobol's points want
DEPTH, FLATTENING = 5.0, 0.25  # the tables reach this far down, and are flattened to serve other nodes too
TRUST = 4  # effective nodes that the last proposal counts as, when the next is fitted


class Component(NamedTuple):
    """One setting of the noise and the kernels, with what EP says of the weights there."""

    node: int
    at: Hyperparameters
    quadratic: Quadratic  # the node's, which its components share
    log_weight: float  # but for the density of its node


@dataclass(eq=False)
class Nodes:
    """Values of theta, shape (nodes, len(theta)), and the weighted Gaussians that belong to them."""

    model: LatentModel
    nodes: Array
    components: list[Component]
    log_weights: Array  # of the components; they sum to the evidence


@dataclass(frozen=True, eq=False)
class StudentT:
    mean: Array
    covariance: Array  # of the Gaussian that it widens

    @property
    def root(self) -> Array:
        return WIDENING * np.linalg.cholesky(self.covariance)

    def at(self, uniforms: Array) -> Array:
        """Points from uniform ones that have one more coordinate."""
        radius = np.sqrt(FREEDOM / 2 / gammaincinv(FREEDOM / 2, uniforms[:, -1:]))
        return self.mean + radius * ndtri(uniforms[:, :-1]) @ self.root.T

    def log_density(self, points: Array) -> Array:
        size, root = len(self.mean), self.root
        squares = np.sum(np.linalg.solve(root, (points - self.mean).T) ** 2, axis=0)
        constant = gammaln((FREEDOM + size) / 2) - gammaln(FREEDOM / 2) - size / 2 * np.log(FREEDOM * np.pi)
        return constant - np.log(root.diagonal()).sum() - (FREEDOM + size) / 2 * np.log1p(squares / FREEDOM)


def effective(weights: Array) -> float:
    """Kish's effective number of draws."""
    return float(weights.sum() ** 2 / (weights @ weights))


class Basin(Nodes):
    """The posterior about `mode`, as a mixture of Gaussians that `extend` makes more accurate."""

    def __init__(self, mode: Solution, rng: Generator) -> None:
        super().__init__(mode.model, np.empty((0, len(mode.at.theta))), [], np.empty(0))
        self.mode, self.rng = mode, rng
        self.tables = kernel_tables(mode.model, mode.at, mode.quadratic, DEPTH)
        self.laplace = StudentT(mode.at.theta, covariance_at(mode))
        self.proposals: list[StudentT] = []
        self.points = Sobol(len(mode.at.theta) + 1, seed=rng)
        self.unconverged: list[int] = []
        self.gains: dict[int, tuple[Array, Array]] = {}  # the mean and standard deviation at each node
        self.node_weights: Array = np.empty(0)  # they sum to 1

    def at_mode(self) -> "Basin":
        """A first answer, with the mode's one Gaussian."""
        first, at = copy(self), self.mode.at
        first.nodes, first.components = at.theta[None], [Component(0, at, self.mode.quadratic, 0.0)]
        first.log_weights, first.node_weights = np.array([self.mode.log_posterior]), np.ones(1)
        return first

    def extend(self) -> None:
        """Run EP at one more batch of nodes."""
        proposal = self._refitted() if self.components else self.laplace
        count = NODES[len(proposal.mean) - 1]
        nodes = proposal.at(self.points.random(count).clip(1e-9, 1 - 1e-9))
        drawn = [
            table.draw(COMPONENTS, 1 - FLATTENING / len(self.tables) ** 0.5, self.rng)
            for table in self.tables
        ]
        shapes, sizes, logs = (
            np.transpose(part).reshape(count, COMPONENTS // count, -1) for part in zip(*drawn, strict=True)
        )
        for at, theta in enumerate(nodes):
            with suppress(np.linalg.LinAlgError):  # only far out, where the node would have no weight
                self._add(
                    len(self.nodes) + at,
                    refit_at(self.mode, theta),
                    shapes[at],
                    sizes[at],
                    logs[at].sum(axis=1),
                )
        self.nodes = np.vstack([self.nodes, nodes])
        self.proposals.append(proposal)
        self._weigh()

    def _add(self, node: int, solution: Solution, shapes: Array, sizes: Array, log_proposals: Array) -> None:
        model, quadratic, theta = self.model, solution.quadratic, solution.at.theta
        # One threshold ties the sizes to the noise's, so the tables move with the node's best sizes.
        sizes = sizes + solution.at.log_scales - self.mode.at.log_scales
        base = solution.log_evidence - solution.weights.log_evidence + model.log_theta_prior(theta)
        logs = base + model.log_size_prior(sizes, theta).sum(axis=1) - log_proposals
        self.gains[node] = solution.moments(0, model.problem.response.headline)
        self.unconverged += [] if solution.converged else [node]
        for indices, log_scales, log in zip(shapes, sizes, logs, strict=True):
            at = solution.at._replace(kernel_indices=tuple(indices.tolist()), log_scales=log_scales)
            prior = model.root(at)
            evidence = quadratic.weights(prior.L, prior.centre).log_evidence
            self.components.append(Component(node, at, quadratic, log + evidence))

    @property
    def gain(self) -> tuple[float, float]:
        """Its mean and standard deviation, over the nodes so far."""
        gains = self.gains or {0: self.mode.moments(0, self.model.problem.response.headline)}
        (means, sds), weights = np.transpose(list(gains.values())), self.node_weights[list(gains)]
        mean = weights @ means
        return float(mean), float(np.sqrt(weights @ (sds**2 + (means - mean) ** 2)))

    def _weigh(self) -> None:
        densities = np.logaddexp.reduce([each.log_density(self.nodes) for each in self.proposals])
        nodes = [each.node for each in self.components]
        logs = np.array([each.log_weight for each in self.components])
        self.log_weights = logs - densities[nodes] - np.log(COMPONENTS)
        self.node_weights = np.bincount(nodes, softmax(self.log_weights), len(self.nodes))

    def _refitted(self) -> StudentT:
        last, weights = self.proposals[-1], self.node_weights
        share = effective(weights) / (effective(weights) + TRUST)
        mean = share * weights @ self.nodes + (1 - share) * last.mean
        away, moved_by = self.nodes - mean, last.mean - mean
        old = last.covariance + np.outer(moved_by, moved_by)
        return StudentT(mean, share * (away.T * weights) @ away + (1 - share) * old)

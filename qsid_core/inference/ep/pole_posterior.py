"""The poles' posterior with the sites and the kernels held. All Gaussian weights are integrated out.

Its cost does not depend on the record's length, and it is evaluated for many poles at once.
"""

from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.special import ndtri
from scipy.stats.qmc import Halton

from qsid_core.base.checks import Array
from qsid_core.base.interrupts import interruption_point
from qsid_core.model import poles
from qsid_core.model.cells import PoleResponse
from qsid_core.model.hyperparameters import Hyperparameters
from qsid_core.model.latent import LatentModel, Patterns
from qsid_core.model.poles import PolePrior, Poles

from .gaussian import JITTER, Quadratic

GUESSES, WIDENING = 192, 1.3  # for each input, from a prior that is so many times as wide
FREQUENCIES, SHARP_DAMPINGS = 300, (0.02, 0.06, 0.2)
STARTS = 4  # of the best guesses are refined
JUMP = 0.5  # nats that a survey of one pair must gain, for the others to be moved and surveyed again
MOST_STEPS = 25
ENOUGH, ROUGHLY = 0.01, 2.0  # nats: a search ends when a step gains less; the second while a survey goes on
# Each Gauss-Newton step is tried with these dampings at once: shares of the curvature's diagonal, and of 1.
RELATIVE, ABSOLUTE = np.array([[0, 1e-4, 3e-3, 0.05, 0.5, 5, 0, 0], [0, 0, 0, 0, 0, 0, 5, 100]])[
    ..., None, None
]


class Factors(NamedTuple):
    """The posterior of the patterns' factors, at some poles."""

    log_posterior: Array  # of the poles, up to a constant
    mean: Array
    precision: Array


@dataclass(frozen=True, eq=False)
class PolePosterior:
    """`quadratic` is for what the poles add to w. It may have a leading axis, which the poles then share."""

    model: LatentModel
    quadratic: Quadratic

    @classmethod
    def of(cls, model: LatentModel, at: Hyperparameters, quadratic: Quadratic) -> "PolePosterior":
        root = model.gaussian_root(at.kernel_indices, at.log_scales)
        return cls(model, quadratic.without(root.L, slice(model.n)))

    @property
    def prior(self) -> PolePrior:
        assert self.model.pole_prior
        return self.model.pole_prior

    def factors(self, coordinates: Array) -> Factors:
        """For poles of shape (..., count, pairs, 3)."""
        precision, b = self._projected(self._patterns(poles.within_limits(coordinates)))
        _add_prior(precision)
        mean = np.linalg.solve(precision, b[..., None])[..., 0]
        sign, log_determinant = np.linalg.slogdet(precision)
        log = np.where(sign > 0, (np.vecdot(mean, b) - log_determinant) / 2, -np.inf)
        return Factors(log + self._log_prior(coordinates), mean, precision)

    def linearised(self, coordinates: Array) -> tuple[Array, Array]:
        """The gradient and the Gauss-Newton curvature of the log posterior, for (count, pairs, 3).

        If the quadratic has a leading axis, each row of it goes with one of the poles.
        """
        count, pairs, _ = coordinates.shape
        # Each pattern is followed by its three derivatives.
        A, h = self._projected(
            [
                Patterns(block, values.swapaxes(1, 2).reshape(count, -1, values.shape[-1]))
                for block, values in self._tangents(coordinates)
            ]
        )
        precision, links = A[:, ::4, ::4].copy(), A[:, :, ::4]
        _add_prior(precision)
        covariance = np.linalg.inv(precision)
        mean = np.linalg.solve(precision, h[:, ::4, None])[..., 0]
        moved = _derivatives(tuple(self._owners.tolist()), pairs)
        J = moved * np.repeat(mean, 4, axis=1)[:, None]
        shared = J @ links
        # The factors' own uncertainty counts too, or a pattern that hardly shows could grow without limit.
        volume = np.vecdot(links, np.repeat(covariance, 4, axis=1)) @ moved.T
        gradient = np.vecdot(J, h[:, None]) - np.vecdot(shared, mean[:, None]) - volume
        curvature = J @ A @ J.mT - shared @ np.linalg.solve(precision, shared.mT)
        slope, bend = self._prior_derivatives(coordinates)
        return gradient + slope, curvature + bend

    def _projected(self, patterns: list[Patterns]) -> Quadratic:
        """The likelihood of the patterns' factors. It is symmetric, so only half of A is read."""
        (A, h), leading = self.quadratic, patterns[0].values.shape[:-2]
        ends = list(accumulate(values.shape[-2] for _, values in patterns))
        rows = np.empty((*leading, ends[-1], A.shape[-1]))
        found = Quadratic(np.empty((*leading, ends[-1], ends[-1])), np.empty((*leading, ends[-1])))
        for (block, values), end in zip(patterns, ends, strict=True):
            own, later = slice(end - values.shape[-2], end), slice(block.start, None)
            flat = values.reshape(*A.shape[:-2], -1, values.shape[-1])
            rows[..., own, later] = (flat @ A[..., block, later]).reshape(*values.shape[:-1], -1)
            found.A[..., :end, own] = strip = rows[..., :end, block] @ values.mT
            found.A[..., own, :end] = strip.mT
            found.h[..., own] = (flat @ h[..., block, None]).reshape(values.shape[:-1])
        return found

    def _patterns(self, coordinates: Array) -> list[Patterns]:
        return self.model.patterns(coordinates)

    def _tangents(self, coordinates: Array) -> list[Patterns]:
        return self.model.tangents(coordinates)

    @property
    def _owners(self) -> Array:
        return self.model.owners

    def _log_prior(self, coordinates: Array) -> Array:
        return self.prior.log_density(coordinates)

    def _prior_derivatives(self, coordinates: Array) -> tuple[Array, Array]:
        """The gradient and the curvature."""
        return -coordinates.reshape(len(coordinates), -1) @ self.prior.precision, self.prior.precision

    def refined(self, coordinates: Array, enough: float = ENOUGH) -> tuple[Array, Array]:
        """The nearest mode to each of (count, inputs, 3), by Levenberg and Marquardt; and its height.

        A search is given up if, at its present pace, it would never catch up with the best.
        """
        coordinates, logs = coordinates.copy(), self.factors(coordinates).log_posterior
        going = np.arange(len(coordinates))
        for left in range(MOST_STEPS, 0, -1):
            interruption_point()
            here = coordinates[going]
            gradient, curvature = self.linearised(here)
            free = (poles.within_limits(here + np.sign(gradient).reshape(here.shape)) != here).reshape(
                gradient.shape
            )
            identity = np.eye(gradient.shape[1])
            curvature = np.where(free[:, None] & free[..., None], curvature, identity)[:, None]
            damped = curvature + identity * (RELATIVE * np.abs(curvature) + ABSOLUTE)
            steps = np.linalg.solve(damped, (gradient * free)[:, None, :, None])
            trials = poles.within_limits(here[:, None] + steps.reshape(len(here), -1, *here.shape[1:]))
            found = self.factors(trials).log_posterior
            gains, best = found.max(axis=1) - logs[going], trials[np.arange(len(here)), found.argmax(axis=1)]
            coordinates[going[gains > 0]] = best[gains > 0]
            logs[going] += np.maximum(gains, 0)
            hopeful = logs[going] + left * gains >= logs.max()
            if not len(going := going[(gains > enough) & hopeful]):
                break
        return coordinates, logs

    def surveyed(self, coordinates: Array) -> Array:
        """The best mode that is found from these poles, and from guesses for each pair in turn."""
        if (count := len(coordinates)) == 1:
            return self._guessed(coordinates, 0, self.quadratic)[0]
        settled = 0  # pairs that have been surveyed since the poles last moved
        for pair in [*range(count), *range(count - 1)]:
            one, own = OnePair.within(self, coordinates, pair), coordinates[[pair]]
            found, gain = one._guessed(own, pair // self.prior.pairs, one.left_by(own))
            if gain > JUMP or not settled:
                # Tangents can flatter a jump, so it must beat the present poles on the whole posterior.
                found, logs = self.refined(np.array([coordinates, one.among_held(found)]), ROUGHLY)
                coordinates, settled = found[logs.argmax()], 0
            if (settled := settled + 1) == count:
                break
        return self.refined(coordinates[None])[0][0]

    def _guessed(self, own: Array, input: int, left: Quadratic) -> tuple[Array, float]:
        """A single pair's best mode, (1, 3), and how much higher it is than `own`.

        Sharp guesses come from what is `left` in the input's cells.
        """
        guesses = np.concatenate([own, _guesses(), self._sharp_guesses(input, left)])[:, None]
        heights = self.factors(guesses).log_posterior
        best = np.append(0, 1 + np.argsort(-heights[1:])[:STARTS])
        found, logs = self.refined(guesses[best])
        return found[logs.argmax()], float(logs.max() - heights[0])

    def _sharp_guesses(self, input: int, left: Quadratic) -> Array:
        """A long dead time or a sharp resonance is too narrow to hit by chance, but shows in single cells."""
        (A, h), prior, term = left, self.prior, self.model.problem.responses[input]
        assert isinstance(term, PoleResponse)
        starts = term.edges[:-1]
        scores = (h / np.sqrt(1 + np.abs(A.diagonal())))[: len(starts)]
        clearest = int(np.argmax(np.abs(scores)))
        lag, damping, _ = prior.poles(_guesses()[: GUESSES // 3])
        delayed = Poles(lag, damping, np.resize(starts[[clearest, max(clearest - 1, 0)]] + 0.01, len(lag)))
        omega, waves = _waves(prior.span, term.edges.tobytes())
        peak = omega[np.argmax(np.abs(waves @ scores))]
        damping, phase = (each.ravel() for each in np.meshgrid(SHARP_DAMPINGS, np.arange(4) * np.pi / 4))
        ringing = Poles(2 * damping / peak, damping, prior.earliest + phase / peak)
        return np.concatenate([prior.coordinates(delayed), prior.coordinates(ringing)])


@dataclass(frozen=True, eq=False)
class OnePair(PolePosterior):
    """The posterior of one pair, (..., 1, 3), with the others `held`. Its cost does not grow with them.

    `quadratic` is for only the blocks that this pair acts on, and the others' factors are integrated out.
    """

    held: Array
    pair: int

    @classmethod
    def within(cls, whole: PolePosterior, held: Array, pair: int, freedom: float = 1.0) -> "OnePair":
        """The others may also move along their tangents, by `freedom` standard deviations of their prior.

        Where inputs are correlated, they may have taken up what this pair should explain.
        """
        model = whole.model
        kept = np.concatenate([np.r_[block] for block, _ in model.patterns(held[[pair]], pair)])
        columns, slopes = model.columns_and_slopes(held, whole.factors(held[None]).mean[0])
        moves = freedom * np.delete(slopes, np.s_[3 * pair : 3 * pair + 3], axis=1)
        others = np.hstack([columns[:, model.owners != pair], moves])[: model.n]
        return cls(model, whole.quadratic.without(others, kept), held, pair)

    def left_by(self, coordinates: Array) -> Quadratic:
        """The likelihood of what else could be added to the patterns of these poles."""
        patterns = block_diag(*(values for _, values in self._patterns(coordinates)))
        A, h = self.quadratic
        return Quadratic(A, h - A @ (self.factors(coordinates[None]).mean[0] @ patterns))

    def _patterns(self, coordinates: Array) -> list[Patterns]:
        return _side_by_side(self.model.patterns(coordinates, self.pair))

    def _tangents(self, coordinates: Array) -> list[Patterns]:
        return _side_by_side(self.model.tangents(coordinates, self.pair))

    @property
    def _owners(self) -> Array:
        return np.zeros(np.sum(self.model.owners == self.pair), int)

    def among_held(self, coordinates: Array) -> Array:
        return np.where(np.arange(len(self.held))[:, None] == self.pair, coordinates, self.held)

    def _log_prior(self, coordinates: Array) -> Array:
        return super()._log_prior(self.among_held(coordinates))

    def _prior_derivatives(self, coordinates: Array) -> tuple[Array, Array]:
        gradient, curvature = super()._prior_derivatives(self.among_held(coordinates))
        own = slice(3 * self.pair, 3 * self.pair + 3)
        return gradient[:, own], curvature[own, own]


def _side_by_side(patterns: list[Patterns]) -> list[Patterns]:
    edges = accumulate((values.shape[-1] for _, values in patterns), initial=0)
    return [Patterns(slice(*ends), each.values) for ends, each in zip(pairwise(edges), patterns, strict=True)]


def _add_prior(precision: Array) -> None:
    diagonal = np.einsum("...ii->...i", precision)
    diagonal[:] = 1 + np.maximum(diagonal, 0) * (1 + JITTER)


@cache
def _derivatives(owners: tuple[int, ...], pairs: int) -> Array:
    """(coordinates, 4 patterns): 1 where that row of the tangents is a derivative in that coordinate."""
    return np.kron(np.equal.outer(np.arange(pairs), owners), np.eye(3, 4, 1))


@lru_cache(4)
def _waves(span: float, edges: bytes) -> tuple[Array, Array]:
    """Frequencies, and each one's wave over the cells that are narrow enough to show it."""
    times, omega = np.frombuffer(edges), np.geomspace(10 / span, np.pi, FREQUENCIES)[:, None]
    return omega[:, 0], np.exp(1j * omega * times[:-1]) * (omega * np.diff(times) <= np.pi)


@cache
def _guesses() -> Array:
    points = Halton(3, scramble=False).random(GUESSES + 1)[1:]
    points[:, poles.DELAY] = (1 + points[:, poles.DELAY] ** 1.5) / 2
    return poles.within_limits(WIDENING * ndtri(points))


def best_poles(
    model: LatentModel, at: Hyperparameters, quadratic: Quadratic, survey: bool = False
) -> Hyperparameters:
    """With the poles moved to their nearest mode; or with `survey`, to the best that can be found."""
    if not model.pole_prior:
        return at
    posterior = PolePosterior.of(model, at, quadratic)
    found = posterior.surveyed(at.poles) if survey else posterior.refined(at.poles[None])[0][0]
    return at._replace(poles=found, factors=posterior.factors(found[None]).mean[0])

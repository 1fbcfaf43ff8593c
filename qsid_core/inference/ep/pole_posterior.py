"""The poles' posterior with the sites and the kernels held. All Gaussian weights are integrated out.

Its cost does not depend on the record's length, and it is evaluated for many poles at once.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri
from scipy.stats.qmc import Halton

from qsid_core.base.checks import Array
from qsid_core.base.interrupts import interruption_point
from qsid_core.model import poles
from qsid_core.model.cells import PoleResponse
from qsid_core.model.hyperparameters import Hyperparameters
from qsid_core.model.latent import LatentModel
from qsid_core.model.poles import PolePrior, Poles

from .gaussian import JITTER, Quadratic

GUESSES, WIDENING = 192, 1.3  # for each input, from a prior that is so many times as wide
FREQUENCIES, SHARP_DAMPINGS = 300, (0.02, 0.06, 0.2)
STARTS = 4  # of the best guesses are refined
MOST_STEPS, ENOUGH = 25, 0.01  # nats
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
        """For poles of shape (..., count, inputs, 3)."""
        (A, h), patterns = self.quadratic, self.model.patterns(poles.within_limits(coordinates))
        rows, information = [], []
        for block, values in patterns:
            flat = values.reshape(*A.shape[:-2], -1, values.shape[-1])
            product = (flat @ A[..., block, :]).reshape(*values.shape[:-1], -1)
            rows.append(np.concatenate([product[..., each] @ other.mT for each, other in patterns], axis=-1))
            information.append((flat @ h[..., block, None]).reshape(values.shape[:-1]))
        precision, b = np.concatenate(rows, axis=-2), np.concatenate(information, axis=-1)
        diagonal = np.einsum("...ii->...i", precision)
        diagonal[:] = 1 + np.maximum(diagonal, 0) * (1 + JITTER)
        mean = np.linalg.solve(precision, b[..., None])[..., 0]
        sign, log_determinant = np.linalg.slogdet(precision)
        log = np.where(sign > 0, (np.vecdot(mean, b) - log_determinant) / 2, -np.inf)
        return Factors(log + self.prior.log_density(coordinates), mean, precision)

    def linearised(self, coordinates: Array) -> tuple[Array, Array]:
        """The gradient and the Gauss-Newton curvature of the log posterior, for (count, inputs, 3).

        If the quadratic has a leading axis, each row of it goes with one of the poles.
        """
        (A, h), n = self.quadratic, self.model.n
        columns, slopes = (each[..., :n, :] for each in self.model.tangents(coordinates))
        found = Factors(*(each[:, 0] for each in self.factors(coordinates[:, None])))
        J = (slopes @ found.mean[:, None, :, None])[..., 0]
        JA = J @ A
        shared = JA @ columns
        # The factors' own uncertainty counts too, or a pattern that hardly shows could grow without limit.
        volume = np.einsum("ckdp,cdp->ck", slopes, np.linalg.solve(found.precision, columns.mT @ A).mT)
        gradient = np.vecdot(J, h[..., None, :]) - np.vecdot(shared, found.mean[:, None]) - volume
        curvature = JA @ J.mT - shared @ np.linalg.solve(found.precision, shared.mT)
        return gradient - coordinates.reshape(
            gradient.shape
        ) @ self.prior.precision, curvature + self.prior.precision

    def refined(self, coordinates: Array) -> tuple[Array, Array]:
        """The nearest mode to each of (count, inputs, 3), by Levenberg and Marquardt; and its height."""
        coordinates, logs = coordinates.copy(), self.factors(coordinates).log_posterior
        going = np.arange(len(coordinates))
        for _ in range(MOST_STEPS):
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
            if not len(going := going[gains > ENOUGH]):
                break
        return coordinates, logs

    def surveyed(self, coordinates: Array) -> Array:
        """The best mode that is found from these poles, and from guesses for each pair in turn."""
        for pair in [*range(len(coordinates)), *range(len(coordinates) - 1)]:
            own = np.concatenate([_guesses(), self._sharp_guesses(coordinates, pair)])
            guesses = np.repeat(coordinates[None], len(own), axis=0)
            guesses[:, pair] = own
            best = np.argsort(-self.factors(guesses).log_posterior)[:STARTS]
            found, logs = self.refined(np.concatenate([coordinates[None], guesses[best]]))
            coordinates = found[logs.argmax()]
        return coordinates

    def _sharp_guesses(self, coordinates: Array, pair: int) -> Array:
        """A long dead time or a sharp resonance is too narrow to hit by chance, but shows in single cells."""
        (A, h), prior, input = self.quadratic, self.prior, pair // self.prior.pairs
        term, block = self.model.problem.responses[input], self.model.blocks[input]
        assert isinstance(term, PoleResponse)
        starts = term.edges[:-1]
        if len(coordinates) > 1:  # look in what the present poles leave
            h = (
                h
                - A @ self.model.pole_columns(coordinates)[: len(h)] @ self.factors(coordinates[None]).mean[0]
            )
        scores = (h / np.sqrt(1 + np.abs(A.diagonal())))[block][: len(starts)]
        clearest = int(np.argmax(np.abs(scores)))
        lag, damping, _ = prior.poles(_guesses()[: GUESSES // 3])
        delayed = Poles(lag, damping, np.resize(starts[[clearest, max(clearest - 1, 0)]] + 0.01, len(lag)))
        omega = np.geomspace(10 / prior.span, np.pi, FREQUENCIES)[:, None]
        resolved = omega * np.diff(term.edges) <= np.pi
        peak = omega[np.argmax(np.abs(np.exp(1j * omega * starts) * resolved @ scores)), 0]
        damping, phase = (each.ravel() for each in np.meshgrid(SHARP_DAMPINGS, np.arange(4) * np.pi / 4))
        ringing = Poles(2 * damping / peak, damping, prior.earliest + phase / peak)
        return np.concatenate([prior.coordinates(delayed), prior.coordinates(ringing)])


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

"""The chains' state, in coordinates that are nearly independent standard normals whatever the settings."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.inference.ep.sites import Sites
from qsid_core.numerics.normal import log_mass

from .bisection import Bridges, Path, descend
from .surrogate import Point, Surrogate

# In standard deviations of the noise. A signal this far inside its interval leaves the path free, whatever
# EP's site says.
SAFE_MARGIN = 4.0

Arrays = TypeVar("Arrays", Bridges, Path)


class LatentState(NamedTuple):
    """Each part has one row for each chain."""

    points: Sequence[Point]
    coordinates: Array  # of the weights
    weights: Array
    factors: Array  # on the poles' patterns
    log_ratio: Array  # the log posterior over the surrogate's, but for the path's `log_weights`
    slow: tuple[Bridges, Path] | None  # under white noise the likelihood is in `log_ratio`

    @classmethod
    def of(
        cls, surrogate: Surrogate, points: Sequence[Point], coordinates: Array, of_path: Array | None
    ) -> "LatentState":
        """`of_path` are the path's coordinates, if the noise has one."""
        model, thetas = surrogate.model, [each.settings.theta for each in points]
        found = [surrogate.weights(each, own) for each, own in zip(points, coordinates, strict=True)]
        weights, factors, log_ratio = map(np.array, zip(*found, strict=True))
        if model.rest:
            log_ratio += weights @ model.rest[1] - np.vecdot(weights @ model.rest[0], weights) / 2
        signal, parts = model.X.times(weights), [model.noise.parts(theta) for theta in thetas]
        white = np.array([[each.white_variance] for each in parts])
        if of_path is None:
            low, high = ((end - signal) / np.sqrt(white) for end in (model.bounds.low, model.bounds.high))
            return cls(
                points, coordinates, weights, factors, log_ratio + log_mass(low, high).sum(axis=1), None
            )
        transition, precision = np.stack(
            [(path.transition, path.precision) for path, _ in parts if path], axis=1
        )
        margins = np.minimum(signal - model.bounds.low, model.bounds.high - signal)
        kept = np.clip(SAFE_MARGIN - margins / np.sqrt(white + 1 / precision[:, :1]), 0, 1)
        sites = Sites(*kept * np.stack([each.cell.blend("sites") for each in points], axis=1))
        bridges = Bridges.of(signal, transition, precision, white, sites)
        return cls(
            points,
            coordinates,
            weights,
            factors,
            log_ratio,
            (bridges, descend(bridges, model.bounds, of_path)),
        )

    @property
    def path_coordinates(self) -> Array | None:
        return self.slow[1].coordinates if self.slow else None

    @property
    def log_weight(self) -> Array:
        """The log posterior, less the surrogate's of the settings and the standard normal's of the rest."""
        return self.log_ratio + (self.slow[1].log_weights.sum(axis=1) if self.slow else 0.0)

    def replaced(self, accepted: Array, other: "LatentState") -> "LatentState":
        """With the `accepted` chains of `other`."""
        if accepted.all() or not accepted.any():
            return other if accepted[0] else self
        slow = None
        if self.slow and other.slow:
            slow = (
                _merged(accepted, other.slow[0], self.slow[0]),
                _merged(accepted, other.slow[1], self.slow[1]),
            )
        return LatentState(
            [(other if taken else self).points[at] for at, taken in enumerate(accepted)],
            np.where(accepted[:, None], other.coordinates, self.coordinates),
            np.where(accepted[:, None], other.weights, self.weights),
            np.where(accepted[:, None], other.factors, self.factors),
            np.where(accepted, other.log_ratio, self.log_ratio),
            slow,
        )


def _merged(accepted: Array, new: Arrays, old: Arrays) -> Arrays:
    parts = [each.copy() for each in old]
    for part, source in zip(parts, new, strict=True):
        part[accepted] = source[accepted]
    return type(old)(*parts)

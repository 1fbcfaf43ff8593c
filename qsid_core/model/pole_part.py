"""What the poles make up of each draw's responses. The rest is the detail."""

from itertools import zip_longest
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from qsid_core.base.checks import Array

from .cells import PoleResponse
from .latent import LatentModel

# The largest factor that brings poles to the runs' mean. It multiplies the doubt in their shape too.
MOST_SHIFT = 1.5


class PolePart(NamedTuple):
    """The responses' pairs of poles. Each part has the draws' leading axes."""

    coordinates: Array
    gains: Array  # of every input's pairs in turn
    weights: Array  # what they add to the responses' cells


def pole_part(
    model: LatentModel, coordinates: Array, factors: Array, rows: Array | slice = slice(None)
) -> tuple[PolePart, Array]:
    """From `factors` on the patterns; and what all the patterns add to w, those of a start or lag 0 too.

    Draws that share `coordinates` give their `rows` among them.
    """
    lead, at, gains = factors.shape[:-1], 0, []
    whole, of_pairs = np.zeros((*lead, model.width)), np.zeros((*lead, model.layout.shared.stop))
    for (block, values), term in zip_longest(model.patterns(coordinates), model.problem.responses):
        for pattern in range(values.shape[-2]):
            added = factors[..., at, None] * values[..., pattern, :][rows]
            whole[..., block] += added
            at += 1
            if isinstance(term, PoleResponse) and pattern < term.pairs:
                of_pairs[..., block] += added
                gains.append(np.vecdot(added, term.headline))
    return PolePart(coordinates[rows], np.stack(gains, axis=-1), of_pairs), whole


def at_runs_mean(model: LatentModel, weights: Array, poles: PolePart, mode: Array) -> tuple[Array, PolePart]:
    """Several logs' weights, with the shared responses at the runs' mean; and the poles that go with those.

    In some draws the runs' own gains carry much of the response, and so leave its poles free. Those keep
    their sum, and take the typical response's poles, which are at the coordinates `mode`.
    """
    layout, typical = model.layout, model.layout.typical
    assert typical is not None
    size, shift = size_along_typical(model, weights), weights[..., layout.runs].mean(axis=-1, keepdims=True)
    factor = 1 + shift / np.where(size == 0, np.inf, size)
    scaled = (size != 0) & (factor > 1 / MOST_SHIFT) & (factor < MOST_SHIFT)
    moved, shared, usual = weights.copy(), weights[..., layout.shared], _typical_poles(model, mode)
    moved[..., layout.shared] = np.where(scaled, factor * shared, shared + shift * typical)
    moved[..., layout.runs] -= shift
    return moved, PolePart(
        np.where(scaled[..., None], poles.coordinates, usual.coordinates),
        np.where(scaled, factor * poles.gains, (size + shift) * usual.gains),
        np.where(scaled, factor * poles.weights, (size + shift) * usual.weights),
    )


def size_along_typical(model: LatentModel, weights: Array) -> Array:
    """The shared responses as a multiple of the typical ones, judged by their outputs; (..., 1)."""
    typical = model.layout.typical
    assert typical is not None
    along = block_diag(*model.grams[: model.inputs]) @ typical
    return weights[..., model.layout.shared] @ along[:, None] / max(typical @ along, 1e-300)


def _typical_poles(model: LatentModel, coordinates: Array) -> PolePart:
    """With the gains whose output is nearest to that of the typical responses."""
    columns = model.pole_columns(coordinates)[model.layout.shared]
    weighted = columns.T @ block_diag(*model.grams[: model.inputs])
    factors = np.linalg.lstsq(weighted @ columns, weighted @ model.layout.typical)[0]
    return pole_part(model, coordinates, factors)[0]

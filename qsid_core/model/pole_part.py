"""What the poles make up of each draw's responses. The rest is the detail."""

from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from qsid_core.base.checks import Array

from .cells import PoleResponse
from .latent import LatentModel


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

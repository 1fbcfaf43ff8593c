"""The ranges of the gain and the offset, as a Gaussian factor on the weights: both are linear in them."""

import numpy as np

from qsid_core.base.checks import Array

from .layout import Layout
from .ranges import as_normal
from .terms import Offset


def gain_row(layout: Layout) -> Array:
    """Times the weights, it is the first input's gain over the output's spread."""
    return layout.responses(np.eye(layout.width))[:, layout.blocks[0]] @ layout.logs[0].response.headline


def offset_row(layout: Layout, at: int) -> Array:
    """Times the weights, it is one log's offset less its centre, over the output's spread."""
    log, ones = layout.logs[at], np.eye(layout.width)
    own = (ones[:, block][:, [at]] @ each.shapes for each, block in layout.variations if each.runs)
    shaped = np.hstack([sum(own, layout.responses(ones)), ones[:, layout.own_terms[at]]])
    trends = np.sqrt(len(log.samples)) * ones[:, layout.trends[at]] - shaped @ log.overlap.T
    return trends @ np.linalg.inv(log.sizes)[log.trends.index(Offset())]


def known_factor(layout: Layout, spread: float) -> tuple[Array, Array] | None:
    """(A, h) in exp(h'w - w'Aw/2); None if there is no such range."""
    model, found = layout.logs[0].model, []
    if model.gain:
        found.append((gain_row(layout), *as_normal(model.gain)))
    for at, log in enumerate(layout.logs):
        if isinstance(log.model.offset, tuple):
            mean, sd = as_normal(log.model.offset)
            found.append((offset_row(layout, at), mean - log.centre, sd))
    if not found:
        return None
    rows = np.array([row * spread / sd for row, _, sd in found])
    return rows.T @ rows, np.array([mean / sd for _, mean, sd in found]) @ rows

"""ARX, with its order chosen by BIC."""

from itertools import product

import numpy as np
from scipy import linalg

from qsid_core.base.checks import Array

from .parts import (
    Data,
    Filter,
    least_squares,
)

HIGHEST_ORDER = 10  # of ARX, in y and in u: the usual range of a search for orders
ROWS_PER_WEIGHT = 3  # with fewer, BIC favours a model that passes through every point
COMPLETE_SHARE = 0.25  # of ARX's rows must have all their earlier outputs, or else its order is lowered
WIDEST_BRIDGE = 1.9  # steps between two outputs that ARX interpolates across: uneven, but none is missing


def fit_arx(data: Data, delays: list[float]) -> list[Filter]:
    """The stable model with the least BIC, over its orders, with these dead times or none; or nothing.

    An integrator's is of the changes in y.
    """
    step, inputs = data.step, len(data.drives)
    past = _outputs_at(data, data.times[:, None] - step * np.arange(HIGHEST_ORDER + 1 + data.integrating))
    past = -np.diff(past) if data.integrating else past
    for order in range(HIGHEST_ORDER, 0, -1):
        rows = np.isfinite(past[:, : order + 1]).all(axis=1)
        weights = 1 + order + inputs * (order + 1)
        if rows.sum() >= max(ROWS_PER_WEIGHT * weights, COMPLETE_SHARE * len(past)):
            break
    else:
        return []
    count, lagged = int(rows.sum()), data.times[rows, None] - step * np.arange(order + 1)
    least, best = np.inf, []
    for shifts in sorted({(0.0,) * inputs, tuple(step * max(np.floor(each / step), 0) for each in delays)}):
        pushes = [drive.means(lagged - shift, step) for drive, shift in zip(data.drives, shifts, strict=True)]
        # Centring takes the place of a constant, and R holds all that any choice of columns needs.
        table = np.hstack([past[rows, : order + 1], *pushes])
        R = linalg.qr(table - table.mean(axis=0), mode="r")[0][: table.shape[1]]
        floor = np.finfo(float).eps * (R[:, 0] @ R[:, 0]) + np.finfo(float).tiny
        for na, nb in product(range(1, order + 1), range(1, order + 2)):
            of_inputs = (order + 1) * np.arange(1, inputs + 1)[:, None] + np.arange(nb)
            found, errors = least_squares(R[:, np.append(np.arange(1, na + 1), of_inputs)], R[:, 0])
            bic = count * np.log(errors @ errors + floor) + len(found) * np.log(count)
            a = np.append(1.0, -found[:na])
            if bic < least and np.abs(np.roots(a)).max() < 1:
                numerators = zip(found[na:].reshape(inputs, nb), shifts, strict=True)
                least, best = (
                    bic,
                    [Filter(b, a, step, shift, len(found) / inputs - 1) for b, shift in numerators],
                )
    return best


def _outputs_at(data: Data, at: Array) -> Array:
    """y by interpolation; NaN before the first output, and where outputs are missing."""
    after = np.clip(np.searchsorted(data.times, at), 1, len(data.times) - 1)
    left, right = data.times[after - 1], data.times[after]
    on_a_row = np.minimum(np.abs(at - left), np.abs(right - at)) < (2 - WIDEST_BRIDGE) * data.step
    bridged = (at >= left) & (right - left < WIDEST_BRIDGE * data.step)
    return np.where(on_a_row | bridged, np.interp(at, data.times, data.y), np.nan)

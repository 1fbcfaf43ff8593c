"""The sensor of a log whose output was converted from another unit.

A quantizer is given in the first log's unit. Steps of 1 °F are not its levels, so such a log keeps its own.
"""

from dataclasses import replace

import numpy as np

from qsid_core.base.errors import InputError
from qsid_core.base.units import SAME, conversion
from qsid_core.data.pooling import as_logged
from qsid_core.data.quantizers import Ceil, Fine, Quantizer, Uniform
from qsid_core.data.record import Record

from .detection import find_grid

COARSER = 1.5  # a step so many times the quantizer's is another sensor's, though its values lie on the levels
FEWEST_LEVELS = 6  # fewer may skip levels by chance


def sensor_of(record: Record, quantizer: Quantizer, beside: Record | None = None) -> Quantizer:
    """`quantizer`, unless the record was converted and shows other steps.

    `beside` is the log that the quantizer belongs to, if that may be a converted one. Listed thresholds
    cannot be seen in the data, so they hold for every log.
    """
    labels = record.labels
    converted = labels.logged_unit or (beside is not None and beside.labels.logged_unit)
    if not converted or not isinstance(quantizer, Uniform | Ceil | Fine):
        return quantizer
    y, step = record.y[record.observed], getattr(quantizer, "step", 0.0)
    grid, levels = find_grid(as_logged(record).y), len(np.unique(y))
    if grid:  # found in the logged unit, where the file's rounding can be allowed for
        change = conversion(labels.logged_unit, labels.output_unit) or SAME
        grid = replace(grid, step=change.factor * grid.step, origin=change(grid.origin))
    coarser = grid and grid.step > COARSER * step and levels >= FEWEST_LEVELS
    if not coarser and _can_give(quantizer, record):
        return quantizer
    own = grid or (Uniform(step, y[0]) if step and levels == 1 else Fine())
    # It is taken to saturate where it ends at one of the quantizer's limits.
    reach = max(step, getattr(own, "step", 0.0))
    low, high = (
        end if (limit := getattr(quantizer, name, None)) is not None and abs(end - limit) <= reach else None
        for name, end in (("low", y.min()), ("high", y.max()))
    )
    return replace(own, low=low, high=high) if levels > 1 else own


def _can_give(quantizer: Quantizer, record: Record) -> bool:
    try:
        quantizer.intervals(record.y)
    except InputError:
        return False
    return True

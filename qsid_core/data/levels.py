"""A quantizer's listed levels: checking them, and finding which one a saved value is."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from qsid_core.base.checks import Array, numbers
from qsid_core.base.errors import InputError

# A saved value may miss its level by this share of the gap between levels.
TOLERANCE = 0.02


def checked_levels(given: Any, count: int) -> tuple[float, ...]:
    levels = numbers(given, "Levels")
    if len(levels) != count or len(set(levels)) != count:
        raise InputError(
            f"The quantizer needs {count} different levels, one more than its thresholds, "
            f"but has {in_words(levels) or 'none'}."
        )
    return levels


def distinct(y: Array) -> tuple[Array, Array]:
    """The values in `y` and their counts. Values that differ only by rounding count as the commonest one."""
    values, counts = np.unique(y[~np.isnan(y)], return_counts=True)
    if len(values) < 2:
        return values, counts
    starts = np.flatnonzero(np.diff(values, prepend=-np.inf) > 1e-5 * np.ptp(values))
    group = np.searchsorted(starts, np.arange(len(values)), side="right")
    return values[np.lexsort((-counts, group))[starts]], np.add.reduceat(counts, starts)


def locate_listed(y: Array, cuts: Sequence[float], levels: Sequence[float]) -> tuple[Array, Array, Array]:
    order = np.argsort(levels)
    rising = np.array(levels, dtype=float)[order]
    nearest = np.searchsorted((rising[1:] + rising[:-1]) / 2, y)
    ends = np.array([-np.inf, *cuts, np.inf])
    possible = np.abs(y - rising[nearest]) <= TOLERANCE * np.diff(rising).min()
    return ends[order[nearest]], ends[order[nearest] + 1], possible


def in_words(values: Any) -> str:
    return ", ".join(f"{value:g}" for value in values[:8]) + (", ..." if len(values) > 8 else "")

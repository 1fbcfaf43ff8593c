"""Stretches of neighbouring rows. Each is a start, and an end that lies just past its last row."""

import numpy as np

from qsid_core.base.checks import Array


def true_runs(marked: Array) -> tuple[Array, Array]:
    """The starts and ends of the stretches that are marked."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return edges[::2], edges[1::2]


def equal_runs(values: Array, shortest: int) -> tuple[Array, Array]:
    """The starts and ends of the stretches of one value that have at least `shortest` rows."""
    starts, ends = true_runs(values[1:] == values[:-1])
    long = ends + 1 - starts >= shortest
    return starts[long], ends[long] + 1


def covered(starts: Array, ends: Array, count: int) -> Array:
    """Which of `count` rows lie in any of these stretches. They may overlap, or run past the end."""
    opened, closed = (np.bincount(np.minimum(each, count), minlength=count + 1) for each in (starts, ends))
    return np.cumsum(opened - closed)[:count] > 0

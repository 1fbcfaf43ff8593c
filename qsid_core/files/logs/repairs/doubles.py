"""Logs that write every row twice."""

from collections.abc import Iterable

import numpy as np

from qsid_core.base.checks import Array

DOUBLED_SHARE = 0.9  # of the times. A log may begin, end or resume on a single row.
# Two true samples to a tick can be equal too, but then half of all changes fall between the two. That none of
# this many does is a chance of 1 in 1,000.
FEWEST_CHANGES = 10


def second_copies(time: Array, columns: Iterable[Array]) -> Array | None:
    """Which rows repeat the row before in time and in every column; None unless the log is doubled."""
    same_time = np.diff(time) == 0
    if same_time.sum() < DOUBLED_SHARE * (1 + np.sum(~same_time)) or np.any(same_time[1:] & same_time[:-1]):
        return None
    changed = np.zeros(len(same_time), bool)
    for values in columns:
        changed |= (values[1:] != values[:-1]) & ~(np.isnan(values[1:]) & np.isnan(values[:-1]))
    if np.any(changed & same_time) or changed.sum() < FEWEST_CHANGES:
        return None
    return np.append(False, same_time)

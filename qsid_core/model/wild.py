"""Find the few outputs that no plant could have made."""

import numpy as np
from scipy.ndimage import convolve1d, maximum_filter1d

from qsid_core.base.checks import Array
from qsid_core.numerics.intervals import Intervals

WILD = 6.0  # standard deviations
MOST_WILD = 0.03  # of the rows. With more, it is the model that is wrong.


def wild_samples(bounds: Intervals, signal: Array, spread: float) -> Array:
    """Which are far from `signal`, and from what the misses on both sides of them suggest.

    `spread` is the noise's standard deviation. It serves only where most intervals are open.
    """
    closed = np.isfinite(bounds.high - bounds.low)
    misses = np.where(closed, bounds.middle, np.clip(signal, bounds.low, bounds.high)) - signal
    around = np.lib.stride_tricks.sliding_window_view(np.pad(misses, 3, mode="reflect"), 7)
    expected = signal
    if closed.mean() > 0.5:
        # A wild sample inflates sigma, and a median does not heed it.
        local = np.median(around[:, [0, 1, 2, 4, 5, 6]], axis=1)
        if np.median(np.abs(misses - local)[closed]) < np.median(np.abs(misses - np.median(misses))[closed]):
            expected = expected + local
        else:
            expected = expected + np.median(misses)
        typical = np.quantile(np.abs(bounds.middle - expected)[closed], 0.9) / 1.645
        spread = max(typical, 0.3 * np.median((bounds.high - bounds.low)[closed]))
    away = np.abs(np.clip(expected, bounds.low, bounds.high) - expected) / spread
    wild = away > WILD
    # An excursion that builds up, or lasts several samples, is the plant's own.
    neighbours = np.where(wild, 0.0, away)
    wild &= convolve1d(wild.astype(int), np.ones(5), mode="constant") <= 2
    wild &= away > 3 * maximum_filter1d(neighbours, 3) if closed.mean() > 0.5 else wild
    return wild & (wild.sum() <= max(MOST_WILD * len(wild), 1))

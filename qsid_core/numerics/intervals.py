"""What the quantizer says of z: one interval for each sample."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qsid_core.base.checks import Array


@dataclass(frozen=True, eq=False)
class Intervals:
    """low <= z <= high. Either end may be infinite."""

    low: Array
    high: Array

    def __len__(self) -> int:
        return len(self.low)

    def __getitem__(self, index: Array | slice) -> "Intervals":
        return Intervals(self.low[index], self.high[index])

    def shifted(self, by: Array | float) -> "Intervals":
        return Intervals(self.low + by, self.high + by)

    def scaled(self, by: float) -> "Intervals":
        return Intervals(self.low * by, self.high * by)

    @cached_property
    def one_sided(self) -> bool:
        return bool(np.all(np.isfinite(self.low) != np.isfinite(self.high)))

    @cached_property
    def side(self) -> Array:
        """For one-sided intervals: 1 where z is below `middle`, and -1 where it is above."""
        return np.where(np.isfinite(self.high), 1.0, -1.0)

    @cached_property
    def middle(self) -> Array:
        """The midpoint, or the only finite end, or 0 if there is none."""
        ends = np.stack([self.low, self.high])
        finite = np.isfinite(ends)
        return np.where(finite, ends, 0.0).sum(axis=0) / np.maximum(finite.sum(axis=0), 1)

    @cached_property
    def edges(self) -> Array:
        """The distinct finite ends."""
        ends = np.concatenate([self.low, self.high])
        return np.unique(ends[np.isfinite(ends)])

    def rough_values(self, y: Array, known_offset: float | None) -> Array:
        """A first guess at z, in z's units.

        That is y itself, as in the paper, if y lies in its intervals. Otherwise y is only a code (0/1,
        on/off), and the guess comes from the thresholds.
        """
        if len(self.edges) == 1:
            # With the paper's threshold of 1 and offset of 0, this is its y = -1 or 1.
            base = known_offset or 0.0
            return base - self.side * (abs(self.edges[0] - base) or 1.0)
        width = np.median(np.diff(self.edges)) if not self.one_sided else 2 * np.std(self.middle)
        if not self.one_sided and np.all((self.low - 0.05 * width <= y) & (y <= self.high + 0.05 * width)):
            return y
        return self.middle + width / 2 * (np.isinf(self.high) * 1.0 - np.isinf(self.low))

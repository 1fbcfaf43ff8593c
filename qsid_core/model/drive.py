"""What a drive that is not linear does to an input, before the response:

    z = offset + response * f(u) + ...

f is a play operator, whose width is the backlash, and then a curve that is straight between knots. The curve
passes through 0, and its mean slope over the logged range is 1, so the response keeps the mean gain.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from qsid_core.base.checks import Array

DRIVES = ("linear", "curve", "backlash")  # what a Model may ask for
KINDS = ("linear", "dead band", "two gains", "curve", "backlash")
FLAT = 0.02  # of the steepest slope: a curve counts as flat below this


@dataclass(frozen=True, eq=False)
class DriveDraws:
    """Draws of f, which goes straight on beyond its outer knots. Inputs broadcast against (draws, 1)."""

    kind: str
    knots: Array  # (draws, cells + 1)
    slopes: Array  # (draws, cells)
    backlash: Array  # (draws,): how far the input moves at a reversal before the plant follows

    def __len__(self) -> int:
        return len(self.slopes)

    def __getitem__(self, rows: slice | Array) -> "DriveDraws":
        return DriveDraws(self.kind, self.knots[rows], self.slopes[rows], self.backlash[rows])

    def curve(self, u: Array) -> Array:
        """f without its backlash, (draws, inputs)."""
        found = np.zeros(np.broadcast_shapes((len(self), 1), u.shape))
        for slope, low, high in zip(self.slopes.T[..., None], *self._cells, strict=True):
            found += slope * (np.clip(u, low, high) - np.clip(0.0, low, high))
        return found

    def slope_at(self, u: float) -> Array:
        """(draws,). At a knot it is the mean of the two sides."""
        lows, highs = (ends[..., 0].T for ends in self._cells)
        touched = (lows <= u) & (u <= highs)
        return np.sum(self.slopes * touched, axis=1) / touched.sum(axis=1)

    def slopes_between(self, low: float, high: float) -> tuple[Array, Array]:
        """The least and the steepest slope in that range of the input, each (draws,)."""
        lows, highs = (ends[..., 0].T for ends in self._cells)
        inside = (lows < high) & (low < highs) & (lows < highs)
        return self.slopes.min(axis=1, where=inside, initial=np.inf), self.slopes.max(
            axis=1, where=inside, initial=-np.inf
        )

    @property
    def _cells(self) -> tuple[Array, Array]:
        """Each cell's lower and upper end, (cells, draws, 1)."""
        knots = self.knots.T[..., None].copy()
        knots[0], knots[-1] = -np.inf, np.inf
        return knots[:-1], knots[1:]


@dataclass(frozen=True)
class Drive:
    """The estimate of f, for one input of one log.

    `slack` is where the plant stood within the backlash at the first row, from -1 to 1. Each row of `doubts`
    is one standard deviation of (knots, slopes, backlash) in an independent direction. `gain_doubt` is the
    relative standard deviation that they add to the gain.
    """

    kind: str = "linear"
    knots: tuple[float, ...] = (0.0, 1.0)
    slopes: tuple[float, ...] = (1.0,)
    backlash: float = 0.0
    slack: float = 0.0
    doubts: tuple[tuple[float, ...], ...] = ()
    gain_doubt: float = 0.0

    @property
    def is_linear(self) -> bool:
        return self.kind == "linear"

    @property
    def family(self) -> str:
        """One of DRIVES."""
        return self.kind if self.kind in DRIVES else "curve"

    @property
    def is_possible(self) -> bool:
        """Whether a saved fit could hold it."""
        return (
            self.kind in KINDS
            and len(self.knots) == len(self.slopes) + 1 > 1
            and list(self.knots) == sorted(self.knots)
            and self.knots[0] < self.knots[-1]
            and all(len(row) == 2 * len(self.knots) for row in self.doubts)
            and min(self.backlash, self.gain_doubt, 1 - abs(self.slack)) >= 0
        )

    def curve(self, u: Array | float) -> Array:
        """f without its backlash."""
        knots, heights = self._corners
        inner = np.clip(u, knots[0], knots[-1])
        return np.interp(u, knots, heights) + (u - inner) * np.where(
            u < inner, self.slopes[0], self.slopes[-1]
        )

    def inverse(self, height: float) -> float:
        """The least input at which the curve reaches this height. Beyond a flat end, that end."""
        knots, heights = self._corners
        heights = np.maximum.accumulate(heights)
        inner = min(max(height, heights[0]), heights[-1])
        slope = self.slopes[0 if height < inner else -1]
        further = (height - inner) / slope if slope > FLAT * max(self.slopes) else 0.0
        if self.kind == "dead band" and height == 0:
            return 0.0
        return float(np.interp(-inner, -heights[::-1], knots[::-1]) + further)

    @cached_property
    def _corners(self) -> tuple[Array, Array]:
        knots = np.array(self.knots)
        return knots, self.draws(1).curve(knots)[0]

    def felt(self, u: Array) -> Array:
        """f(u) at each row of a log."""
        if self.is_linear:
            return u
        return Blends.of(u)(play(u, self.backlash, self.slack) if self.backlash else self.curve(u))

    def draws(self, count: int, rng: Generator | None = None) -> DriveDraws:
        """Without `rng`, each is the estimate."""
        values, ends = np.tile([*self.knots, *self.slopes, self.backlash], (count, 1)), len(self.knots)
        if rng and self.doubts:
            values += rng.standard_normal((count, len(self.doubts))) @ np.array(self.doubts)
        knots = np.sort(np.clip(values[:, :ends], self.knots[0], self.knots[-1]))
        return DriveDraws(self.kind, knots, values[:, ends:-1], np.maximum(values[:, -1], 0))


LINEAR = Drive()


class Blends(NamedTuple):
    """Lone rows between two held levels, which a logger that averages writes for a step within the row.

    The drive was never at such a level, so f there is the same blend of its neighbours. Otherwise the curve
    would bend at those levels to mend the first rows of each response.
    """

    rows: Array
    shares: Array  # of the later level

    @classmethod
    def of(cls, u: Array) -> "Blends":
        moves = np.diff(u)
        lone = (moves[:-3] == 0) & (moves[1:-2] * moves[2:-1] > 0) & (moves[3:] == 0)
        rows = np.flatnonzero(lone) + 2
        return cls(rows, moves[rows - 1] / (moves[rows - 1] + moves[rows]))

    def __call__(self, f: Array) -> Array:
        """Along the last axis."""
        f, rows = f.copy(), self.rows
        f[..., rows] = f[..., rows - 1] + self.shares * (f[..., rows + 1] - f[..., rows - 1])
        return f


def play(u: Array, width: Array | float, slack: Array | float = 0.0) -> Array:
    """Where the plant stands, when it follows u along the last axis only from half the `width` away.

    Each row clips the last position. Clips compose into a clip, so a doubling scan needs no loop over rows.
    """
    low, high = u - width / 2, u + width / 2
    first, gap = u[..., :1] + slack * width / 2, 1
    while gap < u.shape[-1]:
        ends = low[..., gap:], high[..., gap:]
        low[..., gap:], high[..., gap:] = np.clip(low[..., :-gap], *ends), np.clip(high[..., :-gap], *ends)
        gap *= 2
    return np.clip(first, low, high)

"""The shapes that a drive may have. Each is linear in a few Gaussian weights, given at most one width."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.model.drive import play

CELLS = 24  # of a free curve
# Its slopes stray from their mean by so many times that mean, and stay alike over this share of the range.
CURVE_SIZES, CURVE_LENGTHS = (0.25, 0.6, 1.4), (0.15, 0.5, 2.0)
KNEE_SIZE = 0.6  # the same for each of two gains
SLACK_SIZE = 0.8  # most logs begin against one side of the backlash
WIDEST = 0.6  # of the logged range, for a dead band or a backlash
# Levels of the input that a shape needs. With fewer, a dead band is no likelier than any other curve.
LEVELS_TO_BEND, LEVELS_TO_NAME = 3, 5


class Form(NamedTuple):
    """weights ~ N(mean, root @ root.T). A static drive's are its slopes between the `knots`."""

    knots: Array
    mean: Array
    root: Array
    backlash: float = 0.0  # its weights are then the slope, and each log's change from these `slacks`
    slacks: tuple[float, ...] = ()

    def signals(self, inputs: Sequence[Array]) -> list[Array]:
        """What each weight adds to f(u), for each log."""
        if not self.backlash:
            low, high = self.knots[:-1, None], self.knots[1:, None]
            return [np.clip(u, low, high) - np.clip(0.0, low, high) for u in inputs]
        found = [np.zeros((len(self.mean), len(u))) for u in inputs]
        for at, (u, slack, own) in enumerate(zip(inputs, self.slacks, found, strict=True), 1):
            near = np.clip(slack + np.array([[-1.0], [0.0], [1.0]]), -1, 1)
            below, own[0], above = play(u, self.backlash, near)
            own[at] = (above - below) / np.ptp(near)
        return found


@dataclass(frozen=True)
class Shape:
    """Its forms are equally likely: those of the `widths` between two ends, or else the `given` ones."""

    kind: str
    given: tuple[Form, ...] = ()
    at_width: Callable[[float], Form] | None = None
    widths: tuple[float, float] = (0.0, 0.0)


def straight(low: float, high: float) -> Shape:
    return Shape("linear", (_static([low, high], [1.0]),))


def shapes(low: float, high: float, levels: int, slacks: tuple[float, ...]) -> Iterator[Shape]:
    """Of an input that took so many `levels` from `low` to `high`. `slacks` are each log's so far."""
    if levels < LEVELS_TO_BEND:
        return
    knots, nearest = np.linspace(low, high, CELLS + 1), max(low, -high, 0.0)

    def dead_band(width: float) -> Form:
        inner = [-width] * (low < 0) + [width] * (high > 0)
        return _static(
            [low, *np.clip(inner, low, high), high], [1.0] * (low < 0) + [0.0] + [1.0] * (high > 0)
        )

    def two_gains(knee: float) -> Form:
        return _static([low, knee, high], [1.0, 1.0], KNEE_SIZE * np.eye(2))

    def backlash(width: float) -> Form:
        sizes = np.diag([1.0] + [SLACK_SIZE] * len(slacks))
        return Form(np.array([low, high]), sizes[0], sizes, width, slacks)

    curves = product(CURVE_SIZES, CURVE_LENGTHS)
    yield Shape("curve", tuple(_static(knots, [1.0] * CELLS, size * _bends(far)) for size, far in curves))
    yield Shape("backlash", at_width=backlash, widths=(0.0, WIDEST * (high - low)))
    if levels >= LEVELS_TO_NAME:
        widest = nearest + WIDEST * (max(high, -low) - nearest)
        yield Shape("dead band", at_width=dead_band, widths=(nearest, widest))
        yield Shape("two gains", at_width=two_gains, widths=(low, high))
        if low < 0 < high:  # heating and cooling
            yield Shape("two gains", (two_gains(0.0),))


def _static(knots: Sequence[float] | Array, slopes: Sequence[float], bends: Array | None = None) -> Form:
    """Its mean slope is 1, give or take 1."""
    widths = np.diff(knots)
    mean = np.array(slopes) * widths.sum() / (widths @ slopes)
    return Form(np.array(knots), mean, np.column_stack([mean] if bends is None else [mean, bends]))


@cache
def _bends(length: float) -> Array:
    """The root of an exponential kernel over the cells. Its slopes may turn as sharply as a valve's do."""
    places = np.arange(CELLS) / CELLS
    return np.linalg.cholesky(np.exp(-np.abs(places - places[:, None]) / length))

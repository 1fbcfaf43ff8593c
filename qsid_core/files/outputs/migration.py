"""The terms of a format 2 project, and their draws, as terms of today's model.

Its responses and starts were curves through knots. Each becomes today's term on the times that it was worked
out at, so it predicts as it did.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from qsid_core.base.checks import Array
from qsid_core.base.errors import InputError
from qsid_core.base.limits import MOST_LAGS
from qsid_core.data.record import FEWEST_ROWS, Record
from qsid_core.model.cells import Grid, PoleResponse, Start
from qsid_core.model.regressors import Lags
from qsid_core.model.terms import Response, Term
from qsid_core.model.wander import Wander

from .term_specs import GROWTHS, IMPOSSIBLE, read_value, specs_by_kind

# The format fixes these values.
CELLS = 4  # between two knots. Within a cell the curve was taken as level.
REACH = 3  # times the record's length
MOST_KNOTS = MOST_LAGS // CELLS - 1  # far beyond what a fit chose


@dataclass(frozen=True)
class Knots:
    """For a record that is `span` long. Up to `detailed` after the `delay`, no gap exceeds `widest`."""

    span: float
    delay: float
    growth: float
    detailed: float
    widest: float

    def check(self, record: Record) -> None:
        if not (
            1 <= self.span <= record.clock[-1] + FEWEST_ROWS
            and 0 <= self.delay <= REACH * self.span
            and GROWTHS[0] <= self.growth <= GROWTHS[1]
            and self.widest > 0
            and 0 <= self.detailed <= MOST_LAGS * max(self.widest, 1)
            and len(self.times) <= MOST_KNOTS  # last, since only the bounds above make its loop short
        ):
            raise InputError(IMPOSSIBLE)

    @cached_property
    def times(self) -> Array:
        """Counted from the delay."""
        times = [0.0]
        while (last := times[-1]) < REACH * self.span:
            gap = min(self.growth * last, self.widest + self.growth * max(last - self.detailed, 0))
            times.append(last + max(gap if self.detailed else self.growth * last, 1.0))
        return np.array(times)

    @property
    def cells(self) -> Array:
        """The cells' edges, as lags."""
        count = len(self.times)
        return self.delay + np.interp(
            np.arange((count - 1) * CELLS + 1) / CELLS, np.arange(count), self.times
        )

    def steps(self, lags: Array) -> Array:
        """What each knot's value adds to the curve's integral up to `lags`, shape (len(lags), knots)."""
        ones = np.eye(len(self.times))
        curve = CubicHermiteSpline(self.times, ones, np.gradient(ones, self.times, axis=0, edge_order=2))
        return curve.antiderivative()(np.clip(lags - self.delay, 0, self.times[-1]))


@dataclass(frozen=True)
class SmoothResponse:
    """Its weights were any lag 0, its values at the knots, and any rate."""

    lags: Lags
    start: str
    kernel: str
    beta: float | None
    input: int
    integrating: bool
    knots: Knots
    pace: float

    def converted(self, record: Record, trace: dict[str, Array]) -> tuple[Term, dict[str, Array]]:
        knots, direct = self.knots, int(self.lags.first == 0)
        knots.check(record)
        edges = np.union1d(0.0, knots.cells)
        grid = Grid(knots.span, given=tuple(edges.tolist()))
        term = PoleResponse(self.lags, self.start, self.kernel, None, self.input, self.integrating, grid=grid)
        lag_0, values, rate = np.split(term.weights(trace), [direct, direct + len(knots.times)], axis=-1)
        rises = values @ np.diff(knots.steps(edges), axis=0).T
        if self.integrating and knots.delay:  # its ramp started there, and today's starts at 0
            rises[..., :1] -= rate * knots.delay
        return term, {term.setting_name("_g"): np.concatenate([lag_0, rises, rate], axis=-1)}


@dataclass(frozen=True)
class Transient:
    """What was still to come of a curve's integral. Its weights are taken out of the trace."""

    present: bool
    knots: Knots

    def converted(self, record: Record, trace: dict[str, Array], reach: float | None) -> tuple[Term, Array]:
        self.knots.check(record)
        times = self.knots.cells  # between two knots it is a quartic, which five values fix
        term = Start(Grid(times[-1] / 2, given=tuple(times.tolist())), reach, degree=CELLS)
        steps = self.knots.steps(np.append(term.times, np.inf))
        return term, trace.pop("_transient") @ (steps[-1] - steps[:-1]).T


@dataclass(frozen=True)
class NearRest:
    """One weight, on straight lines through `remaining` at `lags`. `size` was their root mean square."""

    present: bool
    lags: tuple[float, ...]
    remaining: tuple[float, ...]
    size: float

    def converted(self, record: Record, trace: dict[str, Array], reach: float | None) -> tuple[Term, Array]:
        if not 0 < len(self.lags) <= MOST_KNOTS:
            raise InputError(IMPOSSIBLE)
        times = np.union1d(self.lags, [0.0, record.clock[-1]])
        grid = Grid(max(record.clock[-1], 1.0), given=tuple(times[times <= record.clock[-1]].tolist()))
        term = Start(grid, reach, abs(self.remaining[0]), settled=True, degree=1)
        return term, trace.pop("_near_rest") * np.interp(term.times, self.lags, self.remaining)


KINDS = {kind.__name__: kind for kind in (Response, SmoothResponse, Transient, NearRest, Wander)}


def from_format_2(
    specs: Any, record: Record, trace: dict[str, Array]
) -> tuple[tuple[Term, ...], dict[str, Array]]:
    """Today's terms, and the draws that go with them. `g` stays as it was saved.

    Raises InputError, or one of Python's own errors, for damaged specs.
    """
    terms: list[Term] = []
    new = dict(trace)
    for kind, fields in specs_by_kind(specs, KINDS):
        old = read_value(kind, fields, record)
        if isinstance(old, Term):
            terms.append(old)
        elif isinstance(old, SmoothResponse):
            term, draws = old.converted(record, trace)
            terms, new = [*terms, term], new | draws
        else:
            reaches = [max(each.lags.reach, 2.0) for each in terms if type(each) is Response]
            term, weights = old.converted(record, new, max(reaches, default=None))
            terms, new = [*terms, term], new | term.report(weights)
    return tuple(sorted(terms, key=lambda term: term.is_noise)), new

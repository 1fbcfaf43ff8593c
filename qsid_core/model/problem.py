"""A record, a quantizer and a model, reduced to what the samplers need."""

from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.base.errors import Choice, InputError
from qsid_core.data.quantizers import Quantizer
from qsid_core.data.record import Record
from qsid_core.numerics.autoregression import Spacing
from qsid_core.numerics.intervals import Intervals

from .choices import choose_lags, choose_start
from .noise import NOISES, Draw, Noise
from .regression import Regression
from .regressors import Lags
from .settings import Model
from .terms import Offset, Response, Term, side_by_side, trends_of


@dataclass(frozen=True, eq=False)
class Problem:
    """z - centre = U g + free c + noise, with z - centre known to lie in `bounds`.

    U holds the columns of the terms that have a prior. `free` has orthonormal columns for the `trends`, whose
    priors are flat, and U is made orthogonal to them. That
    keeps g and c independent given z, and the arithmetic accurate at an operating point far from zero.
    """

    record: Record
    quantizer: Quantizer
    model: Model  # with everything chosen that is not sampled
    response: Response
    trends: tuple[Term, ...]
    choices: tuple[Choice, ...]
    samples: Array  # the record's samples that are fitted
    centre: float
    bounds: Intervals
    rough: Array  # a first guess at z - centre
    U: Array
    free: Array
    overlap: Array  # free' U, before U was made orthogonal
    sizes: Array  # free @ sizes gives the trends' own columns

    @property
    def terms(self) -> tuple[Term, ...]:
        return self.response, *self.trends

    @property
    def lags(self) -> Lags:
        return self.response.lags

    @cached_property
    def noise(self) -> Noise:
        """White, until another is given or chosen."""
        return NOISES[self.model.noise or "white"](self.record.clock[self.samples])

    @cached_property
    def gram(self) -> Array:
        """U'U, shape (n, n)."""
        return self.U.T @ self.U

    @cached_property
    def spacing(self) -> Spacing:
        return Spacing.of(self.record.clock[self.samples])

    @property
    def has_scale(self) -> bool:
        """False if the only threshold equals the offset: scaling g and the noise then changes no output."""
        return bool(np.any(self.bounds.edges != 0))

    def settled(self, *choices: Choice, **settings: Any) -> "Problem":
        """With the settings of the model that a method has chosen, and its reasons."""
        known = tuple(dict.fromkeys(self.choices + choices))  # a reopened project chooses the same again
        model = replace(self.model, **settings)
        response = replace(self.response, kernel=model.kernel or self.response.kernel)
        return replace(self, model=model, response=response, choices=known)

    def regression(self, z: Array) -> Regression:
        """The regression of `z`, given for each fitted sample, as if it were the true output."""
        z = z - self.free @ (z @ self.free)
        return Regression(self.gram, z @ self.U, float(z @ z), len(z) - self.free.shape[1])

    def report(self, weights: Array, c: Array) -> dict[str, Array]:
        """What each term reports, given the weights of U and of `free`. Both may have leading axes."""
        values = (c - weights @ self.overlap.T) @ np.linalg.inv(self.sizes).T
        draws, at = self.response.report(weights), 0
        for term in self.trends:
            size = term.columns(self.record, self.samples[:1]).shape[1]
            draws |= term.report(values[..., at : at + size] + self._centre_in(term))
            at += size
        return draws

    def signal(self, draw: Draw) -> Array:
        """z less the centre and the noise, at each fitted sample."""
        weights = self.response.weights(draw)
        values = np.concatenate([[], *(term.weights(draw) - self._centre_in(term) for term in self.trends)])
        return self.U @ weights + self.free @ (self.overlap @ weights + self.sizes @ values)

    def _centre_in(self, term: Term) -> float:
        """The centre was taken from z, so an estimated offset gets it back."""
        return self.centre if term == Offset() else 0.0


def build_problem(record: Record, quantizer: Quantizer, model: Model) -> Problem:
    """Check that the three fit together, and choose what the model leaves out."""
    quantizer = quantizer.matched(record.y)
    intervals = Intervals(*quantizer.intervals(record.y, record.rows)).shifted(record.shift)
    seen = np.flatnonzero(record.observed)
    choices: list[Choice] = []
    if model.offset is None and len(intervals.edges) == 1:
        model = replace(model, offset=0.0)
        choices.append(Choice("offset", "0", "assumed, because one fixed threshold cannot reveal it"))
    rough = np.full(len(record), np.nan)
    rough[seen] = intervals[seen].rough_values((record.y + record.shift)[seen], model.offset)

    start_for = cache(partial(choose_start, record, rough, model))
    lags = choose_lags(record, rough, model, start_for, choices)
    _check_rows(len(seen), lags, "")
    if model.start is None:
        choices.append(start_for(lags))
    start = model.start or start_for(lags).value
    model = replace(model, n=lags.n, lag_step=lags.stride * record.sample_time, start=start)
    samples = seen[record.clock[seen] >= lags.reach] if start == "unknown" else seen
    _check_rows(len(samples), lags, " after the first rows, which serve as input only")
    if np.ptp(record.y[samples]) == 0:
        raise InputError("The output never changes after the first rows. Use another start, or fewer lags.")

    centre = float(rough[samples].mean()) if model.offset is None else model.offset
    response, trends = Response(lags, start, model.kernel or "dc", model.beta), trends_of(model)
    U = response.columns(record, samples)
    free, sizes = np.linalg.qr(side_by_side(trends, record, samples))
    size = np.abs(U).max()
    overlap = free.T @ U
    U -= free @ overlap
    if np.abs(U).max() <= 1e-12 * size:
        raise InputError(
            "The input is constant wherever it could affect the fitted outputs. "
            "Record for longer after the input changes."
        )
    bounds = intervals[samples].shifted(-centre)
    rough = rough[samples] - centre
    return Problem(
        record, quantizer, model, response, trends, tuple(choices), samples, centre, bounds, rough,
        U, free, overlap, sizes,
    )  # fmt: skip


def _check_rows(rows: int, lags: Lags, where: str) -> None:
    if rows < lags.n + 3:
        raise InputError(
            f"Too few rows: {rows:,} outputs{where} cannot determine {lags.n:,} lags. "
            f"Use fewer lags, or a record with at least {lags.n + 3 - rows:,} more rows."
        )

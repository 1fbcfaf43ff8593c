"""One log under some terms, as the regression that the samplers need."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.base.errors import InputError
from qsid_core.data.quantizers import Quantizer
from qsid_core.data.record import Record
from qsid_core.numerics.autoregression import Spacing
from qsid_core.numerics.intervals import Intervals

from .noise import NOISES, Draw, Noise
from .observations import Observations
from .regression import Regression
from .regressors import Lags
from .settings import Model
from .terms import Offset, Response, Term, side_by_side, trends_of

# The name in a fit's draws of the factor by which the responses are widened. The fitted rows lack it.
WIDENING = "_widening"
# Of z about a contact, over its distance from the offset. The gain's prior must still reach that distance.
LEAST_SWING = 0.2


@dataclass(frozen=True, eq=False)
class Problem:
    """z - centre = U g + free c + noise, with z - centre known to lie in `bounds`.

    U holds the columns of the `shaped` terms, which have a kernel's prior; the responses come first. `free`
    has orthonormal columns for the `trends`, whose priors are flat, and U is made orthogonal to them. That
    keeps g and c independent given z, and the arithmetic accurate at an operating point far from zero.
    """

    log: Observations
    shaped: tuple[Term, ...]
    noise_kind: str

    @classmethod
    def of(cls, log: Observations, *shaped: Term) -> "Problem":
        """Under white noise, unless another is given.

        Raises InputError if too few rows are left, or the input never changes within their reach.
        """
        problem = cls(log, shaped, log.model.noise or "white")
        assert problem.U.size
        return problem

    @property
    def record(self) -> Record:
        return self.log.record

    @property
    def quantizer(self) -> Quantizer:
        return self.log.quantizer

    @property
    def given(self) -> Model:
        """As the user gave it, so that it would lead to this problem again."""
        return self.log.given

    @cached_property
    def model(self) -> Model:
        """With everything chosen that is not sampled."""
        response, lags = self.response, self.lags
        return replace(
            self.log.model,
            n=lags.n,
            lag_step=lags.stride * self.record.sample_time,
            first_lag=int(lags.first),
            kernel=response.kernel,
            start=response.start,
            noise=self.noise_kind,
            transient=any(term.is_start for term in self.shaped),
            integrating=response.integrating,
            drive=response.drive.family,
        )

    @cached_property
    def trends(self) -> tuple[Term, ...]:
        return trends_of(self.model)

    @property
    def terms(self) -> tuple[Term, ...]:
        return *self.shaped, *self.trends

    @property
    def response(self) -> Response:
        assert isinstance(self.shaped[0], Response)
        return self.shaped[0]

    @property
    def responses(self) -> list[Response]:
        """One for each input. They come first among the terms."""
        return [term for term in self.shaped if isinstance(term, Response)]

    @property
    def lags(self) -> Lags:
        return self.response.lags

    @property
    def own_names(self) -> list[str]:
        """Of the quantities in a fit's draws that belong to this log alone."""
        return [name for term in self.terms if not term.is_shared for name in term.shapes]

    @cached_property
    def _rows(self) -> tuple[Array, Array]:
        drops = self.model.start == "unknown" and not self.model.transient
        return self.log.fitted_rows(self.lags, max(term.lags.reach for term in self.responses) * drops)

    @property
    def samples(self) -> Array:
        """The record's samples that are fitted."""
        return self._rows[0]

    @property
    def rest(self) -> Array:
        """Of a very long log, the samples that are only summed in pieces, after the search."""
        return self._rows[1]

    @property
    def rows(self) -> int:
        """How many of this log's rows are fitted."""
        return len(self.samples) + len(self.rest)

    @cached_property
    def centre(self) -> float:
        offset = self.model.likely_offset if self.quantizer.has_two_levels else self.model.known_offset
        return float(self.log.rough[self.samples].mean()) if offset is None else offset

    @cached_property
    def bounds(self) -> Intervals:
        return self.log.intervals[self.samples].shifted(-self.centre)

    @cached_property
    def rough(self) -> Array:
        """A first guess at z - centre."""
        return self.log.rough[self.samples] - self.centre

    @cached_property
    def spread(self) -> float:
        return spread_of([self])

    @cached_property
    def has_scale(self) -> bool:
        """False if the only threshold equals the offset: scaling g and the noise then changes no output."""
        return bool(np.any(self.bounds.edges != 0))

    @cached_property
    def noise(self) -> Noise:
        return NOISES[self.noise_kind](self.record.clock[self.samples], self.has_scale)

    @cached_property
    def spacing(self) -> Spacing:
        return Spacing.of(self.record.clock[self.samples])

    @cached_property
    def _trend_columns(self) -> tuple[Array, Array]:
        return np.linalg.qr(side_by_side(self.trends, self.record, self.samples))

    @property
    def free(self) -> Array:
        return self._trend_columns[0]

    @property
    def sizes(self) -> Array:
        """free @ sizes gives the trends' own columns."""
        return self._trend_columns[1]

    @cached_property
    def _columns(self) -> tuple[Array, Array]:
        return orthogonal_columns(self.record, self.samples, self.shaped, self.free, not self.log.pooled)

    @property
    def U(self) -> Array:
        return self._columns[0]

    @property
    def overlap(self) -> Array:
        """free' U, before U was made orthogonal."""
        return self._columns[1]

    @cached_property
    def blocks(self) -> list[slice]:
        """Each shaped term's columns of U."""
        ends = np.cumsum([term.columns(self.record, self.samples[:1]).shape[1] for term in self.shaped])
        return [slice(*pair) for pair in pairwise([0, *ends.tolist()])]

    def columns_at(self, samples: Array) -> tuple[Array, Array]:
        """What U and `free` would be at other samples."""
        free = side_by_side(self.trends, self.record, samples) @ np.linalg.inv(self.sizes)
        return side_by_side(self.shaped, self.record, samples) - free @ self.overlap, free

    @cached_property
    def gram(self) -> Array:
        """U'U, shape (n, n)."""
        return self.U.T @ self.U

    @cached_property
    def on_even_lags(self) -> "Problem":
        """The same rows, with one weight for each reported lag of the first input and no other term."""
        old = self.response
        shaped = (Response(old.lags, old.start, old.kernel, old.beta),)
        return (
            self
            if self.shaped == shaped
            else Problem(self.log.on_rows(self.samples), shaped, self.noise_kind)
        )

    def regression(self, z: Array) -> Regression:
        """The regression of `z`, given for each fitted sample, as if it were the true output."""
        z = z - self.free @ (z @ self.free)
        return Regression(self.gram, z @ self.U, float(z @ z), len(z) - self.free.shape[1])

    def report(self, weights: Array, c: Array) -> dict[str, Array]:
        """What each term reports, given the weights of U and of `free`. Both may have leading axes."""
        values = (c - weights @ self.overlap.T) @ np.linalg.inv(self.sizes).T
        draws: dict[str, Array] = {}
        at = 0
        for term, block in zip(self.shaped, self.blocks, strict=True):
            draws |= term.report(weights[..., block])
        for term in self.trends:
            size = term.columns(self.record, self.samples[:1]).shape[1]
            draws |= term.report(values[..., at : at + size] + self._centre_in(term))
            at += size
        return draws

    def signal(self, draw: Draw) -> Array:
        """z less the centre and the noise, at each fitted sample."""
        weights = np.concatenate([term.weights(draw) for term in self.shaped])
        values = np.concatenate([[], *(term.weights(draw) - self._centre_in(term) for term in self.trends)])
        trends = self.free @ (self.overlap @ weights + self.sizes @ values)
        weights[: self.blocks[len(self.responses) - 1].stop] /= draw.get(WIDENING, 1.0)
        return self.U @ weights + trends

    def driven(self, draw: Draw) -> Array:
        """`signal`, without the terms that stand for noise."""
        return self.signal(
            {**draw} | {name: 0 * draw[name] for term in self.shaped if term.is_noise for name in term.shapes}
        )

    def noise_variance(self, draw: Draw) -> Array:
        """Of one sample of all that cannot be predicted."""
        variance = self.noise.variance(draw)
        for term, block in zip(self.shaped, self.blocks, strict=True):
            if term.is_noise:
                gram = self.gram[block, block] + self.overlap[:, block].T @ self.overlap[:, block]
                weights = term.weights(draw)
                variance = variance + np.vecdot(weights @ gram, weights) / len(self.samples)
        return variance

    def _centre_in(self, term: Term) -> float:
        """The centre was taken from z, so an estimated offset gets it back."""
        return self.centre if term == Offset() else 0.0


def spread_of(problems: Sequence[Problem]) -> float:
    """The size of z about its centres, as the thresholds suggest it. Priors have no other unit.

    About one contact, z varies by something between the hysteresis and its distance from the offset.
    """
    size = float(np.sqrt(np.mean(np.concatenate([log.rough for log in problems]) ** 2)))
    if not (quantizer := problems[0].quantizer).has_two_levels or quantizer.memoryless == quantizer:
        return size
    return size * float(np.clip(np.sqrt(np.ptp(problems[0].bounds.edges) / size), LEAST_SWING, 1))


def orthogonal_columns(
    record: Record, samples: Array, shaped: Sequence[Term], free: Array, alone: bool
) -> tuple[Array, Array]:
    """U, and the overlap with `free` that was taken out of it.

    Raises InputError if an input is constant in a log that stands `alone`.
    """
    parts, overlaps = [], []
    for term in shaped:
        U = term.columns(record, samples)
        size, overlap = np.abs(U).max(), free.T @ U
        U -= free @ overlap
        if alone and isinstance(term, Response) and np.abs(U).max() <= 1e-12 * size:
            name = f" {record.labels.inputs[term.input]!r}" if record.u.ndim > 1 else ""
            raise InputError(
                f"The input{name} is constant wherever it could affect the fitted outputs. "
                "Record for longer after the input changes."
            )
        parts.append(U)
        overlaps.append(overlap)
    return parts[0] if len(parts) == 1 else np.hstack(parts), np.hstack(overlaps)

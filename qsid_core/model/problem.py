"""A record, a quantizer and a model, reduced to what the samplers need."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.base.errors import Choice, InputError
from qsid_core.data.quantizers import Quantizer
from qsid_core.data.record import Record
from qsid_core.numerics.autoregression import Spacing
from qsid_core.numerics.intervals import Intervals

from .hyperparameters import Hyperparameters
from .noise import NOISES, Draw, Noise
from .regression import Regression
from .regressors import Lags
from .settings import Model
from .terms import Offset, Response, Term, side_by_side, trends_of

# The name in a fit's draws of the factor by which the responses are widened. The fitted rows lack it.
WIDENING = "_widening"
LEAST_SWING = 0.2  # of z about a contact, over its distance from the offset: the gain's prior must reach that
APART = 1e4  # two logs' distance on a joint clock, in lengths of the longest


@dataclass(frozen=True, eq=False)
class Problem:
    """z - centre = U g + free c + noise, with z - centre known to lie in `bounds`.

    U holds the columns of the `shaped` terms, which have a kernel's prior; the response is the first. `free`
    has orthonormal columns for the `trends`, whose priors are flat, and U is made orthogonal to them. That
    keeps g and c independent given z, and the arithmetic accurate at an operating point far from zero.
    """

    record: Record
    quantizer: Quantizer
    model: Model  # with everything chosen that is not sampled
    shaped: tuple[Term, ...]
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
    given: Model  # as the user gave it, so that it would lead to this problem again
    left_out: tuple[int, ...] = ()  # samples that are too wild to fit
    # Of a very long log, the samples that are only summed in pieces, after the search; and their bounds.
    rest: Array = field(default_factory=lambda: np.empty(0, int))
    rest_bounds: Intervals = field(default_factory=lambda: Intervals(np.empty(0), np.empty(0)))
    others: tuple["Problem", ...] = ()  # further logs, which share the responses
    typical: Array | None = None  # with those: the responses' weights about which the runs' gains vary
    modes: tuple[Hyperparameters, ...] = ()  # of the posterior, if the set-up found them for these terms
    rivals: tuple[tuple[float, "Problem"], ...] = ()  # close candidates, each with its share of the draws
    doubts_integrator: bool = False

    @property
    def problems(self) -> tuple["Problem", ...]:
        """One for each log. The first is this one, whose `spread` is that of them all."""
        return self, *self.others

    @property
    def rows(self) -> int:
        """How many of this log's rows are fitted."""
        return len(self.samples) + len(self.rest)

    @property
    def own_names(self) -> list[str]:
        """Of the quantities in a fit's draws that belong to this log alone."""
        return [name for term in self.terms if not term.is_shared for name in term.shapes]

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

    @cached_property
    def blocks(self) -> list[slice]:
        """Each shaped term's columns of U."""
        ends = np.cumsum([term.columns(self.record, self.samples[:1]).shape[1] for term in self.shaped])
        return [slice(*pair) for pair in pairwise([0, *ends.tolist()])]

    @cached_property
    def spread(self) -> float:
        """The size of z about the centre, as the thresholds suggest it. Priors have no other unit.

        About one contact, z varies by something between the hysteresis and its distance from the offset.
        """
        size = float(np.sqrt(np.mean(np.concatenate([log.rough for log in self.problems]) ** 2)))
        if not self.quantizer.has_two_levels or self.quantizer.memoryless == self.quantizer:
            return size
        return size * float(np.clip(np.sqrt(np.ptp(self.bounds.edges) / size), LEAST_SWING, 1))

    @cached_property
    def on_even_lags(self) -> "Problem":
        """With one weight for each reported lag of the first input, and no other shaped term."""
        old = self.response
        response = Response(old.lags, old.start, old.kernel, old.beta)
        return self if self.shaped == (response,) else self.with_terms(response)

    def with_terms(self, *shaped: Term) -> "Problem":
        """The same rows, with other shaped terms and the trends that they need."""
        model = replace(self.model, integrating=any(getattr(term, "integrating", False) for term in shaped))
        trends = trends_of(model)
        free, sizes = np.linalg.qr(side_by_side(trends, self.record, self.samples))
        U, overlap = orthogonal_columns(self.record, self.samples, shaped, free)
        columns: dict[str, Any] = {"U": U, "free": free, "overlap": overlap, "sizes": sizes}
        return replace(self, model=model, shaped=shaped, trends=trends, modes=(), **columns)

    def with_first(self, input: int) -> "Problem":
        """With this input and the first one in each other's place."""
        responses, order = self.responses, list(range(len(self.shaped)))
        order[0], order[input] = input, 0
        shaped = (
            *(replace(responses[old], input=new) for new, old in enumerate(order[: len(responses)])),
            *self.shaped[len(responses) :],
        )
        record, lags = self.record.with_inputs(order[: len(responses)]), responses[input].lags
        model = replace(self.model, n=lags.n, lag_step=lags.stride * record.sample_time)
        columns = np.r_[tuple(self.blocks[at] for at in order)]
        return replace(
            self,
            record=record,
            model=model,
            shaped=shaped,
            U=self.U[:, columns],
            overlap=self.overlap[:, columns],
            others=tuple(log.with_first(input) for log in self.others),
            typical=None,
            modes=(),
        )

    @property
    def lags(self) -> Lags:
        return self.response.lags

    @cached_property
    def noise(self) -> Noise:
        """White, until another is given or chosen."""
        return NOISES[self.model.noise or "white"](self.record.clock[self.samples], self.has_scale)

    @cached_property
    def joint_noise(self) -> Noise:
        """Over all the logs in turn, on this one's clock. They lie so far apart that they share no path."""
        clocks = [
            log.record.clock[log.samples] * log.record.sample_time / self.record.sample_time
            for log in self.problems
        ]
        if not self.others:
            return self.noise
        span = float(max(map(np.ptp, clocks)))
        clock = np.concatenate([each + at * APART * (1 + span) for at, each in enumerate(clocks)])
        return type(self.noise)(clock, any(log.has_scale for log in self.problems), span)

    def columns_at(self, samples: Array) -> tuple[Array, Array]:
        """What U and `free` would be at other samples."""
        free = side_by_side(self.trends, self.record, samples) @ np.linalg.inv(self.sizes)
        return side_by_side(self.shaped, self.record, samples) - free @ self.overlap, free

    @cached_property
    def gram(self) -> Array:
        """U'U, shape (n, n)."""
        return self.U.T @ self.U

    @cached_property
    def spacing(self) -> Spacing:
        return Spacing.of(self.record.clock[self.samples])

    @property
    def is_plain(self) -> bool:
        """Whether it is the paper's kernel alone on one log, under white or AR(1) noise."""
        return (
            self.model.noise != "slow" and len(self.shaped) == 1 and not (self.response.span or self.others)
        )

    @cached_property
    def has_scale(self) -> bool:
        """False if the only threshold equals the offset: scaling g and the noise then changes no output."""
        return bool(np.any(self.bounds.edges != 0))

    def settled(self, *choices: Choice, **settings: Any) -> "Problem":
        """With the settings of the model that a method has chosen, and its reasons."""
        known = tuple(dict.fromkeys(self.choices + choices))  # a reopened project chooses the same again
        model = replace(self.model, **settings)
        shaped = tuple(
            term.with_kernel(kernel=model.kernel) if model.kernel else term for term in self.shaped
        )
        return replace(self, model=model, shaped=shaped, choices=known)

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


def orthogonal_columns(
    record: Record, samples: Array, shaped: Sequence[Term], free: Array, alone: bool = True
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

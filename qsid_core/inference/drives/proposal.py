"""Weigh each shape of a drive by its evidence, under a mode's own noise and sites."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from qsid_core.base.checks import Array
from qsid_core.inference.ep.gaussian import Quadratic, Weights
from qsid_core.inference.ep.propagation import Solution
from qsid_core.model.drive import Drive

from .columns import Linearised
from .shapes import Form, Shape, shapes, straight

FIRST_WIDTHS, ZOOMS, ZOOM_WIDTHS = 10, 3, 6  # each zoom fills in between the best width's neighbours
DRAWS = 400  # from which a drive's mean and doubts are taken
FEWEST_REVERSALS = 3  # of the input. At one or two, a slow tail or a drift passes for a backlash.
LEAST_DOUBT = 1e-6  # of the largest: smaller directions are rounding


class Fitted(NamedTuple):
    form: Form
    weights: Weights  # of x, where the form's weights are mean + root @ x
    log_evidence: float


@dataclass(frozen=True, eq=False)
class Proposal:
    """One shape's posterior for one input. Evidence is in nats, from a constant that all shapes share."""

    about: Linearised
    kind: str
    fitted: list[Fitted]
    log_shares: Array  # each form's evidence times its prior

    @property
    def log_evidence(self) -> float:
        return float(logsumexp(self.log_shares))

    @cached_property
    def drives(self) -> list[Drive]:
        """One for each log."""
        values, sizes, slacks = self._draws()
        mean, ends = values.mean(axis=0), values.shape[1] // 2
        knots, slopes = mean[:ends], mean[ends:-1]
        knots[[0, -1]] = values[0, [0, ends - 1]]
        slopes = slopes / np.average(slopes, weights=np.diff(knots))
        spreads, directions = _principal(values)
        drive = Drive(
            self.kind,
            tuple(np.sort(knots).tolist()),
            tuple(slopes.tolist()),
            float(mean[-1]),
            doubts=tuple(map(tuple, (spreads[:, None] * directions).tolist())),
        )
        drives = [replace(drive, slack=slack) for slack in slacks.tolist()] or [drive] * len(self.about.logs)
        # The sampler finds the gain's doubt under this one drive. The rest of it is the drive's.
        known = 1 / (1 + self.about.scores(self._column(drives)).information[0, 0])
        doubt = np.sqrt(max(np.var(sizes) - known, 0.0)) / abs(np.mean(sizes))
        return [replace(drive, gain_doubt=float(doubt)) for drive in drives]

    def gain_over(self, drives: Sequence[Drive]) -> float:
        """Of its evidence over that of these drives, taken as known."""
        scores = self.about.scores(self._column(drives))
        form = straight(0.0, 1.0).given[0]
        return self.log_evidence - _fit(form, Quadratic(scores.information, scores.score)).log_evidence

    def _column(self, drives: Sequence[Drive]) -> Array:
        logs = zip(drives, self.about.logs, strict=True)
        return self.about.columns([drive.felt(log.u)[None] for drive, log in logs])

    def _draws(self) -> tuple[Array, Array, Array]:
        """Draws of (knots, slopes over their mean, backlash) and of that mean; and each log's slack."""
        rng, values, sizes, slacks = np.random.default_rng(0), [], [], []
        counts = np.diff(np.round(DRAWS * np.cumsum(softmax(self.log_shares))), prepend=0).astype(int)
        for (form, weights, _), count in zip(self.fitted, counts, strict=True):
            normal = rng.standard_normal((count, len(weights.mean)))
            found = form.mean + (weights.mean + np.vstack([normal, -normal]) @ weights.root.T) @ form.root.T
            slopes, slack = np.split(found, [len(form.knots) - 1], axis=1)
            sizes.append(slopes @ np.diff(form.knots) / np.ptp(form.knots))
            ones = np.ones((len(found), 1))
            values.append(np.hstack([form.knots * ones, slopes / sizes[-1][:, None], form.backlash * ones]))
            slacks.append(form.slacks + slack / sizes[-1][:, None])
        return np.vstack(values), np.concatenate(sizes), np.clip(np.vstack(slacks).mean(axis=0), -1, 1)


def proposals(solution: Solution, input: int, family: str | None) -> list[Proposal]:
    """Of every shape in that `family` that the input's levels could show; or of all."""
    about, problem = Linearised(solution, input), solution.model.problem
    # Zero is a level too, where the plant began at rest, or its output there is known.
    zero = problem.given.offset is not None or any(log.term.start == "rest" for log in about.logs)
    levels = np.unique(np.concatenate([[0.0] * zero, *(log.u for log in about.logs)]))
    slacks = tuple(log.term.drive.slack for log in about.logs)
    found = list(shapes(float(levels[0]), float(levels[-1]), len(levels), slacks))
    moves = (np.sign(np.diff(log.u)) for log in about.logs)
    if not family and sum(np.count_nonzero(np.diff(each[each != 0])) for each in moves) < FEWEST_REVERSALS:
        found = [shape for shape in found if shape.kind != "backlash"]
    return [_weighed(about, shape) for shape in found if family in (None, Drive(shape.kind).family)]


def _weighed(about: Linearised, shape: Shape) -> Proposal:
    if not shape.at_width:
        quadratic = _quadratics(about, shape.given[:1])[0]  # they differ only in their priors
        fitted = [_fit(form, quadratic) for form in shape.given]
        return Proposal(about, shape.kind, fitted, _evidences(fitted) - np.log(len(fitted)))
    tried: dict[float, Fitted] = {}
    new = np.linspace(*shape.widths, FIRST_WIDTHS + 2)[1:-1]
    for _ in range(1 + ZOOMS):
        forms = list(map(shape.at_width, new.tolist()))
        tried |= zip(new.tolist(), map(_fit, forms, _quadratics(about, forms)), strict=True)
        widths = np.array([shape.widths[0], *sorted(tried), shape.widths[1]])
        fitted = [tried[width] for width in sorted(tried)]
        shares = _evidences(fitted) + np.log((widths[2:] - widths[:-2]) / np.ptp(widths) / 2)
        if softmax(shares).max() < 0.5:
            break
        at, parts = int(np.argmax(_evidences(fitted))), np.linspace(0, 1, ZOOM_WIDTHS // 2 + 2)[1:-1]
        new = np.interp(np.append(at + parts, at + 1 + parts), np.arange(len(widths)), widths)
    return Proposal(about, shape.kind, fitted, shares)


def _quadratics(about: Linearised, forms: Sequence[Form]) -> list[Quadratic]:
    signals = [form.signals([log.u for log in about.logs]) for form in forms]
    scores = about.scores(about.columns([np.vstack(own) for own in zip(*signals, strict=True)]))
    whole, size = Quadratic(scores.information + np.diag(scores.rounding), scores.score), len(forms[0].mean)
    return [whole.within(slice(at * size, (at + 1) * size)) for at in range(len(forms))]


def _fit(form: Form, quadratic: Quadratic) -> Fitted:
    A, h = quadratic
    weights = Quadratic(A, h - A @ form.mean).weights(form.root)
    return Fitted(form, weights, weights.log_evidence + float(form.mean @ (h - A @ form.mean / 2)))


def _evidences(fitted: Sequence[Fitted]) -> Array:
    return np.array([each.log_evidence for each in fitted])


def _principal(values: Array) -> tuple[Array, Array]:
    """Standard deviations and their directions. Each quantity counts in its own spread, whatever its unit."""
    moves = np.where(np.ptp(values, axis=0) > 0, values - values.mean(axis=0), 0.0)
    scales = moves.std(axis=0)
    _, sizes, directions = np.linalg.svd(moves / np.where(scales > 0, scales, 1), full_matrices=False)
    kept = sizes > LEAST_DOUBT * sizes[0]
    return sizes[kept] / np.sqrt(len(values)), directions[kept] * scales

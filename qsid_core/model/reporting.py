"""A latent model's weights and hyperparameters, as a fit's draws."""

from typing import NamedTuple

import numpy as np

from qsid_core.base.checks import Array

from .cells import PoleResponse
from .hyperparameters import Hyperparameters
from .latent import LatentModel
from .poles import Poles
from .problem import WIDENING
from .runs import FACTOR, of_log

# A real disturbance is partly the plant's own nonlinearity, which follows the input and passes for gain. So
# the gain is in doubt by this share of the disturbance's size. With it, bands hold under smooth disturbances.
UNEXPLAINED_SHARE = 0.22
# Rounded weights lie on a grid with at least so many points in a standard deviation. That adds under 0.04% to
# their variance, and a project holds each in about a byte.
GRID_POINTS = 16
# Poles are brought to the runs' mean by a factor, which also multiplies the doubt in their shape. Beyond this
# one, as when logs disagree widely, the rest is made up with the typical response.
MOST_SHIFT = 3.0
RUN_SPREAD = "_run_spread"


class PolePart(NamedTuple):
    """What the poles add to w. Each part has the draws' leading axes."""

    coordinates: Array
    gains: Array  # of every input's pairs in turn
    weights: Array  # of w, from all the patterns
    of_pairs: Array  # the same for the responses alone, without what acts at once

    @classmethod
    def of(
        cls, model: LatentModel, coordinates: Array, factors: Array, places: Array | None = None
    ) -> "PolePart":
        """With `factors` on the patterns. Draws that share `coordinates` give their `places` among them."""
        lead, rows = factors.shape[:-1], slice(None) if places is None else places
        weights, gains = np.zeros((*lead, model.width)), []
        of_pairs, at = np.zeros((*lead, model.layout.shared.stop)), 0
        terms = iter(model.problem.responses)
        for block, values in model.patterns(coordinates):
            term = next(terms, None)
            for pattern in range(values.shape[-2]):
                added = factors[..., at, None] * values[..., pattern, :][rows]
                weights[..., block] += added
                at += 1
                if isinstance(term, PoleResponse) and pattern < term.pairs:
                    of_pairs[..., block] += added
                    gains.append(np.vecdot(added, term.headline))
        return cls(coordinates[rows], np.stack(gains, axis=-1), weights, of_pairs)


def report(
    model: LatentModel,
    weights: Array,
    draws: Hyperparameters,
    normal: Array | None = None,
    rounded: bool = False,
    poles: PolePart | None = None,
) -> dict[str, Array]:
    """The arguments share their leading axes. Without their `poles`, responses are only their cells.

    With two standard `normal` draws for each, the responses are widened: for what the model does not explain,
    and with several logs for the next run.
    """
    problem, layout, spread = model.problem, model.layout, model.problem.spread
    detail = weights[..., layout.shared] - poles.of_pairs if poles else weights[..., layout.shared]
    weights, normal = spread * weights, np.zeros((*weights.shape[:-1], 2)) if normal is None else normal
    widening = _factor(UNEXPLAINED_SHARE * model.noise.slow_size(draws.theta), normal[..., 0])
    found, detail = model.noise.report(draws.theta, spread), spread * detail
    ratios, next_run, to_mean = (
        np.ones((*widening.shape, 1)),
        np.ones(widening.shape),
        np.ones(widening.shape),
    )
    if layout.typical is not None:
        found[RUN_SPREAD] = np.exp(draws.log_scales[..., model.inputs])
        # The runs' mean is known far better than the plant's, so the next run is taken about that. It then
        # differs from it by its own spread and by the mean's.
        next_run = _factor(found[RUN_SPREAD] * np.sqrt(1 + 1 / len(layout.logs)), normal[..., 1])
        size, runs = _size_along_typical(model, weights), weights[..., layout.runs]
        mean = size + runs.mean(axis=-1)
        ratios = _ratio(size[..., None] + runs, mean[..., None])
        wanted = _ratio(mean, size)
        to_mean = np.clip(wanted, 1 / MOST_SHIFT, MOST_SHIFT) if poles else to_mean
        rest = np.where(to_mean == wanted, 0.0, mean - to_mean * size)
        detail = to_mean[..., None] * detail + rest[..., None] * layout.typical
    scale = widening * next_run
    detail = detail * scale[..., None]
    detail = _rounded(detail) if rounded else detail
    for response, block in zip(problem.responses, layout.blocks, strict=False):
        if poles and model.pole_prior and isinstance(response, PoleResponse):
            own = model.pole_prior.poles(poles.coordinates[..., response.own_pairs, :])
            gains = poles.gains[..., response.own_pairs] * (spread * scale * to_mean)[..., None]
            if rounded:  # to single precision, since the data may fix their ratios far better than each one
                *parts, gains = (each.astype(np.float32).astype(float) for each in (*own, gains))
                own = Poles(*parts)
            found |= response.report_poles(own, gains, detail[..., block])
        else:
            found |= response.report(detail[..., block])
    shared = np.concatenate([term.weights(found) for term in problem.responses], axis=-1)

    def own_draws(at: int, responses: Array) -> dict[str, Array]:
        log, own = layout.logs[at], weights[..., layout.own_terms[at]]
        trends = np.sqrt(len(log.samples)) * weights[..., layout.trends[at]]
        both = np.concatenate([responses, _rounded(own) if rounded else own], axis=-1)
        reported = log.report(both, trends)
        return {name: reported[name] for name in log.own_names}

    found |= own_draws(0, shared)
    if np.any((whole := scale / ratios[..., 0]) != 1):
        found[WIDENING] = whole
    if layout.typical is not None:
        for at in range(len(layout.logs)):
            factor = ratios[..., at] / next_run
            own_log = own_draws(at, shared * factor[..., None]) | {FACTOR: factor}
            found |= {of_log(at, name): values for name, values in own_log.items()}
    kernels = zip(layout.terms, model.families[: model.inputs if problem.others else None], strict=False)
    for at, (term, family) in enumerate(kernels):
        indices = np.asarray(draws.kernel_indices)[..., at]
        settings = {name: each[indices] for name, each in family.settings.items()}
        settings["lambda"] = spread**2 * np.exp(2 * draws.log_scales[..., at]) / model.powers[at][indices]
        found |= {term.setting_name(name): values for name, values in settings.items()}
    return found


def _factor(spread: Array, normal: Array) -> Array:
    """Log-normal with a mean of 1. A spread over 1 would say nothing more, and would rule every mean."""
    spread = np.minimum(spread, 1)
    return np.exp(spread * normal - spread**2 / 2) if np.any(normal) else np.ones(np.shape(spread))


def _ratio(size: Array, other: Array) -> Array:
    return 1 + (size - other) / np.where(other == 0, 1.0, other)


def _size_along_typical(model: LatentModel, weights: Array) -> Array:
    """The shared response as a multiple of the typical one, judged by their outputs."""
    layout = model.layout
    assert layout.typical is not None
    along = np.concatenate(
        [model.grams[at] @ layout.typical[layout.blocks[at]] for at in range(model.inputs)]
    )
    return weights[..., layout.shared] @ along / max(layout.typical @ along, 1e-300)


def _rounded(weights: Array) -> Array:
    """To a power of 2 for each weight, from draws along all the other axes."""
    sd = weights.std(axis=tuple(range(weights.ndim - 1)))
    step = np.exp2(np.floor(np.log2(np.maximum(sd / GRID_POINTS, 1e-200))))
    return np.where(sd > 0, np.round(weights / step) * step, weights) + 0.0

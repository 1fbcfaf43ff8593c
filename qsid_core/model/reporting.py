"""A latent model's weights and hyperparameters, as a fit's draws."""

import numpy as np

from qsid_core.base.checks import Array

from .cells import PoleResponse
from .hyperparameters import Hyperparameters
from .latent import LatentModel
from .pole_part import PolePart, size_along_typical
from .poles import Poles
from .problem import WIDENING
from .runs import FACTOR, of_log

# A real disturbance is partly the plant's own nonlinearity, which follows the input and passes for gain. So
# the gain is in doubt by this share of the disturbance's size. With it, bands hold under smooth disturbances.
UNEXPLAINED_SHARE = 0.22
# Rounded weights lie on a grid with at least so many points in a standard deviation. That adds under 0.14% to
# their variance, and a project holds each in about a byte.
GRID_POINTS = 8
FINEST = 1e-9  # of the largest standard deviation: what is smaller is only floating point's own rounding
RUN_SPREAD = "_run_spread"


def report(
    model: LatentModel,
    weights: Array,
    draws: Hyperparameters,
    normal: Array | None = None,
    rounds: bool = False,
    poles: PolePart | None = None,
) -> dict[str, Array]:
    """The arguments share their leading axes. Without their `poles`, responses are only their cells.

    With two standard `normal` draws for each, the responses are widened: for what the model does not explain,
    and with several logs for the next run.
    """
    problem, layout, spread = model.problem, model.layout, model.spread
    normal = np.zeros((*weights.shape[:-1], 2)) if normal is None else normal
    widening = _factor(UNEXPLAINED_SHARE * model.noise.slow_size(draws.theta), normal[..., 0])
    found = model.noise.report(draws.theta, spread)
    ratios, next_run = np.ones((*widening.shape, 1)), np.ones(widening.shape)
    detail = weights[..., layout.shared] - (poles.weights if poles else 0.0)
    if layout.typical is not None:
        found[RUN_SPREAD] = np.exp(draws.log_scales[..., model.inputs])
        # The runs' mean is known far better than the plant's, so the next run is taken about that. It then
        # differs from it by its own spread and by the mean's.
        mean = weights[..., layout.runs].mean(axis=-1, keepdims=True)
        detail += mean * layout.typical
        next_run = _factor(found[RUN_SPREAD] * np.sqrt(1 + 1 / len(layout.logs)), normal[..., 1])
        size = size_along_typical(model, weights) + mean
        ratios = 1 + (weights[..., layout.runs] - mean) / np.where(size == 0, 1.0, size)
    scale = widening * next_run
    detail *= (spread * scale)[..., None]
    for response, block in zip(problem.responses, layout.blocks, strict=False):
        if rounds:
            detail[..., block] = rounded(detail[..., block])
        if poles and model.pole_prior and isinstance(response, PoleResponse):
            own = model.pole_prior.poles(poles.coordinates[..., response.own_pairs, :])
            gains = poles.gains[..., response.own_pairs] * (spread * scale)[..., None]
            if rounds:  # to single precision, since the data may fix their ratios far better than each one
                *parts, gains = (each.astype(np.float32).astype(float) for each in (*own, gains))
                own = Poles(*parts)
            found |= response.report_poles(own, gains, detail[..., block])
        else:
            found |= response.report(detail[..., block])

    def own_draws(at: int, factor: Array | float) -> dict[str, Array]:
        log, own = layout.logs[at], spread * weights[..., layout.own_terms[at]]
        trends = np.sqrt(len(log.samples)) * spread * weights[..., layout.trends[at]]
        responses = [term.weights(found) for term in problem.responses]
        both = np.concatenate([*responses, rounded(own) if rounds else own], axis=-1)
        both[..., layout.shared] *= factor
        reported = log.report(both, trends)
        return {name: reported[name] for name in log.own_names}

    found |= own_draws(0, 1.0)
    if np.any((whole := scale / ratios[..., 0]) != 1):
        found[WIDENING] = whole
    if layout.typical is not None:
        for at in range(len(layout.logs)):
            factor = ratios[..., at] / next_run
            own_log = own_draws(at, factor[..., None]) | {FACTOR: factor}
            found |= {of_log(at, name): values for name, values in own_log.items()}
    kernels = zip(
        layout.terms, model.families[: model.inputs if len(layout.logs) > 1 else None], strict=False
    )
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


def rounded(weights: Array) -> Array:
    """To a power of 2 for each weight, from draws along all the other axes."""
    sd = weights.std(axis=tuple(range(weights.ndim - 1)))
    step = np.exp2(np.floor(np.log2(np.maximum(sd / GRID_POINTS, max(FINEST * sd.max(initial=0), 1e-200)))))
    return np.where(sd > 0, np.round(weights / step) * step, weights) + 0.0

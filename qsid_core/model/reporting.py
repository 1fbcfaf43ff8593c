"""A latent model's weights and hyperparameters, as a fit's draws."""

import numpy as np

from qsid_core.base.checks import Array

from .hyperparameters import Hyperparameters
from .latent import LatentModel
from .problem import WIDENING
from .runs import FACTOR, of_log

# A real disturbance is partly the plant's own nonlinearity, which follows the input and passes for gain. So
# the gain is in doubt by this share of the disturbance's size. With it, bands hold under smooth disturbances.
UNEXPLAINED_SHARE = 0.22
# Rounded weights lie on a grid with at least so many points in a standard deviation. That adds under 0.04% to
# their variance, and a project holds each in about a byte.
GRID_POINTS = 16
RUN_SPREAD = "_run_spread"


def report(
    model: LatentModel,
    weights: Array,
    draws: Hyperparameters,
    normal: Array | None = None,
    rounded: bool = False,
) -> dict[str, Array]:
    """The arguments share their leading axes.

    With two standard `normal` draws for each, the responses are widened: for what the model does not explain,
    and with several logs for the next run.
    """
    problem, layout, spread = model.problem, model.layout, model.problem.spread
    weights, normal = spread * weights, np.zeros((*weights.shape[:-1], 2)) if normal is None else normal
    widening = _factor(UNEXPLAINED_SHARE * model.noise.slow_size(draws.theta), normal[..., 0])
    found = model.noise.report(draws.theta, spread)
    ratios, next_run = np.ones((*widening.shape, 1)), np.ones(widening.shape)
    if layout.typical is not None:
        found[RUN_SPREAD] = np.exp(draws.log_scales[..., model.inputs])
        # The runs' mean is known far better than the plant's, so the next run is taken about that. It then
        # differs from it by its own spread and by the mean's.
        mean = weights[..., layout.runs].mean(axis=-1, keepdims=True)
        weights[..., layout.shared] += mean * layout.typical
        weights[..., layout.runs] -= mean
        next_run = _factor(found[RUN_SPREAD] * np.sqrt(1 + 1 / len(layout.logs)), normal[..., 1])
        ratios = _run_ratios(model, weights)
    shared = weights[..., layout.shared] * (widening * next_run)[..., None]
    shared = _rounded(shared) if rounded else shared
    owns = [_rounded(weights[..., own]) if rounded else weights[..., own] for own in layout.own_terms]

    def of(at: int, responses: Array) -> dict[str, Array]:
        trends = np.sqrt(len(layout.logs[at].samples)) * weights[..., layout.trends[at]]
        return layout.logs[at].report(np.concatenate([responses, owns[at]], axis=-1), trends)

    found |= of(0, shared)
    if np.any((whole := widening * next_run / ratios[..., 0]) != 1):
        found[WIDENING] = whole
    if layout.typical is not None:
        for at, log in enumerate(layout.logs):
            factor = ratios[..., at] / next_run
            own = of(at, shared * factor[..., None]) | {FACTOR: factor}
            found |= {of_log(at, name): own[name] for name in (FACTOR, *log.own_names)}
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


def _run_ratios(model: LatentModel, weights: Array) -> Array:
    """Each log's response over the shared one, judged along the typical response."""
    layout = model.layout
    assert layout.typical is not None
    along = np.concatenate(
        [model.grams[at] @ layout.typical[layout.blocks[at]] for at in range(model.inputs)]
    )
    size = weights[..., layout.shared] @ along / max(layout.typical @ along, 1e-300)
    return 1 + weights[..., layout.runs] / np.where(size == 0, 1.0, size)[..., None]


def _rounded(weights: Array) -> Array:
    """To a power of 2 for each weight, from draws along all the other axes."""
    sd = weights.std(axis=tuple(range(weights.ndim - 1)))
    step = np.exp2(np.floor(np.log2(np.maximum(sd / GRID_POINTS, 1e-200))))
    return np.where(sd > 0, np.round(weights / step) * step, weights) + 0.0

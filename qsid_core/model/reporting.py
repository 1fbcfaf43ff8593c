"""A latent model's weights and hyperparameters, as a fit's draws."""

import numpy as np
from scipy.linalg import block_diag

from qsid_core.base.checks import Array

from .cells import PoleResponse
from .hyperparameters import Hyperparameters
from .latent import LatentModel
from .pole_part import PolePart
from .poles import Poles
from .problem import WIDENING
from .runs import FACTOR, STRETCH, log_normal, next_factors, of_log

# A real disturbance is partly the plant's own nonlinearity, which follows the input and passes for gain. So
# the gain is in doubt by this share of the disturbance's size. With it, bands hold under smooth disturbances.
UNEXPLAINED_SHARE = 0.22
# Rounded weights lie on a grid with at least so many points in a standard deviation. That adds under 0.14% to
# their variance, and a project holds each in about a byte.
GRID_POINTS = 8
FINEST = 1e-9  # of the largest standard deviation: what is smaller is only floating point's own rounding
NORMALS = 4
MOST_STRETCH = 1.5  # in the log of a time. Beyond it, a change that is taken as linear means nothing.


def report(
    model: LatentModel,
    weights: Array,
    draws: Hyperparameters,
    normal: Array | None = None,
    rounds: bool = False,
    poles: PolePart | None = None,
) -> dict[str, Array]:
    """The arguments share their leading axes. Without their `poles`, responses are only their cells.

    With NORMALS standard `normal` draws for each, the responses are widened: for what the model does not
    explain, for the doubt about a drive, and with several logs for the next run.
    """
    problem, layout, spread = model.problem, model.layout, model.spread
    found, shared = model.noise.report(draws.theta, spread), layout.responses(weights)
    own, spreads = _run_factors(model, weights, draws)
    widening, next_run = np.ones(shared.shape[:-1]), np.ones(spreads.shape)
    if normal is not None:
        of_drive = max(term.drive.gain_doubt for term in problem.responses)
        doubt = np.hypot(UNEXPLAINED_SHARE * model.noise.slow_size(draws.theta), of_drive)
        widening = log_normal(doubt, normal[..., 0])
        next_run = next_factors(spreads, normal[..., 1:], len(layout.logs))
    scale = widening * next_run[..., 0]
    detail = (shared - (poles.weights if poles else 0.0)) * (spread * scale)[..., None]
    for response, block in zip(problem.responses, layout.blocks, strict=False):
        if rounds:
            detail[..., block] = rounded(detail[..., block])
        if poles and model.pole_prior and isinstance(response, PoleResponse):
            pairs = model.pole_prior.poles(poles.coordinates[..., response.own_pairs, :])
            pairs = response.stretched(pairs, next_run)
            gains = poles.gains[..., response.own_pairs] * (spread * scale)[..., None]
            if rounds:  # to single precision, since the data may fix their ratios far better than each one
                *parts, gains = (each.astype(np.float32).astype(float) for each in (*pairs, gains))
                pairs = Poles(*parts)
            found |= response.report_poles(pairs, gains, detail[..., block])
        else:
            found |= response.report(detail[..., block])

    def own_draws(at: int) -> dict[str, Array]:
        log, nuisance = layout.logs[at], spread * weights[..., layout.own_terms[at]]
        trends = np.sqrt(len(log.samples)) * spread * weights[..., layout.trends[at]]
        added = (
            weights[..., block][..., [at]] @ each.shapes for each, block in layout.variations if each.runs
        )
        responses = sum(added, shared) * (spread * widening)[..., None]
        # Far from zero input, the offset must make up for exactly the gain that is reported, as rounded.
        for term, block in zip(problem.responses, layout.blocks, strict=False):
            wanted = term.weights(found) @ term.headline * own[..., at, 0] / next_run[..., 0]
            responses[..., block.stop - 1] += (
                wanted - responses[..., block] @ term.headline
            ) / term.headline[-1]
        reported = log.report(
            np.concatenate([responses, rounded(nuisance) if rounds else nuisance], axis=-1), trends
        )
        return {name: reported[name] for name in log.own_names}

    found |= own_draws(0)
    if np.any((whole := scale / own[..., 0, 0]) != 1):
        found[WIDENING] = whole
    for at in range(len(layout.logs)) if len(layout.logs) > 1 else ():
        factors = own[..., at, :] / next_run
        own_log = own_draws(at) | {FACTOR: factors[..., 0]} | ({STRETCH: factors[..., 1:]} if poles else {})
        found |= {of_log(at, name): values for name, values in own_log.items()}
    kernels = zip(
        layout.terms, model.families[: None if len(layout.logs) == 1 else model.inputs], strict=False
    )
    for at, (term, family) in enumerate(kernels):
        indices = np.asarray(draws.kernel_indices)[..., at]
        settings = {name: each[indices] for name, each in family.settings.items()}
        settings["lambda"] = spread**2 * np.exp(2 * draws.log_scales[..., at]) / model.powers[at][indices]
        found |= {term.setting_name(name): values for name, values in settings.items()}
    return found


def _run_factors(model: LatentModel, weights: Array, draws: Hyperparameters) -> tuple[Array, Array]:
    """Each log's gain, time scale and dead time over the shared ones, (..., logs, 3); and their spreads."""
    layout, lead = model.layout, weights.shape[:-1]
    changes, spreads = np.zeros((*lead, len(layout.logs), 3)), np.zeros((*lead, 3))
    runs = [(at, *pair) for at, pair in enumerate(layout.variations, model.inputs) if pair[0].runs]
    for kind, (at, _, block) in enumerate(runs):
        changes[..., kind], spreads[..., kind] = weights[..., block], np.exp(draws.log_scales[..., at])
    if runs:  # they are multiples of the typical response, which may be larger or smaller than a draw's
        typical = runs[0][1].shapes[0]
        along = block_diag(*model.grams[: model.inputs]) @ typical
        size = layout.responses(weights) @ along / max(typical @ along, 1e-300)
        changes /= np.where(size == 0, 1.0, size)[..., None, None]
    gains = 1 + changes[..., :1]
    logs = np.clip(changes[..., 1:] / np.where(gains == 0, 1.0, gains), -MOST_STRETCH, MOST_STRETCH)
    return np.concatenate([gains, np.exp(logs)], axis=-1), spreads


def rounded(weights: Array) -> Array:
    """To a power of 2 for each weight, from draws along all the other axes."""
    sd = weights.std(axis=tuple(range(weights.ndim - 1)))
    step = np.exp2(np.floor(np.log2(np.maximum(sd / GRID_POINTS, max(FINEST * sd.max(initial=0), 1e-200)))))
    return np.where(sd > 0, np.round(weights / step) * step, weights) + 0.0

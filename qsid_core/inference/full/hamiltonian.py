"""A short Hamiltonian step in x, with the stand-in's posterior precision as its mass."""

import numpy as np
from numpy.random import Generator

from qsid_core.base.checks import Array
from qsid_core.inference.approximation.gaussian import StandIn
from qsid_core.inference.approximation.prior import SNRS, State

from .likelihood import Likelihood

LEAPS = 6


def glide(
    state: State, likelihood: Likelihood, stand_in: StandIn, size: float, rng: Generator
) -> tuple[State, float]:
    """The new state, and the share of chains that moved."""
    n, snr, shapes = stand_in.prior.n, SNRS[state.snr, None], state.shape.tolist()
    sds = [stand_in.moments(shape, snr[chain])[1] for chain, shape in enumerate(shapes)]
    # A white displacement moves x and w through these.
    to_x = np.array([stand_in.root(shape, sd) for shape, sd in zip(shapes, sds, strict=True)])
    rotations, sd = np.array([stand_in.spectrum(shape).rotation for shape in shapes]), np.array(sds)

    def density(x: Array, v: Array) -> tuple[Array, Array]:
        value, gradient = likelihood.with_gradient(x)
        force = (gradient[:, None] @ to_x)[:, 0]
        force[:, :n] -= sd * v / snr
        return value - 0.5 * np.vecdot(v, v / snr), force

    x, v = state.x, (state.w[:, None] @ rotations)[:, 0]
    step, momentum = size * rng.uniform(0.5, 1.5, (len(x), 1)), rng.standard_normal(x.shape)
    value, force = density(x, v)
    before = value - 0.5 * np.vecdot(momentum, momentum)
    for _ in range(LEAPS):
        momentum = momentum + step / 2 * force
        move = step * np.clip(momentum, -1e3, 1e3)  # bounded, so that a diverging path stays finite
        x, v = x + (to_x @ move[..., None])[..., 0], v + sd * move[:, :n]
        value, force = density(x, v)
        momentum += step / 2 * force
    accepted = value - 0.5 * np.vecdot(momentum, momentum) + rng.standard_exponential(len(x)) > before
    moved = state._replace(x=x, w=(rotations @ v[..., None])[..., 0])
    return state.where(accepted, moved), float(accepted.mean())

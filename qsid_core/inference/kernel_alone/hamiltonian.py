"""A short Hamiltonian step in x, with the approximation's posterior precision as its mass.

With x = M e (`GaussianApproximation.root`), the posterior of e is nearly white. Leapfrog steps follow H =
-log p(x) + |momentum|^2 / 2 in e, and the end is accepted with probability min(1, exp(H before - H after)).
See Neal, MCMC using Hamiltonian dynamics (2011).
"""

import numpy as np
from numpy.random import Generator

from qsid_core.base.checks import Array

from .prior import SNRS, FullState
from .target import Target

LEAPFROG_STEPS = 6  # at the usual step size, about a quarter of an orbit: enough to forget the start
STEP_JITTER = (0.5, 1.5)  # a random factor on the step, so that no path is periodic


def step(state: FullState, target: Target, rng: Generator) -> tuple[FullState, float]:
    likelihood, gaussian, step_size = target
    n, snr, kernel_indices = gaussian.prior.n, SNRS[state.snr_index, None], state.kernel_index.tolist()
    sds = [gaussian.moments(kernel_index, snr[chain])[1] for chain, kernel_index in enumerate(kernel_indices)]
    # A white displacement moves x and w through these.
    to_x = np.array(
        [gaussian.root(kernel_index, sd) for kernel_index, sd in zip(kernel_indices, sds, strict=True)]
    )
    rotations, sd = (
        np.array([gaussian.spectrum(kernel_index).rotation for kernel_index in kernel_indices]),
        np.array(sds),
    )

    def density(x: Array, v: Array) -> tuple[Array, Array]:
        value, gradient = likelihood.with_gradient(x)
        force = (gradient[:, None] @ to_x)[:, 0]
        force[:, :n] -= sd * v / snr
        return value - 0.5 * np.vecdot(v, v / snr), force

    x, v = state.x, (state.w[:, None] @ rotations)[:, 0]
    size, momentum = step_size * rng.uniform(*STEP_JITTER, (len(x), 1)), rng.standard_normal(x.shape)
    value, force = density(x, v)
    before = value - 0.5 * np.vecdot(momentum, momentum)
    for _ in range(LEAPFROG_STEPS):
        momentum = momentum + size / 2 * force
        move = size * momentum.clip(-1e3, 1e3)  # bounded, so that a diverging path stays finite
        x, v = x + (to_x @ move[..., None])[..., 0], v + sd * move[:, :n]
        value, force = density(x, v)
        momentum += size / 2 * force
    accepted = value - 0.5 * np.vecdot(momentum, momentum) + rng.standard_exponential(len(x)) > before
    proposed = state._replace(x=x, w=(rotations @ v[..., None])[..., 0])
    return state.where(accepted, proposed), float(accepted.mean())

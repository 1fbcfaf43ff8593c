"""Renew the path's coordinates in blocks, each of which is accepted on its own.

With the samples at multiples of 2^k held, the stretches between them are independent. The proposal is
preconditioned Crank-Nicolson (pCN), which keeps the standard normal (Neal, 1998), so only the weights decide.
"""

import numpy as np
from numpy.random import Generator

from .bisection import Path, descend
from .state import LatentState
from .target import Target

LEVELS = 4  # renewed at once, which is 15 samples of a block. The finer ones keep their coordinates.
ANGLES = (0.3, np.pi / 2)  # a block turns by one between these; the small ones serve where EP fits badly


def step(state: LatentState, target: Target, rng: Generator) -> tuple[LatentState, float]:
    """Successive calls take blocks from 2^LEVELS samples to the whole record. The info is the acceptance."""
    if not state.slow:
        return state, 1.0
    bridges, old = state.slow
    chains, count = old.v.shape
    levels = range(LEVELS, max(count.bit_length(), LEVELS) + 2, 2)
    level = levels[target.path_moves % len(levels)]
    starts, blocks, stride = np.arange(0, count, 1 << level), np.arange(count) >> level, 1 << (level - LEVELS)
    renewed = slice(stride - 1, None, stride)
    angles = rng.uniform(*ANGLES, (chains, len(starts)))
    cos, sin = (each[:, None, blocks[renewed]] for each in (np.cos(angles), np.sin(angles)))
    coordinates, ends = old.coordinates.copy(), slice((1 << level) - 1, None, 1 << level)
    coordinates[..., renewed] *= cos
    coordinates[..., renewed] += sin * rng.standard_normal((chains, 2, sin.shape[-1]))
    coordinates[..., ends] = old.coordinates[..., ends]
    new = descend(bridges, target.surrogate.model.bounds, coordinates)
    gains = np.add.reduceat(new.log_weights - old.log_weights, starts, axis=1)
    taken = (gains > -rng.exponential(size=gains.shape))[:, blocks]
    path = Path(
        np.where(taken[:, None], coordinates, old.coordinates),
        *(np.where(taken, *pair) for pair in zip(new[1:], old[1:], strict=True)),
    )
    return state._replace(slow=(bridges, path)), float(taken.mean())

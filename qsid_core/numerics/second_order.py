"""The unit-gain system 1 / ((s / omega)^2 + lag s + 1), whose damping ratio is lag omega / 2.

`lag` is the mean time of its impulse response: T1 + T2 for two real poles. Arguments broadcast.
"""

from typing import NamedTuple

import numpy as np

from qsid_core.base.checks import Array

LEAST_SPLIT = 1e-12  # of damping^2 - 1: at critical damping both forms below are 0 / 0
APART = 1e-8  # the same for `exponentials`, whose residues cancel, and grow as its root falls
FURTHEST = 200.0  # time constants. Products of smaller numbers would be subnormal, and slow.


class Modes(NamedTuple):
    """Two solutions of the unforced system, which span all others."""

    remaining: Array  # starts at 1 with no slope: 1 less the step response
    kicked: Array  # starts at 0 with a slope of 1: the impulse response over omega^2


def modes(time: Array, lag: Array, damping: Array) -> Modes:
    """At times of 0 or more."""
    omega, excess = 2 * damping / lag, damping**2 - 1
    split, real = omega * np.sqrt(np.maximum(np.abs(excess), LEAST_SPLIT)), excess > 0
    rate = decay_rate(lag, damping)
    envelope = np.exp(-np.minimum(rate * time, FURTHEST))
    angle = split * time
    real = np.broadcast_to(real, angle.shape)
    sine, cosine, ringing = np.empty(angle.shape), np.ones(angle.shape), ~real
    np.expm1(-2 * np.minimum(angle, FURTHEST), out=sine, where=real)
    np.multiply(sine, -0.5, out=sine, where=real)
    np.sin(angle, out=sine, where=ringing)
    np.cos(angle, out=cosine, where=ringing)
    kicked = envelope * sine / split
    return Modes(envelope * cosine + rate * kicked, kicked)


def decay_rate(lag: Array, damping: Array) -> Array:
    """Of the slowest part: 1 / T1, or the rate at which the ringing's envelope falls."""
    omega = 2 * damping / lag
    return np.where(damping > 1, omega / (damping + np.sqrt(np.abs(damping**2 - 1))), omega * damping)


def step(time: Array, lag: Array, damping: Array) -> Array:
    """The response to a unit step at time 0."""
    return 1 - modes(np.maximum(time, 0), lag, damping).remaining


def ramp(time: Array, lag: Array, damping: Array) -> Array:
    """The integral of `step`, which follows from the system's own equation."""
    time = np.maximum(time, 0)
    found = modes(time, lag, damping)
    return time - lag * (1 - found.remaining) - found.kicked


def exponentials(lag: Array, damping: Array, integrated: bool = False) -> tuple[Array, Array]:
    """The two poles s and their residues r, along a new first axis.

    `step` is 1 + sum(r exp(s t)). If it is `integrated`, `ramp` is t - lag + sum(r exp(s t)).
    """
    omega, excess = 2 * damping / lag, damping**2 - 1
    quick = -omega * (damping + np.sqrt(np.where(np.abs(excess) < APART, APART, excess) + 0j))
    poles = np.array([omega**2 / quick, quick])
    residues = poles[::-1] / (poles - poles[::-1])
    return poles, residues / poles if integrated else residues


def held_transform(omega: Array, lag: Array, damping: Array, delay: Array, integrated: bool = False) -> Array:
    """The z-transform at exp(j omega) of the system behind a dead time, for a held input.

    Time is in samples. The system's parameters are columns, and the result is (systems, len(omega)).
    """
    first, change = np.floor(delay) + 1, -np.expm1(-1j * omega)
    since = first - delay  # the first sample that responds comes so long after the dead time
    total = since - lag - 1 + 1 / change if integrated else 1.0
    for pole, residue in zip(*exponentials(lag, damping, integrated), strict=True):
        total = total + residue * np.exp(pole * since) * change / (np.exp(pole) * change - np.expm1(pole))
    samples, places = np.unique(first, return_inverse=True)
    return total * np.exp(-1j * omega * samples[:, None])[places.ravel()]

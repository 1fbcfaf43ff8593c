"""A continuous-time system of low order whose step response follows a given one.

    G(s) = Pade(dead time) * sum of delayed modes  +  sum of the other modes

It starts from the modes that are given, and adds the one that helps most until the step response is near
enough: orthogonal matching pursuit, over a grid of lags and oscillations.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import comb, perm
from typing import NamedTuple

import numpy as np

from qsid_core.base.checks import Array

# Order 3 has the phase right to 1° until the dead time alone turns it by 150°, which covers a loop's
# crossover. Higher ones are for a dead time that is long beside the lags.
PADE_ORDERS = (3, 5, 7, 9)
LAGS, FREQUENCIES, DAMPINGS = 24, 40, (0.02, 0.06, 0.15, 0.35, 0.7)  # the grid
MOST_POLES = 60
FINAL_WEIGHT = 1e4  # of the gain or the rate, beside one point of the curve
RIDGE = 1e-4  # so that two modes do not cancel with huge weights


class Mode(NamedTuple):
    """1 / (a s² + b s + 1), times s ** `power`. With a = 0 it is a lag of b."""

    a: float
    b: float
    power: int = 0  # -1 integrates, and 1 is an oscillation's other phase
    delayed: bool = True

    @property
    def denominator(self) -> Array:
        # The formulas need distinct poles.
        return np.trim_zeros(np.array([self.a * (1 - 1e-6), self.b, 1.0]), "f")


@dataclass(frozen=True)
class ModalSystem:
    modes: list[Mode]
    weights: Array
    delay: float
    pade_order: int
    miss: float  # the largest, as a share of the step response's largest size

    @property
    def order(self) -> int:
        shapes = {(mode.a, mode.b, mode.delayed) for mode in self.modes}
        integrating = any(mode.power < 0 for mode in self.modes)
        return sum(1 + (a > 0) for a, _, _ in shapes) + self.pade_order + integrating


def pade(order: int) -> Array:
    """The denominator for a dead time of 1, in falling powers of s. The numerator is the same in -s."""
    return np.array([comb(order, k) / perm(2 * order, k) for k in range(order, -1, -1)])


def modal_system(
    time: Array, step: Array, size: float, own: Sequence[Mode], delay: float, tolerance: float
) -> ModalSystem:
    """The shortest that was found within `tolerance`, or else the nearest. `size` is the gain or the rate."""
    found = []
    for order in PADE_ORDERS if delay > 0 else (0,):
        found.append(_pursued(time, step, size, list(own), delay, order, tolerance))
        if found[-1].miss <= tolerance and found[-1].order <= order + 2 + 2 * len(own) + 1:
            break
    return min(found, key=lambda each: (max(each.miss, tolerance), each.order))


def _pursued(
    time: Array, step: Array, size: float, modes: list[Mode], delay: float, order: int, tolerance: float
) -> ModalSystem:
    integrating, scale = any(mode.power < 0 for mode in modes), np.abs(step).max() or 1.0
    final = FINAL_WEIGHT * (time[-1] if integrating else 1)

    def columns(some: Sequence[Mode]) -> Array:
        ends = [final * (mode.power == -integrating) for mode in some]
        return np.vstack([np.transpose([_step(mode, time, delay, order) for mode in some]), ends])

    target, groups = np.append(step, final * size) / scale, None
    chosen, best = columns(modes), None
    while True:
        norms = np.linalg.norm(chosen[:-1], axis=0) + 1e-300
        stacked = np.vstack([chosen / norms, RIDGE * np.eye(len(modes))])
        weights = np.linalg.lstsq(stacked, np.pad(target, (0, len(modes))))[0] / norms
        left = target - chosen @ weights
        system = ModalSystem(list(modes), scale * weights, delay, order, float(np.abs(left[:-1]).max()))
        best = system if best is None or system.miss < best.miss else best
        if system.miss <= tolerance or system.order >= MOST_POLES:
            return best
        if groups is None:
            groups = _grid(time, order > 0)
            grid = columns([mode for group in groups for mode in group]).T.reshape(len(groups), 2, -1)
        basis = np.linalg.qr(chosen)[0]
        new = grid - grid @ basis @ basis.T
        gram = new @ new.transpose(0, 2, 1) + RIDGE**2 * np.sum(grid[..., :-1] ** 2, axis=2)[
            ..., None
        ] * np.eye(2)
        along = new @ left
        gains = np.sum(along * np.linalg.solve(gram, along[..., None])[..., 0], axis=1)
        at = int(np.argmax(gains / [1 + (first.a > 0) for first, _ in groups]))  # for each pole
        count = 1 + (groups[at][0].a > 0)
        modes, chosen = modes + list(groups[at][:count]), np.hstack([chosen, grid[at, :count].T])
        groups, grid = groups[:at] + groups[at + 1 :], np.delete(grid, at, axis=0)


def _grid(time: Array, with_delay: bool) -> list[tuple[Mode, Mode]]:
    """An oscillation in both its phases, or a lag twice."""
    shortest = np.diff(time).min()
    lags = np.geomspace(shortest / 2, 2 * time[-1], LAGS)
    frequencies = np.geomspace(2 / time[-1], np.pi / shortest, FREQUENCIES)
    groups = []
    for delayed in {False, with_delay}:
        groups += [(Mode(0, lag, 0, delayed),) * 2 for lag in lags]
        for frequency in frequencies:
            # An oscillation must die before the points grow too sparse to show it.
            seen_for = np.append(time[:-1][np.diff(time) * frequency > np.pi * 1.001], np.inf)[0]
            for damping in DAMPINGS:
                if 3 / (damping * frequency) < min(seen_for, 2 * time[-1]):
                    a, b = frequency**-2, 2 * damping / frequency
                    groups.append((Mode(a, b, 0, delayed), Mode(a, b, 1, delayed)))
    return groups


def _step(mode: Mode, time: Array, delay: float, order: int) -> Array:
    """From the partial fractions of the mode and its Padé factor."""
    poles, lead = np.roots(mode.denominator).astype(complex), mode.denominator[0]
    zeros = np.zeros(max(mode.power, 0))
    if mode.delayed and order:
        late = np.roots(pade(order)) / delay
        poles, zeros, lead = np.append(poles, late), np.append(zeros, -late), lead * (-1) ** order
    others = poles[:, None] - poles + np.eye(len(poles))
    residues = np.prod(poles[:, None] - zeros, axis=1) / np.prod(others, axis=1) / lead
    curves = np.expm1(np.outer(time, poles)) / poles
    return (((curves - time[:, None]) / poles if mode.power < 0 else curves) @ residues).real

"""The mean of responses with poles, as a discrete-time system of low order.

Every draw has poles of its own, so their mean has thousands. Its first samples are kept as they are, for the
dead time and the detail. The rest is a few exponentials, from balanced truncation by the singular values of
its Hankel matrix (Kung, 1978).
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.model.response_draws import ResponseDraws
from qsid_core.numerics.second_order import exponentials

# At each frequency the system may miss the mean by a share of its size, plus a share of the draws' standard
# deviation. The mean of a thousand independent draws is itself only right to 0.03 of that.
OF_SIZE, OF_DOUBT = 0.002, 0.05
SHORT, MOST_LEEWAY = 100, 8  # past that order the allowance grows with it, up to so many times
SPARE_POLES = 3  # beyond the draws' own number
SLOW_POLES, SLOWEST = 12, 2.0  # that stand for a slow tail; the latter is times the longest time shown
FIRST_HEAD, HEAD_GROWTH = 2, 1.5  # of the numbers of samples that are tried, past the median dead time
OFFSETS = 24  # rows of the Hankel matrix, evenly in the log of time
# Of the denominator on the unit circle. Rounding its coefficients then moves the response by under 1e-6.
LEAST_DENOMINATOR = 1e-9
COEFFICIENT_STEP = 2.0**-46  # sums of such multiples are exact, so an integrator's pole is exactly at 1


class System(NamedTuple):
    """Both are in falling powers of z."""

    numerator: Array
    denominator: Array

    def transform(self, omega: Array) -> Array:
        z = np.exp(1j * omega)
        return np.polyval(self.numerator, z) / np.polyval(self.denominator, z)


def low_order(response: ResponseDraws, omega: Array, transforms: Array) -> System:
    """The shortest that follows the mean of the draws' `transforms` at `omega`, or else the closest."""
    mean, doubt = transforms.mean(axis=0), transforms.std(axis=0)
    allowed = OF_SIZE * np.abs(mean) + OF_DOUBT * doubt + np.finfo(float).tiny
    best, least = None, np.inf
    for system in _candidates(response, omega):
        if (miss := np.max(np.abs(system.transform(omega) - mean) / allowed)) < least or best is None:
            best, least = system, miss
        if least <= np.clip(len(system.denominator) / SHORT, 1, MOST_LEEWAY):
            break
    assert best
    return best


def _candidates(response: ResponseDraws, omega: Array) -> Iterator[System]:
    """With ever longer heads, up to the longest time that the frequencies show."""
    steps, past, delay = np.empty(0), float(FIRST_HEAD), max(np.median(response.poles.delay), 0)
    rate, level = response.rates.mean(), response.levels.mean()
    while True:
        start, end = int(delay + past), int(delay + 2 * past)
        steps = np.append(steps, response.mean_step(np.arange(len(steps), end, dtype=float)))
        for poles, residues in _tails(response, start, 1 / omega[0]):
            denominator = np.round(np.atleast_1d(np.poly(poles).real) / COEFFICIENT_STEP) * COEFFICIENT_STEP
            if np.abs(np.polyval(denominator, np.exp(1j * np.append(0, omega)))).min() < LEAST_DENOMINATOR:
                continue
            time = np.arange(start, end + len(poles) + 1 + response.integrating)
            tail = level + rate * time + (poles ** (time - start)[:, None] @ residues).real
            # The head fades into the tail, since a jump would ripple at every frequency.
            fade = np.cos(np.linspace(0, np.pi / 2, end - start, endpoint=False)) ** 2
            tail[: end - start] += fade * (steps[start:] - tail[: end - start])
            yield _system(np.append(steps[:start], tail), denominator, response.integrating)
        if past * omega[0] > 1:
            return
        past *= HEAD_GROWTH


def _tails(response: ResponseDraws, start: int, longest: float) -> Iterator[tuple[Array, Array]]:
    """Stable poles in z and their residues, for what is left to settle from `start`; ever more of them."""
    lag, damping, delay = (each.ravel() for each in response.poles)
    rates, residues = exponentials(lag, damping, response.integrating)
    residues = (
        residues * np.exp(rates * np.maximum(start - delay, 0)) * response.gains.ravel() / len(response)
    )
    slow_rates, slow_residues = _slow_detail(response, start, longest)
    rates, residues = np.append(rates, slow_rates), np.append(residues, slow_residues)
    # Draws that share their poles are summed.
    rates, places = np.unique(rates, return_inverse=True)
    residues = np.bincount(places.ravel(), residues.real.ravel()) + 1j * np.bincount(
        places.ravel(), residues.imag.ravel()
    )
    offsets = np.unique(np.round(np.geomspace(1, longest + OFFSETS, OFFSETS))) - 1
    weights = np.sqrt(np.gradient(offsets))
    rows = np.exp(np.outer(offsets, rates)) * weights[:, None]
    hankel, shifted = (((rows * each) @ rows.T).real for each in (residues, residues * np.exp(rates)))
    left, values, right = np.linalg.svd(hankel)
    yield np.empty(0), np.empty(0)
    for order in range(1, min(2 * response.pairs + SPARE_POLES, np.sum(values > 1e-12 * values[0])) + 1):
        roots = np.sqrt(values[:order])
        poles, axes = np.linalg.eig(left[:, :order].T @ shifted @ right[:order].T / np.outer(roots, roots))
        if np.abs(poles).max() < 1:
            outputs, inputs = left[0, :order] * roots @ axes, np.linalg.solve(axes, roots * right[:order, 0])
            yield poles, outputs * inputs / weights[0] ** 2


def _slow_detail(response: ResponseDraws, start: int, longest: float) -> tuple[Array, Array]:
    """Rates and residues of real exponentials, for what the mean detail has left to settle from `start`."""
    times = np.append(np.geomspace(1, SLOWEST * longest, 8 * SLOW_POLES) - 1, np.inf)
    mean = replace(response, rises=response.rises.mean(axis=0)[None]).detail(start + times)[0]
    rates = -1 / np.geomspace(max(start, 1), max(SLOWEST * longest, start + 1), SLOW_POLES)
    return rates, np.linalg.lstsq(np.exp(np.outer(times[:-1], rates)), mean[:-1] - mean[-1], rcond=1e-4)[0]


def _system(steps: Array, stable: Array, integrating: bool) -> System:
    """It starts as `steps`, and then goes on by the recursion whose coefficients are `stable`."""
    denominator = np.convolve(stable, [1.0, -1.0]) if integrating else stable
    numerator = np.convolve(np.diff(steps, prepend=0.0), denominator)[: len(steps)]
    first = np.argmax(numerator != 0)
    return System(numerator[first:], np.pad(denominator, (0, len(steps) - len(denominator))))

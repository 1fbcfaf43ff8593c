"""Fit the stand-in by expectation propagation (EP).

Each sample's factor becomes a Gaussian in r = U theta + extras - anchor * tau. The anchor is the point of
the sample's interval that leaves r and tau uncoupled: the edge of a one-sided interval, or the middle of a
narrow one. What else the samples say of tau, and tau's prior, are two Gaussians in tau alone.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.model.problem import Problem
from qsid_core.numerics.intervals import Intervals
from qsid_core.numerics.normal import edge_densities, log_mass

from .gaussian import StandIn
from .prior import SNRS, Prior

ROUNDS, DAMPING = 40, 0.8
SEARCH_ROUNDS = (0, 2, 5, 10, 20, 30)  # when the best shape is looked for again


class Slopes(NamedTuple):
    """Of each sample's log mass, when its signal is N(mean, variance)."""

    first: Array  # in the mean
    second: Array  # minus the second derivative
    anchor: Array
    tau_first: float  # summed over samples, at fixed r
    tau_second: float


@dataclass(frozen=True, eq=False)
class Approximation:
    stand_in: StandIn
    shape: int
    snr: float
    mean: Array  # of x
    residuals: Array  # what each sample says of its noise, given all the others


def slopes(bounds: Intervals, mean: Array, variance: Array | float, tau: float) -> Slopes:
    sd = np.sqrt(1 + variance)
    low, high = (tau * bounds.low - mean) / sd, (tau * bounds.high - mean) / sd
    lower, upper = edge_densities(low, high, log_mass(low, high))
    below, above = np.where(np.isfinite(low), low, 0) * lower, np.where(np.isfinite(high), high, 0) * upper
    first = lower - upper
    second = np.clip(first**2 + above - below, 1e-12, 1)
    if bounds.one_sided:
        return Slopes(first / sd, second / sd**2, bounds.middle, 0.0, 0.0)
    half = np.nan_to_num(bounds.high - bounds.low, posinf=0) / 2
    widening = half * (upper + lower)
    shift = np.clip((half * (above + below) - widening * first) / second, -half, half)
    bend = widening**2 + half**2 * (above - below) - shift**2 * second
    tau_first, tau_second = np.sum((widening + shift * first) / sd), np.sum(np.maximum(bend, 0) / sd**2)
    return Slopes(first / sd, second / sd**2, bounds.middle + shift, float(tau_first), float(tau_second))


def approximate(problem: Problem, prior: Prior) -> Approximation:
    count, n = len(problem.samples), prior.n
    # Start from ordinary regression on the first guess at z.
    rows = np.column_stack([problem.U, problem.free, -problem.rough])
    variance = problem.regression(problem.rough).noise_variance
    tau = max(variance, 1e-9 * np.mean(problem.rough**2)) ** -0.5
    precision, pull = np.ones(count), np.zeros(count)
    from_samples, from_prior = np.array([count / tau**2, 2 * count / tau]), np.zeros(2)
    shape, snr, previous = 0, 0.0, np.zeros(rows.shape[1])
    for turn in range(ROUNDS):
        weighted = rows * np.sqrt(precision)[:, None]
        A, h = weighted.T @ weighted, pull @ rows
        A[n:, n:] *= 1 + 1e-13 * np.eye(len(A) - n)
        A[n:-1, n:-1] += prior.extra_precision * np.eye(len(A) - n - 1)
        A[-1, -1] += from_samples[0] + from_prior[0]
        h[-1] += from_samples[1] + from_prior[1]
        # The first guess understates the SNR, most of all when one level is rare: it may not fall at first.
        stand_in = StandIn(A, h, prior, max(snr, 40) if turn < 6 else snr, tau if turn > 2 else 0)
        if turn in SEARCH_ROUNDS:
            shape = next(iter(stand_in.explore([shape] if turn else prior.family.survey(), depth=0)))
        evidence = stand_in.evidence(shape)
        snr = float(np.exp(np.average(np.log(SNRS), weights=np.exp(evidence - evidence.max()))))
        centre, sd = stand_in.moments(shape, snr)
        mean, root = stand_in.complete(stand_in.spectrum(shape).basis @ centre), stand_in.root(shape, sd)

        spread = np.matmul(rows, root, out=weighted)
        variance = np.vecdot(spread, spread)
        kept = np.maximum(1 - precision * variance, 1e-6)  # leave each sample's own factor out
        cavity, variance = (rows @ mean - pull * variance) / kept, variance / kept
        tau, tau_variance = max(mean[-1], tau / 10), root[-1] @ root[-1]
        found = slopes(problem.bounds, cavity - rows[:, -1] * tau, variance, tau)
        if turn > 6 and np.all((mean - previous) ** 2 <= 0.03**2 * np.vecdot(root, root)):
            break
        previous, share = mean, DAMPING if turn else 1.0
        moved = (found.anchor + rows[:, -1]) * tau
        rows[:, -1] = -found.anchor
        gain = 1 / np.maximum(1 - variance * found.second, 1e-9)
        pull -= precision * moved
        pull += share * (gain * (found.first + (cavity - moved) * found.second) - pull)
        precision += share * (gain * found.second - precision)
        target = np.array([found.tau_second, found.tau_first + tau * found.tau_second])
        from_samples += share * (target - from_samples)
        from_prior = _prior_site(prior, tau, tau_variance, from_prior) if problem.has_scale else np.ones(2)
    # One-sided intervals give the posterior a heavier tail than EP's. A slightly flatter stand-in with the
    # same slope at the mean loses a few jumps, but keeps chains from sticking in that tail.
    flatter = 0.7 * np.mean(np.isinf(problem.bounds.high - problem.bounds.low)) / np.sqrt(max(n, 25))
    stand_in = StandIn((1 - flatter) * A, h - flatter * A @ mean, prior, snr, tau)
    return Approximation(stand_in, shape, snr, mean, found.first)


def _prior_site(prior: Prior, mean: float, variance: float, site: Array) -> Array:
    """(precision, pull) of the Gaussian that moves tau's mean and variance as its prior does."""
    precision, pull = np.array([1, mean]) / variance - site
    reach = 7 * np.sqrt(variance)
    tau = np.geomspace(max(mean - reach, 1e-4 * reach), mean + reach, 100)
    logs = prior.log_tau(tau) + (pull - precision * mean) * (tau - mean) - precision / 2 * (tau - mean) ** 2
    weights = np.exp(logs - logs.max())
    centre = weights @ tau / weights.sum()
    tilted = weights @ (tau - centre) ** 2 / weights.sum()
    added = max(1 / max(tilted, variance / 100) - precision, 0.01 / centre**2)
    return np.array([added, centre * (precision + added) - pull])

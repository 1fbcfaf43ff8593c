"""Fit the approximation by expectation propagation (EP).

Each sample's factor becomes a Gaussian in r = U theta + extras - anchor * tau. The anchor is the point of
the sample's interval that leaves r and tau uncoupled: the edge of a one-sided interval, or the middle of a
narrow one. What else the samples say of tau, and tau's prior, are two Gaussians in tau alone.

The sites and their updates are those of `inference/ep`. Only tau, which is unknown here, is added.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.inference.ep.gaussian import JITTER
from qsid_core.inference.ep.sites import Cavity, Sites, Tilted, matching_sites, tilted_moments
from qsid_core.model.problem import Problem
from qsid_core.numerics.intervals import Intervals

from .gaussian import GaussianApproximation
from .prior import SNRS, TAU, Prior

ROUNDS = 40  # at most; an unconverged fit costs the sampler speed, not exactness
DAMPING = 0.8  # all sites move at once, so a full step can overshoot
SEARCH_ROUNDS = (0, 2, 5, 10, 20, 30)  # when the best kernel is looked for again
TOLERANCE = 0.03  # stop when no part of the mean moves by more than this many standard deviations
# The first guess understates the SNR, most of all when one level is rare. So for the first rounds the SNR
# is taken to be at least this high, and EP may not stop.
EARLY_ROUNDS, EARLY_SNR = 6, 40
FREE_TAU_ROUNDS = 3  # until then tau reflects the first guess, and must not rule out any cell
MOST_TAU_FALL = 10  # the factor in one round; it keeps tau positive, which a Gaussian does not
# A mismatch in log weight grows as sqrt(n), so the tempering is 0.7 / sqrt(n), and at most 14%.
TEMPERING, TEMPERING_LAGS = 0.7, 25


@dataclass(eq=False)
class Factors:
    """All that stands in for the likelihood and for tau's prior. Sample t's site is in r = rows[t] @ x."""

    rows: Array  # (N, d): U, the extras' columns, and minus the anchor
    sites: Sites
    tau_from_samples: Array  # (precision, information)
    tau_from_prior: Array  # (precision, information)


class TauSlopes(NamedTuple):
    """The first and minus the second derivative of the samples' log mass in tau, at fixed r."""

    anchor: Array
    first: float
    second: float


@dataclass(frozen=True, eq=False)
class Propagation:
    """Where EP ended."""

    gaussian: GaussianApproximation
    kernel_index: int
    snr: float
    mean: Array  # of x
    residuals: Array  # what each sample says of its noise, given all the others


def tau_slopes(bounds: Intervals, signal: Cavity, tilted: Tilted, tau: float) -> TauSlopes:
    """`signal` is over sigma, and `tilted` is under it."""
    if bounds.one_sided:
        return TauSlopes(bounds.middle, 0.0, 0.0)
    sd = np.sqrt(1 + signal.variance)
    first, second = tilted.first * sd, tilted.second * sd**2
    below, above = (
        np.where(np.isfinite(end), (tau * end - signal.mean) / sd, 0) * density
        for end, density in ((bounds.low, tilted.lower), (bounds.high, tilted.upper))
    )
    half = np.nan_to_num(bounds.high - bounds.low, posinf=0) / 2
    widening = half * (tilted.upper + tilted.lower)
    shift = np.clip((half * (above + below) - widening * first) / second, -half, half)
    bend = widening**2 + half**2 * (above - below) - shift**2 * second
    slopes = np.sum((widening + shift * first) / sd), np.sum(np.maximum(bend, 0) / sd**2)
    return TauSlopes(bounds.middle + shift, *map(float, slopes))


def initial_factors(problem: Problem) -> tuple[Factors, float]:
    """The sites and tau of ordinary regression on the first guess at z."""
    count = len(problem.samples)
    rows = np.column_stack([problem.U, problem.free, -problem.rough])
    variance = problem.regression(problem.rough).noise_variance
    tau = max(variance, 1e-9 * np.mean(problem.rough**2)) ** -0.5
    from_samples = np.array([count / tau**2, 2 * count / tau])  # tau^count, to second order in its log
    return Factors(rows, Sites(np.ones(count), np.zeros(count)), from_samples, np.zeros(2)), tau


def natural_parameters(factors: Factors, prior: Prior) -> tuple[Array, Array]:
    """A (d, d) and h (d,) of the product of the sites and the extras' prior, exp(h'x - x'Ax/2)."""
    n, weighted = prior.n, factors.rows * np.sqrt(factors.sites.precision)[:, None]
    A, h = weighted.T @ weighted, factors.sites.information @ factors.rows
    A[n:, n:] *= 1 + JITTER * np.eye(len(A) - n)
    A[n:TAU, n:TAU] += prior.extra_precision * np.eye(len(A) - n - 1)
    A[TAU, TAU] += factors.tau_from_samples[0] + factors.tau_from_prior[0]
    h[TAU] += factors.tau_from_samples[1] + factors.tau_from_prior[1]
    return A, h


def update(
    factors: Factors, cavity: Cavity, tilted: Tilted, slopes: TauSlopes, tau: float, damping: float
) -> None:
    """In place: move each factor the share `damping` of the way to matching its tilted moments."""
    shift = (slopes.anchor + factors.rows[:, TAU]) * tau  # how far the new anchor lowers r
    factors.rows[:, TAU] = -slopes.anchor
    q, b = factors.sites
    target = matching_sites(Cavity(cavity.mean - shift, cavity.variance), tilted)
    factors.sites = Sites(q, b - q * shift).towards(target, damping)
    of_tau = np.array([slopes.second, slopes.first + tau * slopes.second])
    factors.tau_from_samples += damping * (of_tau - factors.tau_from_samples)


def tempering(bounds: Intervals, n: int) -> float:
    """The share of A to give up, keeping the slope at the mean.

    One-sided intervals give the posterior a heavier tail than EP's. A slightly flatter approximation loses
    a few independence proposals, but keeps chains from sticking in that tail.
    """
    return float(TEMPERING * np.mean(np.isinf(bounds.high - bounds.low)) / np.sqrt(max(n, TEMPERING_LAGS)))


def approximate(problem: Problem, prior: Prior) -> Propagation:
    """Run EP, choosing the kernel and SNR by their evidence as it goes."""
    factors, tau = initial_factors(problem)
    kernel_index, snr, previous = 0, 0.0, np.zeros(factors.rows.shape[1])
    for turn in range(ROUNDS):
        A, h = natural_parameters(factors, prior)
        trusted_snr = max(snr, EARLY_SNR) if turn < EARLY_ROUNDS else snr
        gaussian = GaussianApproximation(A, h, prior, trusted_snr, tau if turn >= FREE_TAU_ROUNDS else 0)
        if turn in SEARCH_ROUNDS:
            seeds = [kernel_index] if turn else prior.family.survey()
            kernel_index = next(iter(gaussian.explore(seeds, depth=0)))
        snr, mean, root = _posterior(gaussian, kernel_index)
        tau = max(mean[TAU], tau / MOST_TAU_FALL)

        spread = np.matmul(factors.rows, root, out=np.empty_like(factors.rows))
        cavity = Cavity.of(factors.rows @ mean, np.vecdot(spread, spread), factors.sites)
        signal = Cavity(cavity.mean - factors.rows[:, TAU] * tau, cavity.variance)
        tilted = tilted_moments(problem.bounds.scaled(tau), signal, 1.0)
        if turn > EARLY_ROUNDS and np.all((mean - previous) ** 2 <= TOLERANCE**2 * np.vecdot(root, root)):
            break
        update(
            factors,
            cavity,
            tilted,
            tau_slopes(problem.bounds, signal, tilted, tau),
            tau,
            DAMPING if turn else 1.0,
        )
        if problem.has_scale:
            factors.tau_from_prior = _prior_site(prior, tau, root[TAU] @ root[TAU], factors.tau_from_prior)
        else:
            factors.tau_from_prior = np.ones(2)
        previous = mean
    flatter = tempering(problem.bounds, prior.n)
    gaussian = GaussianApproximation((1 - flatter) * A, h - flatter * A @ mean, prior, snr, tau)
    return Propagation(gaussian, kernel_index, snr, mean, tilted.first)


def _posterior(gaussian: GaussianApproximation, kernel_index: int) -> tuple[float, Array, Array]:
    """The SNR's geometric mean under this kernel; and there, x's mean (d,) and covariance root (d, d)."""
    evidence = gaussian.evidence(kernel_index)
    snr = float(np.exp(np.average(np.log(SNRS), weights=np.exp(evidence - evidence.max()))))
    centre, sd = gaussian.moments(kernel_index, snr)
    mean = gaussian.complete(gaussian.spectrum(kernel_index).basis @ centre)
    return snr, mean, gaussian.root(kernel_index, sd)


def _prior_site(prior: Prior, mean: float, variance: float, site: Array) -> Array:
    """(precision, information) of the Gaussian that moves tau's mean and variance as its prior does."""
    precision, information = np.array([1, mean]) / variance - site
    reach = 7 * np.sqrt(variance)
    tau = np.geomspace(max(mean - reach, 1e-4 * reach), mean + reach, 100)
    logs = (
        prior.log_tau(tau)
        + (information - precision * mean) * (tau - mean)
        - precision / 2 * (tau - mean) ** 2
    )
    weights = np.exp(logs - logs.max())
    centre = weights @ tau / weights.sum()
    tilted = weights @ (tau - centre) ** 2 / weights.sum()
    added = max(1 / max(tilted, variance / 100) - precision, 0.01 / centre**2)
    return np.array([added, centre * (precision + added) - information])

"""Fit the approximation by expectation propagation (EP).

Each sample's factor becomes a Gaussian in r = U theta + extras - anchor * tau. The anchor is the point of
the sample's interval that leaves r and tau uncoupled: the edge of a one-sided interval, or the middle of a
narrow one. What else the samples say of tau, and tau's prior, are two Gaussians in tau alone.

For N samples and d = len(x), a round updates all sites (precision p, information q) at once:

    1. cavity: from r's marginal N(m, v), v' = v / (1 - p v) and m' = (m - q v) / (1 - p v)
    2. tilted_moments: Z = P(the interval | m', v'), a = dlog Z / dm' and b = -d^2 log Z / dm'^2
    3. update_sites: p = b / (1 - v' b) and q = (a + m' b) / (1 - v' b)

See Rasmussen and Williams, Gaussian Processes for Machine Learning (2006), section 3.6. Here the probit
factor is an interval's mass, and tau is unknown.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.model.problem import Problem
from qsid_core.numerics.intervals import Intervals
from qsid_core.numerics.normal import edge_densities, log_mass

from .gaussian import GaussianApproximation
from .prior import JITTER, SNRS, TAU, Prior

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
class Sites:
    """Sample t's factor is exp(information[t] r - precision[t] r^2 / 2), with r = rows[t] @ x."""

    rows: Array  # (N, d): U, the extras' columns, and minus the anchor
    precision: Array  # (N,)
    information: Array  # (N,)
    tau_from_samples: Array  # (precision, information)
    tau_from_prior: Array  # (precision, information)


class Cavity(NamedTuple):
    """Each sample's r given all the other samples, (N,)."""

    mean: Array
    variance: Array


class TiltedMoments(NamedTuple):
    """Derivatives of each sample's log Z; arrays are (N,).

    The tilted mean is m' + v' first, and the tilted variance is v' - v'^2 second.
    """

    first: Array  # in the mean
    second: Array  # minus the second derivative
    anchor: Array
    tau_first: float  # summed over samples, at fixed r
    tau_second: float


@dataclass(frozen=True, eq=False)
class Propagation:
    """Where EP ended."""

    gaussian: GaussianApproximation
    kernel_index: int
    snr: float
    mean: Array  # of x
    residuals: Array  # what each sample says of its noise, given all the others


def tilted_moments(bounds: Intervals, mean: Array, variance: Array | float, tau: float) -> TiltedMoments:
    """Step 2, when each sample's signal over sigma is N(mean, variance), with s^2 = 1 + variance:

    Z = Phi((tau high - mean) / s) - Phi((tau low - mean) / s)
    """
    sd = np.sqrt(1 + variance)
    low, high = (tau * bounds.low - mean) / sd, (tau * bounds.high - mean) / sd
    lower, upper = edge_densities(low, high, log_mass(low, high))
    below, above = np.where(np.isfinite(low), low, 0) * lower, np.where(np.isfinite(high), high, 0) * upper
    first = lower - upper
    second = np.clip(first**2 + above - below, 1e-12, 1)
    if bounds.one_sided:
        return TiltedMoments(first / sd, second / sd**2, bounds.middle, 0.0, 0.0)
    half = np.nan_to_num(bounds.high - bounds.low, posinf=0) / 2
    widening = half * (upper + lower)
    shift = np.clip((half * (above + below) - widening * first) / second, -half, half)
    bend = widening**2 + half**2 * (above - below) - shift**2 * second
    tau_first, tau_second = np.sum((widening + shift * first) / sd), np.sum(np.maximum(bend, 0) / sd**2)
    return TiltedMoments(
        first / sd, second / sd**2, bounds.middle + shift, float(tau_first), float(tau_second)
    )


def initial_sites(problem: Problem) -> tuple[Sites, float]:
    """The sites and tau of ordinary regression on the first guess at z."""
    count = len(problem.samples)
    rows = np.column_stack([problem.U, problem.free, -problem.rough])
    variance = problem.regression(problem.rough).noise_variance
    tau = max(variance, 1e-9 * np.mean(problem.rough**2)) ** -0.5
    from_samples = np.array([count / tau**2, 2 * count / tau])  # tau^count, to second order in its log
    return Sites(rows, np.ones(count), np.zeros(count), from_samples, np.zeros(2)), tau


def natural_parameters(sites: Sites, prior: Prior) -> tuple[Array, Array]:
    """A (d, d) and h (d,) of the product of the sites and the extras' prior, exp(h'x - x'Ax/2)."""
    n, weighted = prior.n, sites.rows * np.sqrt(sites.precision)[:, None]
    A, h = weighted.T @ weighted, sites.information @ sites.rows
    A[n:, n:] *= 1 + JITTER * np.eye(len(A) - n)
    A[n:TAU, n:TAU] += prior.extra_precision * np.eye(len(A) - n - 1)
    A[TAU, TAU] += sites.tau_from_samples[0] + sites.tau_from_prior[0]
    h[TAU] += sites.tau_from_samples[1] + sites.tau_from_prior[1]
    return A, h


def cavity(sites: Sites, mean: Array, root: Array) -> Cavity:
    """Step 1: each r with its own site left out, when x ~ N(mean, root @ root.T)."""
    spread = np.matmul(sites.rows, root, out=np.empty_like(sites.rows))
    variance = np.vecdot(spread, spread)
    kept = np.maximum(1 - sites.precision * variance, 1e-6)  # positive, but for rounding
    return Cavity((sites.rows @ mean - sites.information * variance) / kept, variance / kept)


def update_sites(sites: Sites, others: Cavity, tilted: TiltedMoments, tau: float, damping: float) -> None:
    """Step 3, in place: move each site the share `damping` of the way to matching its tilted moments."""
    moved = (tilted.anchor + sites.rows[:, TAU]) * tau  # how far the new anchor lowers r
    sites.rows[:, TAU] = -tilted.anchor
    sites.information -= sites.precision * moved
    gain = 1 / np.maximum(1 - others.variance * tilted.second, 1e-9)
    information = gain * (tilted.first + (others.mean - moved) * tilted.second)
    sites.information += damping * (information - sites.information)
    sites.precision += damping * (gain * tilted.second - sites.precision)
    target = np.array([tilted.tau_second, tilted.tau_first + tau * tilted.tau_second])
    sites.tau_from_samples += damping * (target - sites.tau_from_samples)


def tempering(bounds: Intervals, n: int) -> float:
    """The share of A to give up, keeping the slope at the mean.

    One-sided intervals give the posterior a heavier tail than EP's. A slightly flatter approximation loses
    a few independence proposals, but keeps chains from sticking in that tail.
    """
    return float(TEMPERING * np.mean(np.isinf(bounds.high - bounds.low)) / np.sqrt(max(n, TEMPERING_LAGS)))


def approximate(problem: Problem, prior: Prior) -> Propagation:
    """Run EP, choosing the kernel and SNR by their evidence as it goes."""
    sites, tau = initial_sites(problem)
    kernel_index, snr, previous = 0, 0.0, np.zeros(sites.rows.shape[1])
    for turn in range(ROUNDS):
        A, h = natural_parameters(sites, prior)
        trusted_snr = max(snr, EARLY_SNR) if turn < EARLY_ROUNDS else snr
        gaussian = GaussianApproximation(A, h, prior, trusted_snr, tau if turn >= FREE_TAU_ROUNDS else 0)
        if turn in SEARCH_ROUNDS:
            seeds = [kernel_index] if turn else prior.family.survey()
            kernel_index = next(iter(gaussian.explore(seeds, depth=0)))
        snr, mean, root = _posterior(gaussian, kernel_index)
        tau = max(mean[TAU], tau / MOST_TAU_FALL)

        others = cavity(sites, mean, root)
        tilted = tilted_moments(problem.bounds, others.mean - sites.rows[:, TAU] * tau, others.variance, tau)
        if turn > EARLY_ROUNDS and np.all((mean - previous) ** 2 <= TOLERANCE**2 * np.vecdot(root, root)):
            break
        update_sites(sites, others, tilted, tau, DAMPING if turn else 1.0)
        if problem.has_scale:
            sites.tau_from_prior = _prior_site(prior, tau, root[TAU] @ root[TAU], sites.tau_from_prior)
        else:
            sites.tau_from_prior = np.ones(2)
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

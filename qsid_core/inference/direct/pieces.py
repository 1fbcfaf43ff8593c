"""The rows of a very long log that the search left aside, summed piece by piece into one small matrix.

The rows that were searched settle the noise. Under it, EP runs on each piece with the weights held at their
mean, which so many rows have all but fixed.
"""

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.base.interrupts import interruption_point
from qsid_core.inference.ep.gaussian import Collapsed, Quadratic
from qsid_core.inference.ep.propagation import DAMPING, MOST_ROUNDS, Solution
from qsid_core.inference.ep.sites import Cavity, Sites, matching_sites, tilted_moments
from qsid_core.model.noise import Parts
from qsid_core.numerics.design import Design
from qsid_core.numerics.intervals import Intervals
from qsid_core.numerics.markov import Tridiagonal

PIECE = 10_000  # rows
SETTLED = 0.02  # the root mean square of a round's change in z's marginals, in their standard deviations


def summed_rest(mode: Solution) -> Quadratic:
    """What those rows say of the weights."""
    model, problem = mode.model, mode.model.problem
    A, h = np.zeros((model.width, model.width)), np.zeros(model.width)
    for at, log in enumerate(model.layout.logs):
        for first in range(0, len(log.rest) - 1, PIECE):
            interruption_point()
            rows = slice(first, first + PIECE)
            X = Design.of([model.layout.piece(at, *log.columns_at(log.rest[rows]))], model.width)
            clock = log.record.clock[log.rest[rows]] * log.record.sample_time / problem.record.sample_time
            parts = type(model.noise)(clock).parts(mode.at.theta)
            bounds = log.log.intervals[log.rest[rows]].shifted(-log.centre).scaled(1 / model.spread)
            sites = _sites(X.times(mode.mean), bounds, parts)
            piece = Collapsed.of(X, parts, sites).quadratic
            A, h = A + piece.A, h + piece.h
    return Quadratic(A, h)


def _sites(signal: Array, bounds: Intervals, parts: Parts) -> Sites:
    cavity, previous = Cavity(signal, np.zeros(len(signal))), signal
    if not (path := parts.path):
        return matching_sites(cavity, tilted_moments(bounds, cavity, parts.white_variance))
    precision = 1 / (parts.white_variance + np.minimum(bounds.high - bounds.low, 2.0) ** 2 / 12)
    closed = np.isfinite(bounds.high - bounds.low)
    sites = Sites(
        precision, precision * np.where(closed, bounds.middle, signal.clip(bounds.low, bounds.high))
    )
    for _ in range(MOST_ROUNDS):
        T = Tridiagonal(path.matrix.diagonal + sites.precision, path.matrix.off_diagonal)
        mean = signal + T.solve(sites.information - sites.precision * signal)
        if np.mean((mean - previous) ** 2 / T.inverse_diagonal) < SETTLED**2:
            break
        cavity, previous = Cavity.of(mean, T.inverse_diagonal, sites), mean
        sites = sites.towards(
            matching_sites(cavity, tilted_moments(bounds, cavity, parts.white_variance)), DAMPING
        )
    return sites

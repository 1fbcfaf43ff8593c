"""Does some g explain every output with no noise at all?"""

import numpy as np
from scipy.optimize import brentq

from qsid_core.base.checks import Array
from qsid_core.model.problem import Problem
from qsid_core.results.posterior import interval

from .findings import Finding, Subject

FEW_CHANGES = 6  # of the output's level: about as many as a first-order plant and its noise have settings
MEASURED = 2.0  # a ratio between the ends of σ's 95% band. Its prior alone leaves more than 100.
MARGIN = 1e-7  # by which z must clear every edge, as a share of its size
MOST_STEPS = 100  # of Newton's method. It seldom takes 30.
STALLED = 1e-6  # a step that gains only this share of the squared misses is at their minimum
RIDGE = 1e-12  # of the mean diagonal: a step may have fewer samples than weights


def separation(subject: Subject) -> Finding | None:
    fit = subject.fit
    # A slow plant can often be fitted between a coarse sensor's levels, and slow noise allows for that.
    changes = np.count_nonzero(np.diff(fit.record.y[fit.problem.samples]))
    slow_plant = bool(fit.problem.response.span) or len(fit.problem.shaped) > 1
    if fit.model.noise == "slow" and slow_plant and changes > FEW_CHANGES:
        return None
    # Where the data set no lower limit on σ, its posterior reaches towards 0. Short chains may not show it.
    low, high = interval(np.sqrt(fit.draws["sigma2"]).ravel())
    if high < MEASURED * low and fit.diagnostics.converged:
        return None
    return Finding() if is_separated(fit.problem, fit.signal) else None


def is_separated(problem: Problem, signal: Array) -> bool:
    """Whether the sum of the squared misses can be brought to 0, by Newton's method from `signal`.

    The sum is convex, so a step that gains nothing proves that it cannot. A linear program gives the same
    answer, but can take minutes on some hundreds of weights, and cannot be interrupted.
    """
    size, bounds = np.sqrt(np.mean(problem.rough**2)), problem.bounds
    low, high, signal = bounds.low / size + MARGIN, bounds.high / size - MARGIN, signal / size
    X = np.hstack([problem.U / np.maximum(np.linalg.norm(problem.U, axis=0), 1e-300), problem.free])

    def misses(z: Array) -> Array:
        return np.clip(z, low, high) - z

    def downhill(length: float, z: Array, move: Array) -> float:
        return float(misses(z + length * move) @ move)

    before = np.inf
    for _ in range(MOST_STEPS):
        missed = misses(signal)
        if np.abs(missed).max() < MARGIN:
            return True
        if (squares := float(missed @ missed)) > (1 - STALLED) * before:
            break
        rows = X[missed != 0]
        gram = rows.T @ rows
        ridge = RIDGE * (np.trace(gram) / len(gram) or 1.0)
        move = X @ np.linalg.solve(gram + ridge * np.eye(len(gram)), missed @ X)
        overshoots = downhill(1.0, signal, move) < 0 < missed @ move
        signal = signal + move * (brentq(downhill, 0, 1, (signal, move)) if overshoots else 1.0)
        before = squares
    return False

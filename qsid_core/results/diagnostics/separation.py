"""Does some g explain every output with no noise at all?"""

import numpy as np
from scipy.optimize import linprog

from qsid_core.base.checks import Array
from qsid_core.model.problem import Problem

MARGIN = 1e-7  # by which z must clear every edge, as a share of its size


def is_separated(problem: Problem, signal: Array) -> bool:
    """A linear program, grown from the samples that `signal` explains worst: a few can already say no."""
    size, bounds = np.sqrt(np.mean(problem.rough**2)), problem.bounds
    low, high, signal = bounds.low / size, bounds.high / size, signal / size
    X = np.hstack(
        [problem.U / np.maximum(np.abs(problem.U).max(axis=0), 1e-300), problem.free * np.sqrt(len(low))]
    )
    chosen, clearance = np.zeros(len(X), bool), np.minimum(signal - low, high - signal)
    for _ in range(30):
        chosen[np.argsort(np.where(chosen, np.inf, clearance))[: 3 * X.shape[1] + 20]] = True
        rows, limits = np.vstack([X[chosen], -X[chosen]]), np.concatenate([high[chosen], -low[chosen]])
        finite = np.isfinite(limits)
        found = linprog(
            np.append(np.zeros(X.shape[1]), -1.0),  # the widest margin
            np.column_stack([rows[finite], np.ones(finite.sum())]),
            limits[finite],
            bounds=[(-1e4, 1e4)] * X.shape[1] + [(None, 1.0)],
        )
        if not found.success or found.x[-1] < MARGIN:
            return False
        signal = X @ found.x[:-1]
        clearance = np.minimum(signal - low, high - signal)
        if clearance.min() > 0:
            return True
    return False

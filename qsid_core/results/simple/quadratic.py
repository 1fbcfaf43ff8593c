"""What the data say of the first input's response, free of its kernel: a sum of squares.

EP's sites make the likelihood Gaussian. With the noise and every other term integrated out, a response that
rises by m in each of many narrow cells has the log likelihood h'm - m'Am/2. Times are in sample times.
"""

from dataclasses import dataclass

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.inference.direct.kernel_settings import seen_by
from qsid_core.inference.direct.propagation import Collapsed, Weights
from qsid_core.model.problem import Problem
from qsid_core.model.regressors import cell_means, running_integral
from qsid_core.results.at_median import solution_of
from qsid_core.results.posterior import Posterior

from .forms import Structure

# A cell's width over its distance from the onset. Any lag's step response is then followed to 0.01%.
GROWTH = 0.04
RINGING_CELLS = 120  # at least, over the reported lags, so that a dozen swings can be followed
MOST_ROWS = 20_000  # a longer record is thinned: each array of rows by cells then takes about 50 MB
MOST_VALUES = 6_000_000  # of rows by the fit's own columns, for a fit with hundreds of lags
# Tighter than the search's. From a cold start on binary data, the gain still creeps when that one is met.
EP_TOLERANCE = 1e-3
NEGLIGIBLE = 1e-13  # of A's largest eigenvalue: rounding


@dataclass(frozen=True, eq=False)
class Quadratic:
    """Minus twice the log likelihood is |root @ m - target|^2, but for a constant.

    m has the rise in each cell between `edges`, then all that comes later, and then an integrator's slope.
    """

    edges: Array
    root: Array
    target: Array
    flexible_misfit: float  # that sum for the fit's own response
    flexible_count: float  # how many of that response's weights the data determine

    def prediction(self, structure: Structure, values: Array) -> Array:
        """root @ m, for a simple model."""
        steps = structure.step(values, self.edges)
        steps[0] = 0.0  # what comes before the first edge is first seen at the second
        if not structure.integrating:
            return self.root @ np.concatenate([np.diff(steps), [values[0] - steps[-1], 0.0]])
        steps -= values[0] * self.edges
        return self.root @ np.concatenate([np.diff(steps), [0.0, values[0]]])


def quadratic_of(fit: Posterior, onset: float, integrating: bool) -> Quadratic:
    """At the fit's median noise settings, with cells that are one sample wide about the lag `onset`."""
    most_rows = min(MOST_ROWS, MOST_VALUES // fit.problem.U.shape[1])
    solution = solution_of(fit, most_rows, drift=integrating, tolerance=EP_TOLERANCE)
    problem = solution.model.problem
    edges = _edges(problem, onset)
    model, own = solution.model, solution.model.blocks[0]
    cells = _columns(problem, edges)
    sizes = np.maximum(np.linalg.norm(cells, axis=0), 1e-300)
    count, L = len(sizes), model.root(solution.settings.shapes, solution.settings.sizes)

    joint = Collapsed.of(np.hstack([cells / sizes, model.X[:, own.stop :]]), solution.parts, solution.sites)
    A, h = joint.A[:count, :count], joint.h[:count]
    if len(joint.h) > count:
        L_rest = L[own.stop :, own.stop :]
        rest = Weights.of(joint.A[count:, count:], joint.h[count:], L_rest)
        link = joint.A[:count, count:] @ L_rest
        A, h = A - (link @ rest.root) @ (link @ rest.root).T, h - link @ rest.mean
    strengths, axes = np.linalg.eigh(A)
    kept = strengths > NEGLIGIBLE * strengths[-1]
    roots, axes = np.sqrt(strengths[kept]), axes[:, kept]
    target = h @ axes / roots

    A, h = seen_by(model, solution.settings, solution.collapsed, 0)
    flexible = Weights.of(A, h, L[own, own])
    mean = L[own, own] @ flexible.mean
    misfit = target @ target - 2 * h @ mean + mean @ A @ mean
    root = (axes * roots).T * sizes / problem.spread
    return Quadratic(edges, root, target, float(misfit), float(len(h) - np.sum(flexible.root**2)))


def _edges(problem: Problem, onset: float) -> Array:
    """Whole lags from 0 to the record's length, so that evenly sampled inputs fill their cells."""
    reach, edges = problem.lags.reach, [0.0]
    while (last := edges[-1]) <= problem.record.clock[-1]:
        widest = reach / RINGING_CELLS + 2 * GROWTH * max(last - reach, 0)
        edges.append(last + max(np.floor(min(GROWTH * abs(last - onset), widest)), 1.0))
    return np.array(edges)


def _columns(problem: Problem, edges: Array) -> Array:
    """What each part of m adds to z, less what the trends can explain."""
    record, start, samples = problem.record, problem.response.start, problem.samples
    cells = cell_means(record, np.append(edges, edges[-1] + 1), start, samples)
    columns = np.column_stack([cells, running_integral(record, 0.0, start, samples, 0)])
    sizes = np.linalg.norm(columns, axis=0)
    columns -= problem.free @ (problem.free.T @ columns)
    return columns * (np.linalg.norm(columns, axis=0) > 1e-10 * sizes)  # or else it is only rounding

"""the paper's sweep against a textbook one, at N = 500 and n = 50, one chain."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from qsid_core.data.simulation import paper_run
from qsid_core.inference.paper import PaperSampler
from qsid_core.model.choices import build_problem
from qsid_core.model.problem import Problem
from qsid_core.studies.monte_carlo import PAPER_MODEL

from .measure import Measure, peak_megabytes, timed

SWEEPS = 500
JOB = """
from qsid_core import Model, Sampling, identify
from qsid_core.data.simulation import paper_run
data, quantizer = paper_run("binary", 0)
identify(data.record, quantizer, Model(n=50, offset=0.0, start="rest"), Sampling(method="paper")).warnings
"""


def textbook(problem: Problem, rng: np.random.Generator) -> None:
    U, low, high, lag = problem.U, problem.bounds.low, problem.bounds.high, problem.lags.numbers
    inverse_K = np.linalg.inv(0.8 ** np.maximum.outer(lag, lag))
    g, variance = problem.regression(problem.rough).least_squares(), 1.0
    for _ in range(SWEEPS):
        mean, sd = U @ g, np.sqrt(variance)
        z = stats.truncnorm.rvs((low - mean) / sd, (high - mean) / sd, mean, sd, random_state=rng)
        scale = 1 / rng.gamma(len(g) / 2, 2 / (g @ inverse_K @ g))
        variance = 1 / rng.gamma(len(z) / 2, 2 / np.sum((z - mean) ** 2))
        P = np.linalg.inv(problem.gram / variance + inverse_K / scale)
        g = P @ (z @ U) / variance + np.linalg.cholesky(P) @ rng.standard_normal(len(g))


def run() -> Iterator[Measure]:
    data, quantizer = paper_run("binary", 0)
    problem, rng = build_problem(data.record, quantizer, PAPER_MODEL), np.random.default_rng(0)
    sampler = PaperSampler(problem, 1, 0, rng)
    # In turns, so that a slow spell of the machine falls on both.
    works = (lambda: sampler.advance(SWEEPS, rng), lambda: textbook(problem, rng))
    ours, theirs = np.min([[timed(work)[0] for work in works] for _ in range(10)], axis=0)
    yield Measure("QSID, µs per sweep", 1e6 * ours / SWEEPS)
    yield Measure("textbook, µs per sweep", 1e6 * theirs / SWEEPS)
    yield Measure("times faster", theirs / ours, low=10)
    yield Measure("peak MB of a whole fit, 4 chains of 3,000", peak_megabytes(JOB), high=300)

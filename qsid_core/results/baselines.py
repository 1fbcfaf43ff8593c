"""The estimators that the paper compares itself with, and its score."""

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.base.threads import one_thread
from qsid_core.inference.approximation.map_estimator import map_estimate
from qsid_core.model.problem import Problem


@one_thread()
def baselines(problem: Problem, z: Array | None = None) -> dict[str, Array]:
    """g from SS-ML and LS, which take y for z; and from both on the unquantized `z`, where it is known.

    MAP models the quantizer, with the problem's kernel and white noise.
    """
    problem = problem.on_even_lags
    estimates = {"MAP": map_estimate(problem)}
    for suffix, output in {"": problem.record.y, "-NQ": z}.items():
        if output is not None:
            regression = problem.regression(output[problem.samples] - problem.centre)
            estimates["SS-ML" + suffix] = regression.ss_ml().g
            estimates["LS" + suffix] = regression.least_squares()
    return estimates


def fit_score(truth: Array, estimate: Array) -> float:
    """FIT = 1 - |truth - estimate| / |truth - mean(truth)|: 1 is perfect, 0 no better than a constant."""
    spread = np.linalg.norm(truth - truth.mean())
    return float(1 - np.linalg.norm(truth - estimate) / spread) if spread else np.nan

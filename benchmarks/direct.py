"""the direct method on the paper's binary experiment, against the paper's sampler and exact chains."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from qsid_core import Sampling, identify
from qsid_core.data.simulation import paper_run
from qsid_core.results.baselines import fit_score
from qsid_core.studies.monte_carlo import PAPER_MODEL

from .measure import Measure, timed

RUNS = 100
TIMED_RUNS = 20  # enough for a median, and the paper's sampler is most of the wait


def run() -> Iterator[Measure]:
    scores: dict[str, list[float]] = {"direct": [], "full": []}
    covered: dict[str, list[float]] = {"direct": [], "full": []}
    seconds: dict[str, list[float]] = {"direct": [], "full": [], "paper": []}
    unconverged = []
    for seed in range(RUNS):
        data, quantizer = paper_run("binary", seed)
        assert data.response is not None
        fit_with = partial(identify, data.record, quantizer, PAPER_MODEL)
        for method in scores:
            took, fit = timed(partial(fit_with, Sampling(method=method, seed=seed)))
            truth, (low, high) = data.response[1 : len(fit.g) + 1], fit.band()
            seconds[method].append(took)
            scores[method].append(fit_score(truth, fit.g))
            covered[method].append(float(np.mean((low <= truth) & (truth <= high))))
            if method == "direct":
                unconverged.append("not-converged" in [warning.code for warning in fit.warnings])
        if seed < TIMED_RUNS:
            seconds["paper"].append(timed(partial(fit_with, Sampling(method="paper", seed=seed)))[0])

    typical = {method: float(np.median(each[:TIMED_RUNS])) for method, each in seconds.items()}
    yield from (Measure(f"median seconds, {method}", each) for method, each in typical.items())
    yield Measure("time, direct over the paper's sampler", typical["direct"] / typical["paper"], high=0.25)
    fits = {method: float(np.median(each)) for method, each in scores.items()}
    yield from (Measure(f"median FIT, {method}", each) for method, each in fits.items())
    yield Measure("median FIT, full less direct", fits["full"] - fits["direct"], high=0.01)
    yield Measure("coverage of 95% bands, full", float(np.mean(covered["full"])))
    yield Measure("coverage of 95% bands, direct", float(np.mean(covered["direct"])), low=0.91)
    yield Measure("share that warn not-converged, direct", float(np.mean(unconverged)))

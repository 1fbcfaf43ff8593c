"""the smallest bulk ESS over g per second, set-up included, on one core; medians over 9 systems."""

import importlib.util
import os
from collections.abc import Iterator
from functools import partial

import numpy as np
from arviz_stats.base import array_stats

from qsid_core import Binary, Ceil, Sampling, identify
from qsid_core.base.checks import Array
from qsid_core.data.simulation import Experiment
from qsid_core.studies.monte_carlo import PAPER_MODEL

from .measure import Measure, timed

SYSTEMS = 9
# The quantizer, N, the SNR, and the least ratio to the paper's sampler.
CASES = {
    "binary": (Binary(1.0), 500, 10, 20),
    "ceil": (Ceil(1.0), 200, 10, 0.7),
    "binary at SNR 1000": (Binary(1.0), 500, 1000, 3),
}


def smallest_ess(g: Array) -> float:
    return float(array_stats.ess(np.moveaxis(g, 2, 0), method="bulk").min())


def run() -> Iterator[Measure]:
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        for name in CASES:
            yield from _compare(name)
    finally:
        os.sched_setaffinity(0, cores)


def _compare(name: str) -> Iterator[Measure]:
    quantizer, samples, snr, least = CASES[name]
    records = [Experiment(samples=samples, snr=snr, seed=s).run(quantizer).record for s in range(SYSTEMS)]
    figures = np.empty((SYSTEMS, 2, 2))
    for seed, record in enumerate(records):
        for k, method in enumerate(("full", "paper")):
            seconds, fit = timed(
                partial(identify, record, quantizer, PAPER_MODEL, Sampling(method=method, seed=seed))
            )
            figures[seed, k] = seconds, smallest_ess(fit.draws["g"]) / seconds
    full, paper = figures[..., 1].T
    yield Measure(f"{name}: seconds for a full fit", np.median(figures[:, 0, 0]))
    yield Measure(f"{name}: full", np.median(full))
    yield Measure(f"{name}: paper", np.median(paper))
    yield Measure(f"{name}: full over paper", np.median(full / paper), low=least)
    if name != "binary":
        return
    if not importlib.util.find_spec("numpyro"):
        print("  NUTS is left out: install the extra `bench`.")
        return
    from .nuts import Peer

    peer = Peer()
    peer.draws(records[0], 0)  # compiling is not counted against it
    runs = [timed(partial(peer.draws, record, seed)) for seed, record in enumerate(records)]
    nuts = np.array([smallest_ess(g) / seconds for seconds, g in runs])
    yield Measure(f"{name}: NUTS", np.median(nuts))
    yield Measure(f"{name}: full over NUTS", np.median(full / nuts), low=50)

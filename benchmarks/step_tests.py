"""simulated step tests through coarse sensors, with only the record and the quantizer given."""

from collections import Counter
from collections.abc import Iterator
from functools import partial

import numpy as np

from qsid_core import Sampling, identify
from qsid_core.data.simulation import paper_run
from qsid_core.data.step_test import DISTURBANCES, ROWS, step_test
from qsid_core.studies.monte_carlo import PAPER_MODEL

from .measure import Measure, peak_megabytes, timed
from .trials import (
    FINE_GROUPS,
    FIRST_SEED,
    GROUPS,
    Group,
    coverage,
    median_error,
    median_seconds,
    median_width,
    qsid_estimate,
    qsid_trials,
)

LARGEST_ERRORS = {3: 4.0, 8: 2.0}  # median, in percent, for each number of levels
WIDEST_FINE = 10.0  # the median band through a fine sensor, in percent
REPEATS = 5  # of a timing
LONG_ROWS = 100_000
JOB = """
from qsid_core import identify
from qsid_core.data.step_test import step_test
identify(*step_test({seed}, {levels}, rows={rows})[:2]).warnings
"""


def run() -> Iterator[Measure]:
    for group in (*GROUPS, *FINE_GROUPS):
        yield from _accuracy(group)
        # Timed beside each group, since a shared machine's speed wanders.
        seconds = median_seconds(qsid_trials(group))
        yield Measure(f"{group}: median seconds, with set-up and warnings", seconds)
        yield Measure(f"{group}: over the paper's sampler", seconds / _paper_seconds(), high=2.5)
    everything = [trial for group in GROUPS for trial in qsid_trials(group)]
    for kind in DISTURBANCES:
        if trials := [trial for trial in everything if trial.truth.disturbance == kind]:
            yield Measure(f"disturbance {kind}: bands that hold the gain", coverage(trials))
    for levels in LARGEST_ERRORS:
        yield from _size(levels)


def _accuracy(group: Group) -> Iterator[Measure]:
    trials = qsid_trials(group)
    yield Measure(f"{group}: 95% bands that hold the gain", coverage(trials), low=0.9)
    yield Measure(
        f"{group}: median gain error, %", median_error(trials), high=LARGEST_ERRORS.get(group.levels, 2.0)
    )
    widest = WIDEST_FINE if group in FINE_GROUPS else np.inf
    yield Measure(f"{group}: median width of the band, %", median_width(trials), high=widest)
    warned = Counter(code for trial in trials for code in set(trial.estimate.warnings))
    unconverged = warned.pop("not-converged", 0)
    yield Measure(f"{group}: share that warn not-converged", unconverged / len(trials), high=0.05)
    for code, count in warned.most_common():
        yield Measure(f"{group}: share that warn {code}", count / len(trials))


def _paper_seconds() -> float:
    """For the binary example's draws alone, with the default chains and sweeps."""
    data, quantizer = paper_run("binary", 0)
    example = partial(identify, data.record, quantizer, PAPER_MODEL, Sampling(method="paper"))
    return float(np.median([timed(example)[0] for _ in range(REPEATS)]))


def _size(levels: int) -> Iterator[Measure]:
    ratios = []
    for seed in range(FIRST_SEED, FIRST_SEED + REPEATS):
        tests = (step_test(seed, levels, rows=rows)[:2] for rows in (ROWS, 10 * ROWS))
        short, long = (timed(partial(qsid_estimate, *test))[0] for test in tests)
        ratios.append(long / short)
    yield Measure(f"{levels} levels: times as long for ten times the rows", float(np.median(ratios)), high=12)
    peak = peak_megabytes(JOB.format(seed=FIRST_SEED, levels=levels, rows=LONG_ROWS))
    yield Measure(f"{levels} levels: peak MB at {LONG_ROWS:,} rows", peak, high=1000)

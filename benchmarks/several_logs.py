"""several logs of one plant: accuracy, bands for the next run, logs that disagree, and size."""

import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.special import ndtr

from qsid_core import Fit, Record, Sampling, detect_quantizer, identify, read_record
from qsid_core.data.repeated_tests import repeated_test
from qsid_core.data.step_test import step_test
from qsid_core.results.baselines import fit_score

from .measure import Measure, peak_megabytes, timed
from .real_logs import FOLDER
from .trials import FIRST_SEED

SEEDS = range(FIRST_SEED, FIRST_SEED + 40)
SAMPLING = Sampling(sweeps=500, burn_in=0)
SPREADS = (0.0, 0.05, 0.15)
LONG_ROWS = 1_000_000
JOB = """
from qsid_core import identify
from qsid_core.data.step_test import step_test
fit = identify(*step_test({seed}, 8, rows={rows})[:2])
assert fit.problem.rows > 0.999 * {rows} and fit.warnings is not None
"""


def _holds(fit: Fit, gain: float) -> bool:
    low, high = fit.gain_band()
    return low < gain < high


def _disagree(fit: Fit) -> bool:
    return any(warning.code == "logs-disagree" for warning in fit.warnings)


def pooling() -> Iterator[Measure]:
    errors, held = [], []
    for test in map(repeated_test, SEEDS):
        busiest = max(test.records, key=lambda record: np.count_nonzero(np.diff(record.y)))
        fits = [identify(logs, test.quantizer, sampling=SAMPLING) for logs in (test.records, busiest)]
        errors.append([abs(fit.gain / test.plant.gain - 1) for fit in fits])
        held.append(_holds(fits[0], test.plant.gain))
    together, alone = np.median(errors, axis=0)
    yield Measure("four runs through 3 levels: median error, %", 100 * together)
    yield Measure("over that of the busiest log alone", together / alone, high=0.75)
    yield Measure("bands that hold the gain", float(np.mean(held)), low=0.9)


def next_run() -> Iterator[Measure]:
    warned: list[bool] = []
    for spread in SPREADS:
        tests = [repeated_test(seed, rows=400, levels=16, spread=spread) for seed in SEEDS]
        fits = [identify(test.records, test.quantizer, sampling=SAMPLING) for test in tests]
        held = [_holds(fit, test.next_gain) for fit, test in zip(fits, tests, strict=True)]
        widths = [np.ptp(fit.gain_band()) / 2 / fit.gain for fit in fits]
        yield Measure(
            f"gains that vary by {spread:.0%}: bands that hold the next", float(np.mean(held)), low=0.9
        )
        if spread:  # the same, averaged over all the gains that the next run might have had
            ends = np.array(
                [np.divide(fit.gain_band(), test.plant.gain) for fit, test in zip(fits, tests, strict=True)]
            )
            chance = np.diff(ndtr(np.log(np.maximum(ends, 1e-9)) / spread)).mean()
            yield Measure(
                f"gains that vary by {spread:.0%}: the chance that they hold it", float(chance), low=0.9
            )
        yield Measure(
            f"gains that vary by {spread:.0%}: median half-width, %", 100 * float(np.median(widths))
        )
        warned += map(_disagree, fits)
    yield Measure("sets of one plant that warn logs-disagree", float(np.mean(warned)), high=0.05)
    odd = (repeated_test(seed, rows=400, levels=16, spread=0.05, factors=(1, 1, 2.5)) for seed in SEEDS[:20])
    named = [identify(test.records, test.quantizer, sampling=SAMPLING).disagreeing == [2] for test in odd]
    yield Measure("a log with 2.5 times the gain is named, and no other", float(np.mean(named)), low=0.9)


def time_scales() -> Iterator[Measure]:
    for spread in SPREADS:
        held = []
        for test in (repeated_test(seed, rows=400, levels=16, time_spread=spread) for seed in SEEDS):
            lags = identify(test.records, test.quantizer, sampling=SAMPLING).response_draws().poles.lag
            held.append(0.025 < np.mean(lags < test.next_lag) < 0.975)
        yield Measure(
            f"time scales that vary by {spread:.0%}: bands that hold the next", float(np.mean(held)), low=0.9
        )


def like_logs() -> Iterator[Measure]:
    ratios = []
    for test in (repeated_test(seed, runs=2, rows=400, levels=64) for seed in SEEDS[:20]):
        one, two = (
            identify(logs, test.quantizer, sampling=SAMPLING) for logs in (test.records[0], test.records)
        )
        ratios.append(np.ptp(two.gain_band()) / np.ptp(one.next_run.gain_band()))
    yield Measure("two like logs' band over one's, median", float(np.median(ratios)), high=1)
    yield Measure("two like logs' band over one's, largest", float(np.max(ratios)))


def _fitted(records: Record | list[Record]) -> Fit:
    return identify(records, detect_quantizer(records))


def _from_rest(record: Record) -> Record:
    """With the row before the log began, when the heater was off."""
    time = np.append(record.time[0] - record.sample_time, record.time)
    return Record(np.append(0.0, record.u), np.append(record.y[0], record.y), time)


def heater_runs() -> list[Record]:
    paths = [*sorted((FOLDER / "heater_repeats").iterdir()), FOLDER / "heater_sine.csv"]
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # the reader's notes
        return [_from_rest(read_record(path, input="Q1", output="T1")) for path in paths]


def _score(fit: Fit, record: Record) -> float:
    """Another day has another ambient level, so the mean error is removed."""
    y, z = record.y[record.observed], fit.predict(record)[record.observed]
    return fit_score(y, z - np.mean(z - y))


def real() -> Iterator[Measure]:
    if not FOLDER.is_dir():
        print("  Left out: the records are absent. docs/real-logs.md says where they are from.")
        return
    runs = heater_runs()
    fits = [_fitted(runs[:at] + runs[at + 1 :]) for at in range(len(runs))]
    held = sum(_holds(fit, _fitted(run).gain) for fit, run in zip(fits, runs, strict=True))
    yield Measure("heater runs whose gain the other four's band holds", held, low=4)
    yield Measure(
        "widest half-width, %", 100 * max(np.ptp(f.gain_band()) / 2 / f.gain for f in fits), high=30
    )

    with warnings.catch_warnings(action="ignore", category=UserWarning):
        ovens = [read_record(path) for path in sorted(FOLDER.glob("oven_*.log"))]
    # The profile ends with the door open.
    ovens[0] = Record(ovens[0].u[:1080], ovens[0].y[:1080], ovens[0].time[:1080])
    singles = [_fitted(oven) for oven in ovens]
    together = [_score(_fitted(ovens[:at] + ovens[at + 1 :]), oven) for at, oven in enumerate(ovens)]
    alone = [np.median([_score(fit, oven) for fit in singles if fit.record is not oven]) for oven in ovens]
    yield Measure("oven: mean of the median FIT from one log", float(np.mean(alone)))
    yield Measure("oven: mean FIT from the other three", float(np.mean(together)), low=float(np.mean(alone)))


def size() -> Iterator[Measure]:
    ratios = []
    for seed in SEEDS[:3]:
        test = repeated_test(seed, runs=30, rows=600, levels=16, spread=0.05)
        few, many = (timed(partial(identify, test.records[:count], test.quantizer))[0] for count in (3, 30))
        ratios.append(many / few)
    yield Measure("30 logs: times as long as 3", float(np.median(ratios)), high=13)
    tests = (step_test(FIRST_SEED, 8, rows=rows)[:2] for rows in (LONG_ROWS // 10, LONG_ROWS))
    short, long = (timed(partial(identify, *test))[0] for test in tests)
    yield Measure("a million rows: seconds", long)
    yield Measure("times as long as a tenth of them", long / short, high=12)
    yield Measure("peak MB", peak_megabytes(JOB.format(seed=FIRST_SEED, rows=LONG_ROWS)), high=2000)


def run() -> Iterator[Measure]:
    for part in pooling, next_run, time_scales, like_logs, real, size:
        yield from part()

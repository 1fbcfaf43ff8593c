"""the warnings `feedback` and `omitted-input`: false alarms in open loop, and what they catch."""

from collections.abc import Iterator

import numpy as np

from qsid_core import Fit, Model, Sampling, identify
from qsid_core.data.loop_tests import bystander_test, loop_test, omitted_input_test

from .measure import Measure
from .trials import FIRST_SEED

RUNS = 40
SAMPLING = Sampling(method="direct", sweeps=500, burn_in=0)
WRONG = 0.1  # of the gain
# In turn: the controller, the rows by which the output is logged late, and the first lag.
LOOPS = [
    (controller, late, first)
    for late, first in ((0, 1), (2, 1), (0, 0))
    for controller in ("pi", "thermostat", "p")
]
EXCITATIONS = {"fixed setpoint": 0.0, "small setpoint steps": 3.0, "large setpoint steps": 15.0}


def _warns(fit: Fit, code: str) -> bool:
    return any(warning.code == code for warning in fit.warnings)


def open_loop(seeds: range) -> Iterator[Measure]:
    fits = (identify(*bystander_test(seed), sampling=SAMPLING) for seed in seeds)
    codes = ("feedback", "omitted-input", "correlated-residuals")
    warned = np.array([[_warns(fit, code) for code in codes] for fit in fits])
    yield Measure("open loop: feedback or omitted-input", float(warned[:, :2].any(axis=1).mean()), high=0.05)
    yield Measure("open loop: correlated-residuals", float(warned[:, 2].mean()))


def omitted(seeds: range) -> Iterator[Measure]:
    named = [set(identify(*omitted_input_test(seed), sampling=SAMPLING).residuals.omitted) for seed in seeds]
    yield Measure("omitted input: named", float(np.mean(["forgotten" in each for each in named])), low=0.8)
    yield Measure(
        "omitted input: another column named", float(np.mean([bool(each - {"forgotten"}) for each in named]))
    )


def closed_loop(seeds: range) -> Iterator[Measure]:
    for name, excitation in EXCITATIONS.items():
        results = []
        for seed, (controller, late, first) in zip(seeds, 2 * LOOPS, strict=False):
            record, sensor, gain = loop_test(seed, controller, excitation, late)
            fit = identify(record, sensor, Model(first_lag=first), SAMPLING)
            low, high = fit.gain_band()
            warned, wrong = (
                _warns(fit, "feedback"),
                abs(fit.gain / gain - 1) > WRONG and not low < gain < high,
            )
            results.append((warned, wrong and not warned, _warns(fit, "omitted-input")))
        shares = np.mean(results, axis=0).tolist()
        yield Measure(f"{name}: feedback", shares[0])
        yield Measure(f"{name}: wrong gain with no such warning", shares[1], high=0.1)
        yield Measure(f"{name}: omitted-input", shares[2])


def run(seeds: range = range(FIRST_SEED, FIRST_SEED + RUNS)) -> Iterator[Measure]:
    yield from open_loop(seeds)
    yield from omitted(seeds[: len(seeds) // 2])
    yield from closed_loop(seeds)

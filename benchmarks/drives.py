"""four kinds of drive that are not linear: their names, and PID gains at the steepest slope."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from qsid_core import Fine, InputError, Model, Record, Sampling, identify
from qsid_core.data.drive_tests import DRIVE_KINDS, drive_test
from qsid_core.data.step_test import even_levels, step_test

from .measure import Measure, timed
from .trials import FIRST_SEED
from .tuning import true_peak

RUNS, TIMED = 20, 8
SAMPLING = Sampling(sweeps=500, burn_in=0)
PEAKS = (1.2, 1.8)


def _outcome(kind: str, seed: int, levels: int) -> tuple[bool, float, float]:
    """Whether it is named rightly, what is explained, and the true peak of the default PID gains."""
    test = drive_test(kind, seed)
    quantizer = even_levels(test.record.y, levels) if levels else Fine()
    fit = identify(test.record.with_output(quantizer.quantize(test.record.y)), quantizer, sampling=SAMPLING)
    peak, (b, a) = np.inf, test.plant.filter()
    with suppress(InputError):
        gains = fit.tune("pid")
        peak = true_peak((test.slopes[1] * b, a), (gains.kp, gains.ki, gains.kd, gains.filter_time))
    return fit.problem.response.drive.kind == kind, fit.explained, peak


def kinds() -> Iterator[Measure]:
    for kind in DRIVE_KINDS:
        for levels in 0, 8:
            seeds = range(FIRST_SEED, FIRST_SEED + RUNS)
            named, explained, peaks = np.transpose([_outcome(kind, seed, levels) for seed in seeds])
            kept, name = (PEAKS[0] <= peaks) & (peaks <= PEAKS[1]), f"{kind}, {levels or 'all'} levels"
            yield Measure(f"{name}: named rightly", named.mean())
            yield Measure(f"{name}: keep the peak", kept.mean())
            yield Measure(f"{name}: median true peak", float(np.median(peaks)))
            if levels:
                yield Measure(f"{name}: one or the other", np.maximum(named, kept).mean(), low=0.8)
            else:
                yield Measure(
                    f"{name}: both, and explain 93%", np.mean(named * kept * (explained > 0.93)), low=0.9
                )


def linear() -> Iterator[Measure]:
    for levels in 2, 3, 8, 0:
        warned: list[bool] = []
        ratios: list[float] = []
        for seed in range(FIRST_SEED, FIRST_SEED + RUNS):
            record, coarse, truth = step_test(seed, levels or 2, cold=seed % 3 == 0)
            seen, sensor = (record, coarse) if levels else (Record(record.u, truth.z), Fine())
            took, fit = timed(partial(identify, seen, sensor))
            warned.append(fit.model.drive != "linear")
            if len(ratios) < TIMED:
                ratios.append(took / timed(partial(identify, seen, sensor, Model(drive="linear")))[0])
        name = f"linear, {levels or 'all'} levels"
        yield Measure(f"{name}: share that warn nonlinear", float(np.mean(warned)), high=0.05)
        yield Measure(
            f"{name}: median time, over that with the drive given", float(np.median(ratios)), high=1.2
        )


def run() -> Iterator[Measure]:
    yield from kinds()
    yield from linear()

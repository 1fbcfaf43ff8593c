"""gains against the true plant: from polled logs, from relay autotunes, and with a limit on overshoot."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy import signal

from qsid_core import InputError, Record, Sampling, identify
from qsid_core.control.controller import Controller
from qsid_core.data.loop_tests import relay_test
from qsid_core.data.polled_tests import polled_test
from qsid_core.data.quantizers import Fine
from qsid_core.data.step_test import SlowPlant, step_test
from qsid_core.results.tuning import TuningRequest

from .measure import Measure
from .trials import FIRST_SEED
from .tuning import true_peak

SEEDS = range(FIRST_SEED, FIRST_SEED + 20)
SAMPLING = Sampling(sweeps=500, burn_in=0)


def peak_on(plant: SlowPlant, gains: Controller, late: float = 0.0) -> float:
    """At the controller's own period, with so many periods of delay in the device."""
    period = gains.period
    own = SlowPlant(
        plant.gain, tuple(each / period for each in plant.time_constants), plant.delay / period + late
    )
    return true_peak(
        own.filter(), (gains.kp, gains.ki * period, gains.kd / period, gains.filter_time / period)
    )


def true_overshoot(plant: SlowPlant, gains: Controller) -> float:
    """Of a small step, from the closed loop's polynomials, at a period of 1."""
    (b, a), d, lag = (
        plant.filter(),
        np.array([1.0, -1.0]),
        np.array([1 + gains.filter_time, -gains.filter_time]),
    )
    on_error = gains.kp * np.convolve(d, lag) + gains.ki * np.append(lag, 0)
    closed = np.polynomial.polynomial.polyadd(
        np.convolve(a, np.convolve(d, lag)), np.convolve(b, on_error + gains.kd * np.convolve(d, d))
    )
    return float(signal.lfilter(np.convolve(b, on_error), closed, np.ones(20_000)).max() - 1)


def polled() -> Iterator[Measure]:
    for every in 1.0, 2.0, 5.0:
        peaks = []
        for seed in SEEDS[:10]:
            record, sensor, plant = polled_test(seed, every)
            fit = identify(record, sensor, sampling=SAMPLING)
            for form, kind in ("marlin", "pi"), ("marlin", "pid"), ("klipper", "pid"):
                peaks.append(peak_on(plant, TuningRequest(kind, form=form).tune(fit), form == "klipper"))
        yield Measure(f"polled every {every:g} s: highest true peak", max(peaks), high=1.8)
        yield Measure(f"polled every {every:g} s: median true peak", float(np.median(peaks)))


def relay() -> Iterator[Measure]:
    peaks = []
    for seed in SEEDS:
        record, sensor, plant = relay_test(seed)
        fit = identify(record, sensor, sampling=SAMPLING)
        with suppress(InputError):
            peaks += [peak_on(plant, fit.tune(kind)) for kind in ("pi", "pid")]
    yield Measure("relay autotunes: share that get gains", len(peaks) / 2 / len(SEEDS))
    yield Measure("relay autotunes: highest true peak", max(peaks), high=1.8)
    yield Measure("relay autotunes: median true peak", float(np.median(peaks)))


def overshoot() -> Iterator[Measure]:
    for levels in 8, 0:
        found, costs = [], []
        for seed in SEEDS:
            record, sensor, truth = step_test(seed, levels or 2)
            seen = record if levels else Record(record.u, truth.z)
            fit = identify(seen, sensor if levels else Fine(), sampling=SAMPLING)
            plant, kind = SlowPlant(truth.gain, truth.time_constants, truth.delay), ("pi", "pid")[seed % 2]
            gains = fit.tune(kind, max_overshoot=0.05)
            found.append(true_overshoot(plant, gains))
            costs.append(gains.ki / fit.tune(kind).ki)
        name = f"a limit of 5%, {levels or 'all'} levels"
        yield Measure(
            f"{name}: share that overshoot by at most 8%", float(np.mean(np.array(found) <= 0.08)), low=0.9
        )
        yield Measure(f"{name}: median ki over that with no limit", float(np.median(costs)))


def run() -> Iterator[Measure]:
    for part in polled, relay, overshoot:
        yield from part()

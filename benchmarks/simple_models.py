"""first-order plants with dead time, through 8 to 16 levels under a slow disturbance, with nothing given."""

from collections.abc import Iterator

import numpy as np

from qsid_core import Sampling, identify
from qsid_core.data.plant_tests import first_order_test

from .measure import Measure, timed
from .trials import FIRST_SEED

RUNS = 40
SAMPLING = Sampling(sweeps=1000, burn_in=0)
NAMES = ("gain", "time_constant", "dead_time")


def run(seeds: range = range(FIRST_SEED, FIRST_SEED + RUNS)) -> Iterator[Measure]:
    truths, found, chosen, fits, seconds = [], [], [], [], []
    for seed in seeds:
        record, quantizer, plant = first_order_test(seed)
        fit = identify(record, quantizer, sampling=SAMPLING)
        time, model = timed(fit.simple_model)
        right = model.form == "first-order"
        parameters = (model if right else fit.simple_model("first-order")).parameters
        truths.append([plant.gain, plant.time_constants[0], plant.delay])
        found.append([parameters[name] for name in NAMES])
        chosen.append(right)
        fits.append(model.fits)
        seconds.append(time)
    truth, (value, low, high) = np.array(truths), np.moveaxis(np.array(found), -1, 0)
    held = np.mean((low <= truth) & (truth <= high), axis=0)
    errors = 100 * np.median(np.abs(value / truth - 1), axis=0)
    for name, share, error in zip(NAMES, held, errors, strict=True):
        yield Measure(f"{name}: 95% intervals that hold it", share, low=0.83)
        yield Measure(f"{name}: median error, %", error, high=4 if name == "time_constant" else np.inf)
    yield Measure("share for which first order is chosen", float(np.mean(chosen)))
    yield Measure("share that is said to fit", float(np.mean(fits)))
    yield Measure("median seconds for the simple model", float(np.median(seconds)))

"""two inputs that move together, integrators, and one contact with hysteresis, with nothing given."""

from collections.abc import Iterator

import numpy as np

from qsid_core import Model, Sampling, identify
from qsid_core.data.plant_tests import contact_test, integrator_test, two_input_test

from .measure import Measure
from .trials import FIRST_SEED

RUNS = 40
SAMPLING = Sampling(sweeps=1000, burn_in=0)
Result = tuple[float, float, float, float]  # the truth, the estimate and its band


def _scores(name: str, results: list[Result], least: float, most: float) -> Iterator[Measure]:
    truth, estimate, low, high = np.transpose(results)
    yield Measure(
        f"{name}: 95% bands that hold it", float(np.mean((low < truth) & (truth < high))), low=least
    )
    yield Measure(f"{name}: median error, %", float(100 * np.median(np.abs(estimate / truth - 1))), high=most)


def run(seeds: range = range(FIRST_SEED, FIRST_SEED + RUNS)) -> Iterator[Measure]:
    results: list[Result] = []
    for seed in seeds:
        record, quantizer, gains = two_input_test(seed)
        fit = identify(record, quantizer, sampling=SAMPLING)
        results += [
            (gain, (own := fit.for_input(at)).gain, *own.gain_band()) for at, gain in enumerate(gains)
        ]
    yield from _scores("two inputs, each gain", results, 0.85, 6)

    results = []
    for seed in seeds:
        record, quantizer, rate = integrator_test(seed)
        fit = identify(record, quantizer, sampling=SAMPLING)
        if fit.rate is not None and (band := fit.rate_band()):
            results.append((rate, fit.rate, *band))
    yield Measure("integrators that are recognised", len(results) / len(seeds), low=0.85)
    yield from _scores("their rate", results, 0, 8)

    results = []
    for seed in seeds:
        record, contact, gain, offset = contact_test(seed)
        fit = identify(record, contact, Model(offset=offset), SAMPLING)
        results.append((gain, fit.gain, *fit.gain_band()))
    yield from _scores("contact with a known offset, gain", results, 0.8, 6)

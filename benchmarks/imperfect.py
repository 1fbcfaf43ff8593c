"""plants with a bent gain, a glitch, a warm start or a third lag, predicted for another input."""

from collections.abc import Iterator

import numpy as np

from qsid_core import Fine, Record, identify
from qsid_core.data.imperfect_plants import imperfect_test
from qsid_core.data.step_test import even_levels
from qsid_core.results.baselines import fit_score
from qsid_core.results.rivals.fitting import fit_rivals

from .measure import Measure
from .trials import FIRST_SEED

RUNS = 36
SENSORS = {"as measured": 0, "8 levels": 8, "3 levels": 3}


def run(seeds: range = range(FIRST_SEED, FIRST_SEED + RUNS)) -> Iterator[Measure]:
    for sensor, levels in SENSORS.items():
        scores: dict[str, list[float]] = {}
        held, held_next = [], []
        for test in map(imperfect_test, seeds):
            quantizer = even_levels(test.z, levels) if levels else Fine()
            record, other = Record(test.u, quantizer.quantize(test.z)), Record(test.other_u, test.other_z)
            fit = identify(record, quantizer)
            low, high = fit.gain_band()
            held.append(low < test.gain < high)
            low, high = fit.next_run.gain_band()
            held_next.append(low < test.gain < high)
            rivals = fit_rivals(record, str(fit.model.start), False)
            predictions = {
                name: rival.predict(other, np.arange(len(other))) for name, rival in rivals.items()
            }
            predictions["QSID"] = fit.predict(other)
            for name, z in predictions.items():  # another day has another ambient level
                scores.setdefault(name, []).append(max(fit_score(other.y, z - np.mean(z - other.y)), 0))
        means = {name: float(np.mean(each)) for name, each in scores.items()}
        ours = means.pop("QSID")
        yield Measure(f"{sensor}: mean FIT of QSID", ours, low=max(means.values()) - 0.02)
        yield from (Measure(f"{sensor}: mean FIT of {name}", mean) for name, mean in means.items())
        yield Measure(f"{sensor}: 95% bands that hold the mean slope", float(np.mean(held)))
        yield Measure(f"{sensor}: the next run's bands that hold it", float(np.mean(held_next)), low=0.85)

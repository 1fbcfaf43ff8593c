"""real plants through 8, 4 and 3 even levels, against the gain from the finely measured record."""

import warnings
from collections.abc import Iterator

import numpy as np

from qsid_core import detect_quantizer, read_record
from qsid_core.data.step_test import even_levels

from .measure import Measure
from .real_logs import FOLDER
from .trials import Estimate, qsid_estimate

LEVELS = (8, 4, 3)
# Each stable plant's input and output. The servo and the motor integrate, so they have no gain.
PLANTS = {
    "buck_id.csv": ("input", "y"),
    "buck_valid.csv": ("input", "y"),
    "heater_steps.csv": ("voltage", "temperature"),
    "heater_sine.csv": ("Q1", "T1"),
    "rc_circuit.csv": ("DAC", "ADC"),
    "two_heaters.txt": ("Heater 1", "Temperature 1"),
}


def run() -> Iterator[Measure]:
    if not FOLDER.is_dir():
        print("  Left out: the records are absent. docs/real-logs.md says where they are from.")
        return
    fine, coarse, held, errors = [], [], [], []
    for name, (input, output) in PLANTS.items():
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # the reader's notes
            record = read_record(FOLDER / name, input=input, output=output)
        reference = qsid_estimate(record, detect_quantizer(record))
        fine.append(reference)
        _show(f"{name}, as measured", reference)
        for levels in LEVELS:
            quantizer = even_levels(record.y, levels)
            estimate = qsid_estimate(record.with_output(quantizer.quantize(record.y)), quantizer)
            coarse.append(estimate)
            held.append(estimate.low <= reference.gain <= estimate.high)
            errors.append(100 * abs(estimate.gain / reference.gain - 1))
            _show(f"{name}, {levels} levels{'' if held[-1] else ' (misses)'}", estimate)
    yield Measure("95% bands that hold the fine record's gain", float(np.mean(held)), low=0.9)
    yield Measure("median distance from that gain, %", float(np.median(errors)))
    yield Measure("coarse fits that warn not-converged", _warned(coarse, "not-converged"), high=0)
    yield Measure("coarse fits that warn not-settled", _warned(coarse, "not-settled"))
    yield Measure("fine fits that warn not-converged", _warned(fine, "not-converged"), high=0)


def _show(name: str, estimate: Estimate) -> None:
    band = f"({estimate.low:.3g} to {estimate.high:.3g})"
    print(f"  {name:<38}{estimate.gain:>8.3g} {band:<22}{', '.join(estimate.warnings)}".rstrip())


def _warned(estimates: list[Estimate], code: str) -> int:
    return sum(code in estimate.warnings for estimate in estimates)

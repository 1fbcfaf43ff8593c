"""real records, from the file to the fit, against the paper's binary example with the full method."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from qsid_core import Fit, detect_quantizer, identify
from qsid_core.data.simulation import paper_run
from qsid_core.files.logs.reader import read_table
from qsid_core.files.logs.roles.proposal import propose_columns
from qsid_core.files.logs.selection import Selection, select
from qsid_core.studies.monte_carlo import PAPER_MODEL

from .measure import Measure, timed

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "records"
NAMES = ("heater_steps.csv", "buck_id.csv", "buck_valid.csv", "heater_sine.csv", "servo.csv")


def _fit(name: str) -> Fit:
    table = read_table((FOLDER / name).read_bytes(), name)
    columns = propose_columns(table)[0]
    record = select(
        table, Selection(input=columns["input"], output=columns["output"], time=columns["time"])
    ).record
    return identify(record, detect_quantizer(record))


def _seconds(work: Callable[[], Fit]) -> tuple[float, float]:
    """For the draws alone, and with the diagnostics and warnings."""
    seconds, fit = timed(work)
    return seconds, seconds + timed(lambda: fit.warnings)[0]


def run() -> Iterator[Measure]:
    if not FOLDER.is_dir():
        print("  Left out: the records are absent. docs/real-logs.md says where they are from.")
        return
    data, quantizer = paper_run("binary", 0)
    example = partial(identify, data.record, quantizer, PAPER_MODEL)
    base = np.median([_seconds(example) for _ in range(7)], axis=0)
    yield Measure("seconds for the binary example", base[0])
    for name in NAMES:
        draws, whole = np.median([_seconds(partial(_fit, name)) for _ in range(3)], axis=0) / base
        yield Measure(f"{name}: times as long", draws, high=20)
        yield Measure(f"{name}: times as long, both with their warnings", whole, high=20)

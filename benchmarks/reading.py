"""the reader: its choice of columns, its speed on a Klipper log, and its refusal of archives that lie."""

import gzip
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

from qsid_core import read_record
from qsid_core.base.limits import MOST_CELLS, MOST_FILE_BYTES, MOST_ROWS, OverLimit
from qsid_core.files.logs.reader import read_table
from qsid_core.files.logs.roles.proposal import propose_columns
from tests.files.clean_logs import clean_log
from tests.files.device_logs import heater, klipper
from tests.files.test_device_logs import bomb

from .measure import Measure, timed

ROWS = 7200  # two hours of printing
REFUSAL = """
import pathlib, resource, sys, time
from qsid_core import InputError, load_project, read_record
from qsid_core.files.logs.formats.binary.conversion import cap_memory
cap_memory(300_000_000)
start = time.perf_counter()
try:
    (load_project if sys.argv[1].endswith("qsid") else read_record)(sys.argv[1])
except InputError:
    peak = pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    print(time.perf_counter() - start, int(peak) / 1e3)
"""
TOO_LARGE = {
    "a row too many": (b"1.5,20,3.25\n", MOST_ROWS + 1),
    "too many cells": (b"1," * 99 + b"1\n", MOST_CELLS // 100 + 1),
    "too many JSON lines": (b'{"u": 1, "y": 2}\n', MOST_ROWS + 2),
    "a tenth too many labelled lines": (b"u=1 y=2\n", MOST_ROWS * 11 // 10),
    "a byte too many": (b"1", MOST_FILE_BYTES + 1),
}


def _refused(path: Path) -> None:
    with suppress(OverLimit):
        read_record(path)
        raise AssertionError("it was read")


def run() -> Iterator[Measure]:
    right = 0
    for content, names in map(clean_log, range(10_000, 10_200)):
        found = propose_columns(read_table(content, "log"))[0]
        right += (found["input"], found["output"]) == names
    yield Measure("of 200 clean logs, those whose input and output are proposed", right, low=190)
    logs = [klipper(heater(0, rows)) for rows in (ROWS, 10 * ROWS)]
    short, long = (min(timed(partial(read_table, log, "log"))[0] for _ in range(2)) for log in logs)
    yield Measure(f"seconds for a Klipper log of {len(logs[0]) / 1e6:.1f} MB", short)
    yield Measure("times as long for ten times the log", long / short, high=12)
    archives = {
        "project.qsid": bomb(100, "project.json", 10**9),
        "workbook.xlsx": bomb(100, "[Content_Types].xml", 10**9),
        "logs.zip": bomb(199_000_000, size=10**9),
        "log.gz": gzip.compress(bytes(10**7)) * 1000,
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, (row, count) in TOO_LARGE.items():
            (path := Path(folder, "large")).write_bytes(row * count)
            yield Measure(f"{name}: seconds to refuse", timed(partial(_refused, path))[0], high=3)
        for name, content in archives.items():
            (path := Path(folder, name)).write_bytes(content)
            seconds, peak = map(float, subprocess.check_output([sys.executable, "-c", REFUSAL, path]).split())
            yield Measure(f"{name}: seconds to refuse", seconds, high=2)
            yield Measure(f"{name}: peak MB", peak, high=300)

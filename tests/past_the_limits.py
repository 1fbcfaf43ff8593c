"""Run by test_limits.py in a process of its own: goes past each limit, and prints the messages."""

import io
import json
import resource
import sys
import zipfile
from pathlib import Path

import numpy as np

from pages.parts.state.link import read_link
from qsid_core import Binary, Experiment, InputError, Model, Record, Sampling, Thresholds, read_record, sample
from qsid_core.base import limits
from qsid_core.files.logs.reader import read_table
from qsid_core.files.outputs.project import read_project
from qsid_core.studies.monte_carlo import Study


def bomb(name):
    """A small archive that claims to unpack to 2 GB."""
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(name, "x")
        archive.filelist[0].file_size = 2_000_000_000
    return file.getvalue()


def large_file():
    with (path := Path(sys.argv[1]) / "large.csv").open("wb") as file:
        file.truncate(limits.MOST_FILE_BYTES + 1)
    return path


def record(rows):
    return Record(np.arange(rows) % 7, np.arange(rows) % 2)


CASES = {
    "file": lambda: read_record(large_file()),
    "lines": lambda: read_table(b"1,2\n" * (limits.MOST_ROWS + 2000), "log"),
    "one line": lambda: read_table(b"1," * 20_000_000, "log"),
    "columns": lambda: read_table((b"1," * 1001 + b"\n") * 20, "log"),
    "cells": lambda: read_table((b"1," * 999 + b"1\n") * 50_100, "log"),
    "workbook": lambda: read_table(bomb("xl/workbook.xml"), "log"),
    "project": lambda: read_project(bomb("project.json"), "p"),
    "rows": lambda: record(limits.MOST_ROWS + 1),
    "samples": lambda: Experiment(samples=10**12),
    "coefficients": lambda: Experiment(system="typed", denominator=[1] * 100_000).run(Binary()),
    "thresholds": lambda: Thresholds(range(100_000)),
    "lags": lambda: Model(n=limits.MOST_LAGS + 1),
    "sweeps": lambda: Sampling(sweeps=limits.MOST_SWEEPS + 1),
    "chains": lambda: Sampling(chains=limits.MOST_CHAINS + 1),
    "runs": lambda: Study(Binary(), 500, runs=limits.MOST_RUNS + 1),
    "rows times lags": lambda: sample(record(1_000_000), Binary(), Model(n=1000)),
    "sweeps times lags": lambda: sample(record(2000), Binary(), Model(n=1000), Sampling(sweeps=10**6)),
    "a link": lambda: read_link({"sweeps": "1000000", "chains": "64"}),
}

if __name__ == "__main__":
    in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (in_use + 800_000_000,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
    messages = dict.fromkeys(CASES, "accepted")
    for name, case in CASES.items():
        try:
            case()
        except InputError as error:
            messages[name] = str(error)
    print(json.dumps(messages))

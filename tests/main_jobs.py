"""The main jobs, once each. `make test-lowest` runs them on the lowest versions that requirements.txt allows,
without the tools for development, which could hide a missing dependency. PATH is emptied, so that no program
of the system's can stand in for one either.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
from streamlit.testing.v1 import AppTest

from pages.parts import shell
from pages.parts.state import jobs, uploads
from pages.parts.state.visitor import Visitor
from qsid_core import Binary, Experiment, Model, Sampling, identify, load_project, read_record

ROOT = shell.HERE.parents[1]
OVEN = ROOT / "examples" / "oven.csv"
PAGES = ("identify", "data", "results", "diagnostics", "tune", "share")


def qsid(*arguments):
    command = [sys.executable, "-m", "qsid_core.cli", *map(str, arguments), "--json"]
    return json.loads(subprocess.check_output(command, timeout=300))


def command_line(folder):
    assert qsid("study", "ceil", "--runs", "2", "--workers", "2")["failed"] in (0, [])
    project, report = folder / "oven.qsid", folder / "oven.html"
    logs = OVEN, OVEN.with_stem("oven_2")
    found = qsid("tune", *logs, "--input", "Heater", "--input", "Fan", "--save", project, "--report", report)
    assert found["kp"] > 0 and report.stat().st_size and load_project(project).to_scipy().dt > 0


def library(folder):
    sensor = Binary(1.0)
    record = Experiment(system="first-order lag", samples=200).run(sensor).record
    for method, n in ("paper", 20), ("full", 20), ("full", None):
        sampling = Sampling(method=method, sweeps=150, burn_in=50, chains=2)
        fit = identify(record, sensor, Model(n=n, offset=0.0), sampling)
        assert fit.gain > 0 and fit.diagnostics.verdict and isinstance(fit.warnings, list)
    table = pd.DataFrame({"time": record.time, "u": record.u, "y": record.y})
    table.to_parquet(folder / "log.parquet", index=False)
    for source in table, folder / "log.parquet":
        assert len(read_record(source, input="u", output="y")) == len(record)
    assert len(read_record(ROOT / "tests" / "files" / "saved" / "log.xlsx")) == 40
    assert "Gain" in repr(fit) and len(fit.summary()) and fit.plot("step").data


def dashboard():
    import app  # builds the server, with its patches of Streamlit

    assert app.app
    uploads.take(visitor := Visitor(), OVEN.read_bytes(), OVEN.name)
    visitor.run("Instant")
    visitor.wait(300)
    assert visitor.result.comparison.fit.gain > 0
    screen = AppTest.from_file(ROOT / "app.py", default_timeout=300).run()
    for name in PAGES:
        screen.switch_page(f"pages/{name}.py").run()
        assert screen.title and not screen.exception and not screen.error, (
            name,
            screen.exception,
            screen.error,
        )
    for job in list(jobs.RUNS.queue):  # such as a page's validation
        job.wait(300)


def main():
    os.environ["PATH"] = ""
    with tempfile.TemporaryDirectory() as folder:
        command_line(Path(folder))
        library(Path(folder))
    dashboard()


if __name__ == "__main__":
    main()

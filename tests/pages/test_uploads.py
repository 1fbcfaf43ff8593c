"""What a visitor's files cost, and the buttons that change how they are read."""

import gc
import gzip
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt

from pages.parts.panels.downloads import script_of
from pages.parts.state import several, stays, uploads
from pages.parts.state.memory import MEMORY
from pages.parts.state.visitor import Visitor
from pages.parts.widgets.text import literal
from qsid_core import InputError
from qsid_core.files.outputs import script
from tests.files.device_logs import csv, heater, lines, zipped
from tests.files.test_project import SAVED


def leave_free(monkeypatch, size):
    MEMORY.reclaim()
    gc.collect()
    monkeypatch.setattr(MEMORY, "limit", MEMORY.limit - MEMORY.free + size)


def test_a_refused_file_is_counted_and_goes_with_its_visitor(monkeypatch):
    stay = stays.Stay(Visitor())
    stay.arrive()
    leave_free(monkeypatch, 100e6)
    with pytest.raises(InputError, match="not a table"):
        uploads.take(stay.visitor, b"\1\2" * 5_000_000, "noise.bin")
    assert MEMORY.size_of(stay.visitor.logs.file) == 10e6 == pytest.approx(100e6 - MEMORY.free)
    stay.leave()
    monkeypatch.setattr(stays, "GRACE", 0)
    stays.tidy()
    assert stay.visitor.logs.file is None


@pytest.mark.parametrize(
    ("write", "free"),
    [
        (lambda: pd.DataFrame(np.zeros((200_000, 3), "i1"), columns=list("tuy")).to_parquet(), 10e6),
        (lambda: gzip.compress(b"t,u,y\n" + b"0,0,0\n" * 200_000), 10e6),
        (SAVED.read_bytes, SAVED.stat().st_size + 1000),
    ],
    ids=["parquet", "gzip", "project"],
)
def test_a_small_file_that_unpacks_to_too_much_is_refused(write, free, monkeypatch):
    visitor, data = Visitor(), write()
    leave_free(monkeypatch, free)
    with pytest.raises(InputError, match="Reading log needs about"):
        uploads.take(visitor, data, "log")
    assert MEMORY.free >= free - len(data) - 1


def test_a_zip_gives_its_logs_and_a_script_that_reads_them(tmp_path, monkeypatch):
    visitor, data = Visitor(), zipped({"a.csv": csv(heater(0)), "b.csv": csv(heater(1))})
    several.take_all(visitor, [(data, "runs.zip")])
    uploads.read(visitor)
    assert [log.table.name for log in visitor.logs] == ["runs.zip/a.csv", "runs.zip/b.csv"]
    visitor.run("Instant")
    visitor.wait(120)
    (tmp_path / "runs.zip").write_bytes(data)
    monkeypatch.chdir(tmp_path)
    exec(script_of(visitor), found := {})
    assert found["fit"].gain == visitor.result.comparison.fit.gain


@pytest.mark.parametrize("name", ["1. run.csv", "2) run.csv", "- run.csv", "+ run.csv", "# run.csv"])
def test_a_name_starts_no_list(name):
    assert MarkdownIt().render(literal(name)) == f"<p>{name}</p>\n"


def test_a_log_with_no_drive_is_kept_and_fitted_once_its_steps_are_typed():
    log = heater(0)
    changes = np.flatnonzero(np.diff(log.u)) + 1
    uploads.take(visitor := Visitor(), lines(log, "{t},{y}", "time,temp"), "log.csv")
    visitor.attempt(visitor.run, "Instant")
    assert visitor.error is None and not visitor.has_result
    steps = ", ".join(f"{log.time[at]:g}:{log.u[at]:g}" for at in changes)
    visitor.uploaded = replace(visitor.uploaded, steps=steps)
    setup = visitor.setup()
    assert np.array_equal(setup.records[0].u, log.u)
    (line,) = script.from_file("log.csv", setup.origin.dialect, setup.origin.selection, False)
    assert f"steps={setup.origin.selection.steps!r}" in line
    visitor.run("Instant")
    visitor.wait(120)
    assert visitor.has_result and not visitor.out_of_date

"""MATLAB, Parquet, .xls and .ods files give the table that the same record gives as text."""

import json
import os
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from qsid_core import InputError
from qsid_core.files.logs.formats.binary import conversion, rows
from qsid_core.files.logs.reader import read_table
from qsid_core.files.logs.table.dialect import Dialect
from tests.files.binary_logs import FILES, FRAME, VECTORS, mat, ods, xls

STAMPS = pd.date_range("2024-03-01 23:50", periods=40, freq="min")


@pytest.fixture
def here(monkeypatch):
    """Sound files are converted in this process, which is quicker."""
    monkeypatch.setattr(rows, "_converted", lambda *arguments: conversion.convert(*arguments) or True)


def assert_is_the_record(table, names=tuple(FRAME)):
    assert [column.name for column in table.columns] == list(names)
    assert table.rows.tolist() == list(range(2, 42))
    np.testing.assert_allclose(np.column_stack([each.values for each in table.columns]), FRAME, rtol=1e-14)


@pytest.mark.parametrize("form", FILES)
def test_a_record_round_trips_whatever_its_name(form, here):
    assert_is_the_record(read_table(FILES[form], "log.csv"))


def test_a_file_is_read_in_a_process_of_its_own():
    assert_is_the_record(read_table(FILES["xls"], "log"))
    with pytest.raises(InputError, match="damaged"):
        read_table(FILES["xls"][:600], "log")


def test_matrices_either_way_up_and_arrays_of_structs(here):
    for matrix in FRAME.to_numpy(), FRAME.to_numpy().T:
        assert_is_the_record(read_table(mat({"log": matrix}), "log"), ["log_1", "log_2", "log_3"])
    assert_is_the_record(read_table(mat({"log": FRAME.to_records(index=False)}), "log"))


def test_a_sample_time_is_used_and_other_variables_are_named(here):
    table = read_table(mat(VECTORS | {"Ts": 0.25, "gains": [1, 2], "who": "me"}), "log")
    assert_is_the_record(table)
    assert table.sample_time == 0.25 and "gains, who" in table.notes[0]


@pytest.mark.parametrize(
    ("write", "time"),
    [
        (xls, STAMPS),
        (ods, STAMPS),
        (pd.DataFrame.to_parquet, STAMPS.tz_localize("Europe/Oslo")),
        (pd.DataFrame.to_parquet, STAMPS - STAMPS[0]),
    ],
)
def test_times_become_seconds(write, time, here):
    column = read_table(write(FRAME.assign(time=time)), "log").column("time")
    assert column.unit == "s" and column.values == pytest.approx(60 * np.arange(40), abs=0.01)


def test_refusals_name_the_cure(here):
    huge = bytearray(FILES["mat"])
    huge[160:168] = struct.pack("<2i", 50_000, 50_000)  # the first variable's shape
    for content, cure in [
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(500), "-v7"),
        (mat({"y": np.arange(9.0)}), "two real vectors"),
        (bytes(huge), "cells, which is the limit"),
        (pd.DataFrame({"u": np.zeros(2_000_001, "i1")}).to_parquet(), "rows, which is the limit"),
    ]:
        with pytest.raises(InputError, match=cure):
            read_table(content, "log")
    with pytest.raises(InputError, match="About, Log"):
        read_table(FILES["xls"], "log", Dialect(sheet="Data"))


@pytest.mark.skipif(sys.platform != "linux", reason="the caps need Linux")
def test_damaged_files_under_a_cap_on_memory_and_time():
    printed = subprocess.check_output(
        [sys.executable, "-m", "tests.files.binary_logs", "12"],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"ARROW_DEFAULT_MEMORY_POOL": "system"},
        timeout=120,
    )
    ends = json.loads(printed)
    assert ends["read"] > 0 and ends["refused"] > 0 and sum(ends.values()) == 12 * len(FILES)


def test_the_signals_own_sample_time_comes_first_and_another_structs_last(here):
    other = {"controller": {"Ts": 60.0}}
    assert read_table(mat(other | VECTORS | {"Ts": 0.25}), "log").sample_time == 0.25
    assert read_table(mat(other | {"Ts": 9.0, "run": VECTORS | {"Ts": 0.25}}), "log").sample_time == 0.25


def test_objects_in_a_workspace_are_left_out(here):
    def element(kind, content):
        return struct.pack("<2I", kind, len(content)) + content + bytes(-len(content) % 8)

    numbers = mat({"a": np.zeros(6, "u4")})[128:]
    names = b"".join(element(1, name) for name in (b"when", b"MCOS", b"datetime"))
    opaque = element(14, element(6, struct.pack("<2I", 17, 0)) + names + numbers)
    assert_is_the_record(read_table(mat(VECTORS) + 2 * opaque, "log"))


def test_an_even_index_in_the_metadata_is_a_column(here):
    content = FRAME.iloc[:, 1:].set_index(pd.RangeIndex(10, 210, 5, name="time (ms)")).to_parquet()
    column = read_table(content, "log").column("time")
    assert column.unit == "ms" and column.values.tolist() == list(range(10, 210, 5))

"""Logs with a row only when something changes, against the full log that each was cut from."""

from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

from qsid_core import InputError, read_record
from qsid_core.files.logs.reader import read_table
from qsid_core.files.logs.repairs.changes import FILLED_ROWS, fill_held_rows
from qsid_core.files.logs.selection import Selection, as_table, select

RECORDS = Path(__file__).resolve().parents[3] / "shared" / "records"
COLUMNS = {"input": "valve", "output": "pressure", "time": "time"}


def plant(seed=0, rows=4000, slowness=1, noise=0.0):
    """A valve's position, and the pressure before its sensor, at every tick."""
    rng, holds = np.random.default_rng(seed), rows // 60 + 1
    u = np.repeat(rng.integers(0, 4, holds), slowness * rng.integers(60, 200, holds))[:rows] * 1.0
    pole = np.exp(-1 / (25 * slowness))
    return u, 3.1 + 2.3 * lfilter([0, 1 - pole], [1, -pole], u) + noise * rng.standard_normal(rows)


def changed(u, y):
    return np.flatnonzero(np.append(True, (np.diff(u) != 0) | (np.diff(y) != 0)))


def text(time, u, y):
    lines = [f"{a:.15g},{b:.10g},{c:.10g}".replace("nan", "") for a, b, c in zip(time, u, y, strict=True)]
    return "\n".join(["time,valve,pressure", *lines, ""])


def read(time, u, y, **options):
    return select(read_table(text(time, u, y).encode(), "log.csv"), Selection(**COLUMNS, **options))


SENSORS = {
    "converter": lambda z: np.round(z / 0.5) * 0.5,
    "contact": lambda z: 1.0 * (z > 6.5),
    "uneven": lambda z: np.array([0.0, 1, 5, 20])[np.digitize(z, [4, 6.5, 9])],
}


@pytest.mark.parametrize("sensor", SENSORS)
@pytest.mark.parametrize(("tick", "start", "noise"), [(1, 0, 0), (0.25, 1e6, 0.03), (0.001, 5, 0.01)])
def test_the_full_log_comes_back(sensor, tick, start, noise):
    u, z = plant(noise=noise, rows=8000)
    time, y = start + tick * np.arange(len(u)), SENSORS[sensor](z)
    kept = changed(u, y)
    dataset, end = read(time[kept], u[kept], y[kept]), kept[-1] + 1
    record = dataset.record
    assert record.time - record.time[0] == pytest.approx(time[:end] - start, abs=1e-6 * tick)
    assert np.array_equal(record.u, u[:end]) and np.array_equal(record.y, y[:end])
    assert np.array_equal(record.rows, 1 + np.searchsorted(kept, np.arange(end), "right"))
    assert f"{len(kept):,} rows became {end:,}" in dataset.notes[-1]
    # A reopened project goes through the selection again.
    assert np.array_equal(select(*as_table(dataset, "again")).record.time, record.time)


@pytest.mark.parametrize("jitter", [0.0, 0.3])
def test_a_long_log_gets_a_coarser_tick_and_keeps_its_own_times(jitter):
    u, z = plant(rows=150_000, slowness=20)
    time, y = np.arange(len(u)) + np.random.default_rng(1).uniform(0, jitter, len(u)), np.round(z)
    kept = changed(u, y)
    filled = fill_held_rows(time[kept], u[kept], y[kept])
    assert 5 * len(kept) < len(filled.time) <= FILLED_ROWS + len(kept)
    assert np.isin(time[kept], filled.time).all()
    assert np.diff(filled.time).min() > 0 and np.diff(filled.time).max() <= 2 * filled.tick
    assert np.array_equal(y[kept][filled.source], y[np.searchsorted(time, filled.time, "right") - 1])


def test_messages_and_missing_outputs_count_the_rows_of_the_file(tmp_path):
    u, z = plant()
    kept = changed(u, np.round(z))
    u, y = u[kept], np.round(z)[kept]
    record = read(kept, u, y, missing=(12,)).record
    assert record.time[~record.observed].tolist() == list(range(kept[10], kept[11]))
    with pytest.raises(InputError, match="input in row 12 is missing"):
        read(kept, np.where(kept == kept[10], np.nan, u), y, keep=("input-gaps",))
    (path := tmp_path / "newest first.csv").write_text(text(kept[::-1], u[::-1], y[::-1]))
    with pytest.warns(UserWarning, match="only when something changes"):
        assert len(read_record(path, **COLUMNS)) == kept[-1] + 1


@pytest.mark.parametrize("step", [0.001, 0.1, 0.5, 2, 6])
@pytest.mark.parametrize("noise", [0, 0.1, 1])
def test_sampled_logs_are_left_alone(step, noise):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        u, z = plant(seed, noise=noise)
        y, every = np.round(z / step) * step, np.arange(len(u))
        at_random = [np.flatnonzero(rng.uniform(size=len(u)) < share) for share in (0.02, 0.1, 0.5)]
        for kept in (*at_random, every[every % 1000 < 600][::5]):
            assert fill_held_rows(kept + rng.uniform(0, 0.4, len(kept)), u[kept], y[kept]) is None


def test_logs_that_look_a_little_like_changes_are_left_alone():
    rng = np.random.default_rng(0)
    uneven, count = np.cumsum(rng.exponential(size=300)), np.arange(300.0)
    white, step = rng.standard_normal(300), 1.0 * (count > 10)
    assert fill_held_rows(uneven, white, np.sign(np.roll(white, 1))) is None  # every row changes the input
    assert fill_held_rows(uneven, step, np.sqrt(uneven)) is None  # fine, and only rising
    assert fill_held_rows(count + rng.uniform(0, 0.4, 300), step, count) is None  # one count in each sample


@pytest.mark.skipif(not RECORDS.is_dir(), reason="the folder of real records is absent")
@pytest.mark.parametrize("name", ["servo.csv", "heater_sine.csv", "motor_position.csv", "two_heaters.txt"])
def test_no_pair_of_columns_in_a_real_sampled_log_is_filled(name):
    columns = [column.values for column in read_table((RECORDS / name).read_bytes(), name).columns]
    for time in columns:
        first = np.unique(time, return_index=True)[1]
        assert not any(fill_held_rows(time[first], u[first], y[first]) for u in columns for y in columns)

"""Bad values are repaired and named, and clean logs are left alone."""

import numpy as np
import pytest
from scipy.signal import lfilter

from qsid_core import InputError, Model, Record, Sampling, Uniform, identify, read_record
from qsid_core.base.rows import parse_rows, rows_text
from qsid_core.files.logs.formats.delimited import LINE_STEPS
from qsid_core.files.logs.repairs.order import DRAFT_STEPS, TABLE_STEPS
from qsid_core.files.logs.selection import Selection, as_table, select
from qsid_core.files.logs.steps import REPAIRS, TABLE_REPAIRS
from qsid_core.files.logs.table.table import Column, Table

N = 500
ROWS = np.arange(N) + 2  # below a header
DIRECT = Sampling(method="direct", sweeps=400, burn_in=100, chains=2)


def steps(rng, levels=(0, 20, 40, 60), hold=25, count=N):
    return np.repeat(rng.choice(levels, count // hold + 1), hold)[:count].astype(float)


def lagged(u, time_constant, delay=1):
    pole = np.exp(-1 / time_constant)
    return lfilter([0] * delay + [1 - pole], [1, -pole], u)


def heater(seed=0, gain=0.3):
    rng = np.random.default_rng(seed)
    u = steps(rng)
    return u, np.round(8 * (20 + gain * lagged(u, 10) + rng.normal(0, 0.1, N))) / 8


def read(u, y, time=None, **options):
    time = np.arange(len(u), dtype=float) if time is None else time
    columns = tuple(
        Column(name, name, np.array(x, float)) for name, x in zip("tuy", (time, u, y), strict=True)
    )
    table = Table("log", columns, np.arange(len(u)) + 2, None, {}, ())
    return select(table, Selection(input="u", output="y", time="t", **options))


def spoiled(values, rows, value):
    return np.where(np.isin(ROWS, parse_rows(rows)), value, values)


def left_out(dataset):
    return rows_text(dataset.record.rows[~dataset.record.observed])


def clean_log(seed):
    """Every mix of five inputs and five sensors, on plants from instant to slow."""
    rng = np.random.default_rng(seed)
    count = int(rng.choice([120, 400, 1000]))
    u = [
        rng.standard_normal(count),
        steps(rng, rng.choice([0, 10, 50, 85, 100, 255, 999], 4, replace=False), count // 15, count),
        steps(rng, (0, 255), int(rng.integers(1, 6)), count),
        np.where(np.arange(count) < count // 5, 0.0, 85),
        np.where(np.arange(count) % 50 == 20, 100.0, 0) + steps(rng, (0, 1), 10, count),
    ][seed % 5]
    z = lagged(u, rng.choice([0.1, 1, 5, 30]), int(rng.integers(1, 8)))
    slow = lagged(rng.standard_normal(count), 40)
    z = (z - z.min()) / np.ptp(z)
    z += rng.choice([0, 0.002, 0.03]) * rng.standard_normal(count) + rng.choice([0, 0.02]) * slow / slow.std()
    top = rng.choice([85, 255, 360, 65535])
    y = [
        top * z,
        np.round(z * rng.integers(3, 12)) * 5 + 60,
        np.round(np.clip(rng.uniform(1, 3) * z - rng.uniform(0, 0.3), 0, 1) * top),
        top * (z > 0.5),
        np.round(z * top),
    ][seed // 5 % 5]
    return u, y


def test_clean_logs_are_left_alone():
    for seed in range(200):
        u, y = clean_log(seed)
        dataset = read(u, y)
        assert (seed, dataset.notes, dataset.repairs) == (seed, (), ())
        assert np.array_equal(dataset.record.y, y) and np.array_equal(dataset.record.u, u)


@pytest.mark.parametrize("code", [85, -127, -9999, 0, 4321.5, np.inf])
@pytest.mark.parametrize("rows", ["2-4, 90, 333", "200-260", "480-501"])
def test_codes_in_the_output(code, rows):
    u, y = heater()
    dataset = read(u, spoiled(y, rows, code))
    assert left_out(dataset) == rows and rows in dataset.notes[0] and dataset.repairs == ("error-codes",)


def test_two_codes_and_their_undoing():
    u, y = heater()
    y = spoiled(spoiled(y, "50, 300-305", 85), "51-52, 400", -127)
    assert left_out(read(u, y)) == "50-52, 300-305, 400"
    kept = read(u, y, keep=["error-codes"])
    assert np.array_equal(kept.record.y, y) and not kept.repairs
    assert np.array_equal(select(*as_table(kept, "project")).record.y, y)


def test_a_true_85_stays_beside_a_false_one():
    u, y = heater(gain=1.2)
    y, cold = np.round(y), str(ROWS[200 + np.argmin(y[200:])])
    assert (y == 85).any() and left_out(read(u, spoiled(y, cold, 85))) == cold
    assert not read(u, np.minimum(y, 85)).repairs


@pytest.mark.parametrize("code", [-9999, 9999, 32767, -1234])
def test_codes_in_the_input(code):
    u, y = heater()
    dataset = read(spoiled(u, "40-41, 310", code), y)
    assert np.array_equal(dataset.record.u, u) and dataset.repairs == ("error-codes", "input-gaps")
    assert "rows 40-41, 310" in dataset.notes[0] and "No output was left out" in dataset.notes[1]


def test_a_large_input_that_the_plant_felt_stays():
    u = spoiled(heater()[0], "200-201", 9999)
    assert not read(u, np.round(lagged(u, 10))).repairs


def test_outputs_that_depend_on_a_guess_are_left_out():
    rng = np.random.default_rng(0)
    u = rng.standard_normal(N)
    dataset = read(spoiled(u, "2-3, 100", np.nan), lagged(u, 1))
    assert dataset.record.rows[0] == 4 and left_out(dataset) == "100-110"
    assert "rows 2-3" in dataset.notes[0] and "rows 100-110" in dataset.notes[1]
    with pytest.raises(InputError, match="input in row 100 is missing"):
        read(spoiled(u, "100", np.nan), lagged(u, 1), keep="input-gaps")


def test_a_smooth_input_is_interpolated():
    u = np.sin(np.arange(N) / 20)
    dataset = read(spoiled(u, "100-102", np.nan), lagged(u, 5))
    assert dataset.record.u == pytest.approx(u, abs=0.01) and not left_out(dataset)


def test_an_unreadable_input_cell(tmp_path):
    u, y = heater()
    cells = ["#VALUE!" if row == 40 else each for row, each in zip(ROWS, u, strict=True)]
    (path := tmp_path / "log.csv").write_text("u,y\n" + "".join(map("{},{}\n".format, cells, y)))
    with pytest.warns(UserWarning, match="missing in row 40"):
        record = read_record(path, missing="1-3, 499-600")
    assert np.array_equal(record.u, u) and rows_text(record.rows[~record.observed]) == "2-3, 499-501"


@pytest.mark.parametrize(
    ("period", "low"), [(65536, -32768), (2**32, 0), (4096, 0), (360, 0), (360, -180), (2 * np.pi, -np.pi)]
)
def test_wraps(period, low):
    for seed in range(5):
        u = steps(np.random.default_rng(seed), (-20, 0, 20, 40))
        y = np.round(np.cumsum(lagged(u, 3))) * period / 1024
        wrapped = spoiled((y - low) % period + low, "70-71", np.nan)
        dataset = read(u, wrapped)
        assert dataset.record.y == pytest.approx(spoiled(y, "70-71", np.nan), nan_ok=True, abs=1e-9)
        assert dataset.repairs == ("wraps",) and not read(u, wrapped, keep="wraps").repairs


def test_repeated_times():
    u, y = heater()
    order = np.r_[:100, 99, 100:300, 280:N]  # a row twice, and two exports that overlap
    dataset = read(u[order], y[order], order)
    assert np.array_equal(dataset.record.y, y) and "rows 102, 303-322" in dataset.notes[0]
    dataset = read(np.insert(u, 50, 7), np.insert(y, 50, 25), np.insert(np.arange(N), 50, 50))
    assert np.array_equal(dataset.record.u, u) and "row 52" in dataset.notes[0]
    with pytest.raises(InputError, match="does not increase in row 102"):
        read(u[order], y[order], order, keep="repeated-times")


def test_a_freeze_that_ends_in_a_leap_is_left_out():
    u, y = heater()
    y = spoiled(y, "210-290", y[208])
    dataset = read(u, y)
    assert left_out(dataset) == "210-290" and dataset.repairs == ("frozen",)
    assert not left_out(read(u, y, keep="frozen"))


def test_a_freeze_that_ends_softly_is_warned_of():
    u, y = heater(1)
    fit = identify(read(u, spoiled(y, "210-290", y[208])).record, Uniform(0.125), sampling=DIRECT)
    assert "--missing 210-290" in {each.code: each.message for each in fit.warnings}["frozen-output"]


def test_a_coarse_sensor_at_rest_is_not_frozen():
    u, y = heater()
    fit = identify(Record(u, 3 * np.round(y / 3)), Uniform(3), sampling=DIRECT)
    assert "frozen-output" not in [each.code for each in fit.warnings]


def test_a_step_just_before_the_first_row():
    u = np.full(150, 50.0)
    y = np.round(8 * (20 + 0.2 * lagged(u, 15) + np.random.default_rng(0).normal(0, 0.05, 150))) / 8
    fit = identify(read(u, y).record, Uniform(0.125), Model(start="rest"), DIRECT)
    assert fit.gain == pytest.approx(0.2, rel=0.05)


def test_ranges_of_rows():
    assert parse_rows("12, 5 - 7 6") == (5, 6, 7, 12) and parse_rows(" ") == ()
    assert rows_text(parse_rows("202-321,12")) == "12, 202-321"
    for text, cause in ("9-3", "backwards"), ("0", "from 1"), ("1-999999999", "limit"), ("1.5", "whole"):
        with pytest.raises(InputError, match=cause):
            parse_rows(text)
    with pytest.raises(InputError, match="no data in rows 600-700"):
        read(*heater(), missing=parse_rows("5, 600-700"))


def test_every_repair_has_a_name_to_undo_it_by():
    assert set(TABLE_REPAIRS) == set(dict(LINE_STEPS + TABLE_STEPS)) - {""}
    assert set(REPAIRS) == {*TABLE_REPAIRS, *dict(DRAFT_STEPS)} - {""}
    with pytest.raises(InputError, match="must be one of"):
        read(*heater(), keep=("codes",))

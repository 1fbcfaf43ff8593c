"""One record, written in each shape and with each kind of clock, is read back equal."""

import csv
import datetime as dt
import io

import numpy as np
import openpyxl
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from openpyxl.styles import PatternFill

from qsid_core import InputError
from qsid_core.files.logs.reader import read_table
from qsid_core.files.logs.roles.proposal import propose_columns
from qsid_core.files.logs.selection import Selection, select
from qsid_core.files.logs.table.dialect import Dialect
from tests.files.device_logs import Log

ROWS = 40
START = dt.datetime(2023, 11, 17, 23, 48)
seeds = st.integers(0, 2**32 - 1)
few = settings(max_examples=6, phases=[Phase.generate])  # a smaller seed is no simpler a case


def make(seed, step=60):
    rng = np.random.default_rng(seed)
    u = np.repeat(rng.permutation(ROWS // 4) + 0.5, 4)
    y = np.convolve(u, [0, 0.5, 0.3])[:ROWS] + rng.normal(20, 0.3, ROWS)
    return Log(step * np.arange(ROWS), u, y.round(3))


def at(seconds):
    return START + dt.timedelta(seconds=seconds)


def table_of(content, **dialect):
    data = content if isinstance(content, bytes) else "\n".join(content).encode()
    return read_table(data, "log", Dialect(**dialect))


def read(content, **dialect):
    table = table_of(content, **dialect)
    return select(table, Selection(**propose_columns(table)[0]))


def check(content, log, note="", **dialect):
    dataset = read(content, **dialect)
    record = dataset.record
    np.testing.assert_allclose(record.time - record.time[0], log.time, rtol=0, atol=1e-6)
    np.testing.assert_array_equal(record.u, log.u)
    np.testing.assert_array_equal(record.y, log.y)
    assert note in " ".join(dataset.notes)
    return record


def reports(log):
    """The input only when it changes."""
    changes = [(t, "valve", u) for t, u, _ in log if t % (4 * log.time[1]) == 0]
    return changes + [(t, "level", y) for t, _, y in log]


def workbook(rows, time_format=None, styled=()):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cell in book.active["A"][1:] if time_format else ():
        cell.number_format = time_format
    for place in styled:
        book.active[place].fill = PatternFill("solid", fgColor="FFFF00")
    book.save(file)
    return file.getvalue()


@few
@given(seeds, st.sampled_from(["grouped", "by time", "shuffled"]))
def test_a_home_history(seed, order):
    log = make(seed)
    found = [*reports(log), (0, "weather", "rainy"), (120, "weather", "sunny")]
    if order == "by time":
        found.sort(key=lambda report: report[0])
    elif order == "shuffled":
        found = [found[k] for k in np.random.default_rng(seed).permutation(len(found))]
    lines = [f"tank.{name},{value},{at(t).isoformat()}.000Z" for t, name, value in found]
    check(["entity_id,state,last_changed", *lines], log, "became a column")


@few
@given(seeds)
def test_an_annotated_query(seed):
    log, lines = make(seed), []
    for number, field in enumerate(["level", "valve"]):
        lines += [
            "#group,false,false,true,true,false,false,true,true,true",
            "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string,string,string",
            "#default,_result,,,,,,,,",
            ",result,table,_start,_stop,_time,_value,_field,_measurement,host",
        ]
        span = f"{at(-60).isoformat()}Z,{at(9000).isoformat()}Z"
        lines += [
            f",,{number},{span},{at(t).isoformat()}Z,{value},{name},tank,pi"
            for t, name, value in reports(log)
            if name == field
        ]
        lines.append("")
    assert check(lines, log).labels.output == "level"


def test_a_long_table_with_units_and_decimal_commas():
    log = make(1)
    lines = [
        f"{t};{name};{value};{'cm' if name == 'level' else '%'}".replace(".", ",")
        for t, name, value in reports(log)
    ]
    assert check(["time;what;amount;unit", *lines], log).labels.gain_unit == "cm per %"


def test_outages_are_named_and_only_an_input_is_held():
    log = make(2)
    found = [(t, name, "unknown" if t == 300 else value) for t, name, value in reports(log)]
    lines = [f"{t},{name},{value}" for t, name, value in [(360, "valve", "unavailable"), *found]]
    dataset = read(["time,sensor,value", *lines])
    assert "also where it had no value: row 2." in " ".join(dataset.notes)
    np.testing.assert_array_equal(dataset.record.y[dataset.record.observed], np.delete(log.y, 5))


@pytest.mark.parametrize("header", ["time,phase,u,y", "time,name,u,value"])
def test_a_wide_table_with_words_is_not_pivoted(header):
    lines = [f"{t},{'hot' if u > 5 else 'cold'},{u},{y}" for t, u, y in make(3)]
    assert [column.name for column in table_of([header, *lines]).columns] == header.split(",")


@few
@given(seeds, st.sampled_from([0, 1, 30]), st.booleans())
def test_series_joined_on_time(seed, offset, newest_first):
    log = make(seed)
    lines = [line for t, u, y in log for line in (f"{at(t)},{u},", f"{at(t + offset)},,{y}")]
    record = read(["Time,pump,level", *lines[:: -1 if newest_first else 1]]).record
    np.testing.assert_array_equal(record.u[record.observed], log.u)
    np.testing.assert_array_equal(record.y[record.observed], log.y)
    np.testing.assert_array_equal(np.diff(record.time[record.observed]), 60)
    assert record.sample_time >= 30


@pytest.mark.parametrize("offset", [-0.02, 0.02])
def test_sensors_polled_a_moment_apart_share_their_rows(offset):
    log = make(13)
    log.u = log.u + np.arange(ROWS) % 2
    lines = [line for t, u, y in log for line in (f"heater,{u},{t + offset}", f"temp,{y},{t}")]
    check(["sensor,value,time", *lines], log, "a moment away")


def test_lost_cells_and_one_long_gap_are_not_sparse():
    for lost in [7], range(10, 25):
        lines = [f"{t},{'' if k in lost else u},{y}" for k, (t, u, y) in enumerate(make(4))]
        assert not any(column.sparse for column in table_of(["time,u,y", *lines]).columns)


@pytest.mark.parametrize("separator", [",", " ", "\t"])
@pytest.mark.parametrize("label", ["{}", "{}0", "run{}"])
def test_a_header_one_name_short(separator, label):
    log = make(5)
    rows = [[f'"{label.format(k)}"', *map(str, row)] for k, row in enumerate(log, 1)]
    check([separator.join(row) for row in [['"time"', '"u"', '"y"'], *rows]], log, "one name short")


def test_a_missing_last_name_is_not_taken_for_row_names():
    with pytest.raises(InputError, match="3 names"):
        table_of(["time,u,y", *(f"{k},{u},{y},{u}" for k, (_, u, y) in enumerate(make(6), 1))])


@settings(few, max_examples=15)
@given(
    seeds,
    st.lists(st.sampled_from(["", "stuck", '"', 'a "b", c', "# 3", "5, then"]), min_size=2, max_size=30),
)
def test_a_quoted_cell_over_several_lines(seed, parts):
    log, file = make(seed), io.StringIO()
    rows = [[*row, "\n".join(["see", *parts]) if k == seed % ROWS else ""] for k, row in enumerate(log)]
    csv.writer(file).writerows([["time", "u", "y", "note"], *rows])
    check(file.getvalue().encode(), log)


def test_two_stray_quotes_swallow_no_rows():
    lines = [f"{t},{u},{y}," + '"oops' * (t in (120, 600)) for t, u, y in make(7)]
    with pytest.raises(InputError, match="quote opens in row 4"):
        table_of(["time,u,y,note", *lines])


def labview(log, size, restarts):
    lines = ["LabVIEW Measurement\t", "Separator\tTab", "***End_of_Header***\t"]
    for k, (t, u, y) in enumerate(log):
        if k % size == 0:
            origin, began = t * restarts, at(t)
            lines += ["\t", "Channels\t2\t\t", f"Samples\t{size}\t{size}\t"]
            lines += [f"Date\t{began:%Y/%m/%d}\t{began:%Y/%m/%d}\t", f"Time\t{began:%X.%f}\t{began:%X.%f}\t"]
            lines += ["Delta_X\t0.5\t0.5\t", "***End_of_Header***\t\t\t", "X_Value\tu\ty\tComment"]
        lines.append(f"{t - origin}\t{u}\t{y}")
    return lines


@few
@given(seeds, st.integers(3, 30), st.booleans())
def test_labview_segments(seed, size, restarts):
    log = make(seed, 0.5)
    log.time[size:] += 7  # a pause
    check(labview(log, size, restarts), log, "segments were joined")


def test_segments_of_other_channels_are_refused():
    lines = labview(make(8, 0.5), 20, False)
    lines[-21] = "X_Value\ty\tu\tComment"
    with pytest.raises(InputError, match="row 33 differs from the first in its channels"):
        table_of(lines)


@settings(few, max_examples=15)
@given(seeds, st.sampled_from([16, 32]), st.sampled_from([10, 5000]), st.booleans(), st.booleans())
def test_a_timer_that_rolls_over(seed, bits, step, signed, newest_first):
    log = make(seed, step)
    ticks = (log.time - step * (1 + seed % (ROWS - 2))) % 2**bits - signed * 2 ** (bits - 1)
    lines = [f"{tick},{u},{y}" for tick, (_, u, y) in zip(ticks, log, strict=True)]
    record = check(["millis,u,y", *lines[:: -1 if newest_first else 1]], log, f"{bits}-bit")
    assert record.labels.time_unit == "ms"


def test_a_restart_is_no_rollover():
    with pytest.raises(InputError, match="not increase in row 32"):
        read(["millis,u,y", *(f"{t % 60_000},{u},{y}" for t, u, y in make(9, 2000))])


@few
@given(seeds, st.sampled_from([0.5, 60, 7200]))
def test_duration_cells(seed, step):
    log = make(seed, step)
    rows = [[dt.timedelta(seconds=t), u, y] for t, u, y in log]
    record = check(workbook([["Time (h)", "u", "y"], *rows], "[h]:mm:ss.0"), log, "not in h")
    assert record.labels.time_unit == "s"


@few
@given(seeds, st.sampled_from([2, 60, 3600]), st.sampled_from([5, 12]))
def test_day_numbers(seed, step, decimals):
    log = make(seed, step)
    lines = [f"{44_000.75 + t / 86_400:.{decimals}f},{u},{y}" for t, u, y in log]
    check(["Time,u,y", *lines], log, "day numbers")


@pytest.mark.parametrize("step", [0.001, 0.007, 0.01, 0.25, 1])
def test_seconds_since_midnight_are_no_day_numbers(step):
    log = make(10, step)
    check(["Time,u,y", *(f"{44_000.75 + t:.3f},{u},{y}" for t, u, y in log)], log)


@few
@given(seeds, st.sampled_from([600, 7200]))
def test_times_of_day_past_midnight(seed, step):
    log = make(seed, step)
    rows = [[0.875 + t / 86_400, u, y] for t, u, y in log]
    check(workbook([["Time", "u", "y"], *rows], "h:mm:ss"), log, "pass 24:00")


def test_styled_empty_cells_are_no_columns_or_rows():
    log = make(11)
    dataset = workbook([["time", "u", "y"], *log], styled=["XFD7", "K1", "B5000"])
    check(dataset, log)
    assert len(table_of(dataset).columns) == 3
    assert not table_of(dataset).notes


@pytest.mark.parametrize("form", ["%y-%m-%d", "%y/%m/%d", "%y.%m.%d", "%d.%m.%y", "%d-%m-%y", "%m/%d/%y"])
@pytest.mark.parametrize("step", [60, 86_400])
def test_two_digit_years(form, step):
    log = make(12, step)
    check(["time,u,y", *(f"{at(t):{form} %H:%M:%S},{u},{y}" for t, u, y in log)], log)


def test_ambiguous_years_need_the_option():
    lines = ["date,u,y", *(f"11-{k:02}-12,{k % 3},{k % 5}" for k in range(1, 13))]
    with pytest.raises(InputError, match="month-first or year-first"):
        read(lines)
    assert read(lines, dates="year-first").record.sample_time == 31 * 86_400

"""Every way of saving a table gives the same numbers."""

import datetime as dt
import io

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qsid_core import InputError
from qsid_core.data.record import Labels
from qsid_core.files.logs.reader import read_table
from qsid_core.files.logs.roles.proposal import propose_columns
from qsid_core.files.logs.selection import Selection, select
from qsid_core.files.logs.table.dialect import Dialect
from tests.support import qsid_json

RNG = np.random.default_rng(0)
T, U = 0.5 * np.arange(60), RNG.standard_normal(60).round(2)
Y = np.round(3 * np.append(0, U[:-1])) / 2
ROWS = [[str(value) for value in row] for row in zip(T, U, Y, strict=True)]
START = dt.datetime(2024, 3, 31, 23, 59, 50)


def text(head="time,u,y\n", row="{t},{u},{y}\n", tail="", comma=False):
    lines = []
    for k, cells in enumerate(ROWS):
        t, u, y = (cell.replace(".", ",") if comma else cell for cell in cells)
        lines.append(row.format(t=t, u=u, y=y, k=k, d=START + dt.timedelta(seconds=T[k])))
    return head + "".join(lines) + tail


def workbook():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["About this test"])
    sheet = book.create_sheet("Log")
    for row in [["Rig 4"], [], ["Time", "u", "y"]] + [
        [START + dt.timedelta(seconds=t), u, y] for t, u, y in zip(T, U, Y, strict=True)
    ]:
        sheet.append(row)
    book.save(file)
    return file.getvalue()


def beside():
    lines = text("", ",,,{u},{y},\n").splitlines()
    settings = ["Record Length,60", "Sample Interval,5.0e-01", "Source,CH1", "Vertical Units,V"]
    return "\n".join(
        [setting + line[1:] for setting, line in zip(settings, lines, strict=False)] + lines[len(settings) :]
    )


FORMS = {
    "clean": text(),
    "semicolons and decimal commas": text("time;u;y\n", "{t};{u};{y}\n", comma=True),
    "quoted decimal commas": text(row='"{t}","{u}","{y}"\n', comma=True),
    "tabs": text("time\tu\ty\n", "{t}\t{u}\t{y}\n"),
    "aligned spaces": text("  time (s)   u (V)   y (V)\n", "{t:>8} {u:>8} {y:>8} \n"),
    "spaces and decimal commas": text("time u y\n", "{t} {u} {y}\n", comma=True),
    "a mark": text().encode("utf-8-sig"),
    "utf-16": text().encode("utf-16"),
    "utf-16 with no mark": text().encode("utf-16-be"),
    "cp1252": text("time,u,y (°C)\n").encode("cp1252"),
    "cr": text().replace("\n", "\r"),
    "cr cr lf": text().replace("\n", "\r\r\n"),
    "no header": text(""),
    "header behind #": text("# made by a script\n# time u y\n", "{t} {u} {y}\n"),
    "header behind # and a remark": text("# time,u,y\n# rate: high\n"),
    "titles": text("Test 12, rig B\nOperator:,none\nGain,2,3\n\ntime,u,y\n"),
    "units": text("time,u,y\ns,V,°C\n"),
    "trailing separators": text("time,u,y,\n", "{t},{u},{y},\n", ",,,\n"),
    "empty rows": text(row="{t},{u},{y}\n\n"),
    "text columns": text("note,time,u,y,state\n", '"a, b",{t},{u},{y},ok\n'),
    "repeated names": text("time,u,y,aux,aux\n", "{t},{u},{y},1,{k}\n"),
    "capitals, in another order": text("Y,TIME,U\n", "{y},{t},{u}\n"),
    "an index": text(",time,u,y\n", "{k},{t},{u},{y}\n"),
    "a summary": text(tail="Total,1,2\n"),
    "cut short": text(tail="30.0,0."),
    "iso dates": text(row="{d:%Y-%m-%dT%H:%M:%S.%f}Z,{u},{y}\n"),
    "day first": text(row="{d:%d/%m/%Y %H:%M:%S.%f},{u},{y}\n"),
    "date and time apart": text("date;time;u;y\n", "{d:%d.%m.%Y;%H:%M:%S,%f};{u};{y}\n", comma=True),
    "a clock past midnight": text(row="{d:%I:%M:%S.%f %p},{u},{y}\n"),
    "a rate in the metadata": text("Sample rate: 2 Hz\nu,y\n", "{u},{y}\n"),
    "a period in a comment": text("# dt = 500 ms\nu,y\n", "{u},{y}\n"),
    "an increment under its name": text(
        "X,u,y,Start,Increment,\nSequence,Volt,Volt,0,5e-1\n", "{k},{u},{y},\n"
    ),
    "metadata beside": beside(),
    "lvm": text(
        "LabVIEW Measurement\t\nMulti_Headings\tYes\nChannels\t2\t\t\nSamples\t60\t60\t\nX0\t0,0\t0,0\t\n"
        "Delta_X\t5,0E-1\t5,0E-1\t\n***End_of_Header***\t\t\t\nX_Value\tDrive\tResponse\tComment\n",
        "\t{u}\t{y}\n",
        comma=True,
    ),
    "xlsx": workbook(),
    "an oscilloscope's settings, with units among them": text(
        "Model,X4\nPoint Format,Y,\nHorizontal Units,s,\nHorizontal Scale,4e-06,\nVertical Units,V,V\n"
        "Vertical Scale,1,2\nLabel,,\nTIME,CH1,CH2\n"
    ),
    "names, units and a third row": text("TIMESTAMP,u,y\nTS,W,Deg C\n,Smp,Avg\n"),
    "a serial monitor's times": text("", "{d:%H:%M:%S.%f} -> {u},{y}\n"),
    "a terminal's times": text("[2024-03-31 23:59:49] u y\n", "[{d:%Y-%m-%d %H:%M:%S.%f}] {u} {y}\n"),
    "names in the cells": text("", "y:{y},time:{t},u:{u}\n"),
    "names in the cells, between spaces": text("", "t={t} u={u} y={y}\n"),
    "units in the cells": text("time;u;y\n", "{t} s;{u}%;{y} °C\n", comma=True),
    "lines in quotes": text('"time,u,y"\n', '"{t},{u},{y}"\n'),
    "the year last": text(row="{d:%a %b %d %H:%M:%S.%f %Y},{u},{y}\n"),
    "a named zone": text(row="{d:%Y-%m-%d %H:%M:%S.%f} CET,{u},{y}\n"),
    "dates without marks": text(row="{d:%Y%m%dT%H%M%S.%f},{u},{y}\n"),
    "dates as one number": text(row="{d:%Y%m%d%H%M%S}.{d.microsecond},{u},{y}\n"),
    "a clock as one number": text(row="{d:%H%M%S.%f},{u},{y}\n"),
    "a clock slower than the rows": text(row="{d:%H:%M:%S},{u},{y}\n"),
}


def table_of(content, **dialect):
    return read_table(content.encode() if isinstance(content, str) else content, "log", Dialect(**dialect))


def dataset_of(content, **dialect):
    table = table_of(content, **dialect)
    return select(table, Selection(**propose_columns(table)[0]))


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_the_clean_files_record(form):
    record = dataset_of(FORMS[form]).record
    assert np.array_equal([record.time, record.u, record.y], [T, U, Y])


@pytest.mark.parametrize(
    ("statement", "seconds"),
    [
        ("Sample rate: 120 samples/min", 0.5),
        ("Sample rate: 120 per minute", 0.5),
        ("Sampling Rate: 5 min", 300),
        ("Sampling Rate,500,ms", 0.5),
        ("Sample rate: 1,000 Hz", 1e-3),
        ("Sample rate: 10 000 Hz", 1e-4),
        ("Sample rate: 10k", 1e-4),
        ("Sample rate: 2.5 MSa/s", 4e-7),
        ("Sample rate: 100 mHz", 10),
        ("# sample_rate_hz: 2", 0.5),
        ("# dt=0.25 gain=3", 0.25),
        ("Sample period in ms: 500", 0.5),
        ("Sample period: 50 (usec)", 5e-5),
        ("Sample Interval,0.2,Source,CH1", 0.2),
        ("Interval: 2 days", 172_800),
        ("Logging interval: 00:05:00", 300),
        ("Logging interval: 1 min 30 s", 90),
        ("Calibration interval: 365 days\nFS: 10 V\nSample rate: 2 Hz", 0.5),
        ("Logging interval: 5m", None),
        ("Interval: 3 cycles", None),
        ("Sample time: 10:32:00", None),
        ("Sample time (UTC): 10:32:00", None),
        ("# Sample time;10:32:00", None),
        ("ts: 1700000000", None),
    ],
)
@pytest.mark.parametrize("mark", [",", " "])
def test_a_stated_sample_time_is_right_or_unused_with_a_note(statement, seconds, mark):
    table = table_of(text(f"{statement}\nu{mark}y\n", f"{{u}}{mark}{{y}}\n"))
    assert table.sample_time == seconds
    assert any("not understood" in note for note in table.notes) == (seconds is None)


def test_names_and_units_in_cells_label_their_columns():
    labels = dataset_of(text("", "time_ms={t},Drive: {u} V,Temp: {y} °C\n")).record.labels
    assert labels == Labels("Drive", "Temp", "V", "°C", "ms")


def test_a_time_in_milliseconds_with_a_gap_is_not_taken_for_a_clock():
    times = 10_000 + 10 * np.delete(np.arange(70), range(20, 30))
    rows = "".join(f"{t},{u},{y}\n" for t, u, y in zip(times, U, Y, strict=True))
    assert np.array_equal(dataset_of(f"time,u,y\n{rows}").record.time, times)


def test_names_and_units_survive_their_encodings():
    assert dataset_of(FORMS["cp1252"]).record.labels.output_unit == "°C"
    russian = text("Время,Напряжение,Температура\n").encode("cp1251")
    assert dataset_of(russian).record.labels.output == "Температура"


def test_rows_that_are_left_out_are_named():
    lines = text().splitlines()
    lines[20:20] = ["time,u,y", "# paused", "", "9.25,,"]
    notes = " ".join(dataset_of("\n".join(lines)).notes)
    assert all(f"row {row}." in notes for row in (21, 22, 23, 24))


def test_the_newest_row_may_come_first():
    assert np.array_equal(dataset_of("time,u,y\n" + "\n".join(map(",".join, ROWS[::-1]))).record.y, Y)


def test_an_ambiguous_file_asks_and_takes_the_answer():
    grouped = "u\ty\n" + "".join(f"{k % 7}\t{1 + k % 5},{100 + k}\n" for k in range(20))
    with pytest.raises(InputError, match="decimal or thousands"):
        dataset_of(grouped)
    assert [dataset_of(grouped, decimal=mark).record.y[0] for mark in ("comma", "point")] == [1.1, 1100]
    daily = "date,u,y\n" + "".join(f"01/{1 + k:02}/2024,{U[k]},{Y[k]}\n" for k in range(12))
    with pytest.raises(InputError, match="day-first or month-first"):
        dataset_of(daily)
    assert dataset_of(daily, dates="month-first").record.sample_time == 86400


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (text().replace("\n2.0,", "\n2.0x,"), "row 6"),
        (text(comma=True), "3 names"),
        (text().replace("\n2.0,", "\n2.0,7,"), "Row 6 has 4 cells"),
        (text("time u y\n", "{t} {u} {y}\n").replace("\n2.0 ", "\n"), "Row 6 has 2 cells"),
        (text("time,u,y,y\n", "{t},{u},{y},{u}\n"), "by its position: 3 or 4"),
        (text().replace("\n2.0,", '\n"2.0,'), "quote opens in row 6"),
        (text(row="{t} s,{u},{y}\n").replace("\n2.0 s,", "\n5 mV,"), "row 6 it holds '5 mV'"),
        (text().replace("\n2.0,", "\n1.2,"), "not increase in row 6"),
        (text(row="{d:%H:%M:%S.%f} CEST,{u},{y}\n").replace("CEST", "CET", 9), "zone changes"),
        ("".join(f'"{k},5"\n' for k in range(30)), "not a table"),
        ("Dear all,\nthe log is attached.\n", "not a table"),
        ("", "not a table"),
        (workbook()[:900], "damaged"),
    ],
    ids=range(13),
)
def test_a_fault_is_named(content, cause):
    with pytest.raises(InputError, match=cause):
        select(table_of(content), Selection(time="time", input="u", output="y"))


@settings(max_examples=150)
@given(
    values=st.integers(2, 5).flatmap(
        lambda width: st.lists(
            st.lists(st.floats(-1e9, 1e9), min_size=width, max_size=width), min_size=5, max_size=20
        )
    ),
    marks=st.sampled_from(
        [(",", "."), (";", "."), (";", ","), ("\t", "."), ("\t", ","), (" ", "."), (", ", ".")]
    ),
    spelling=st.sampled_from(["{:.4f}", "{:.6e}", '"{:.2f}"']),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    above=st.sampled_from(["", "{}\n", "# {}\n", "A title\n\n{}\n"]),
    trailing=st.booleans(),
)
def test_random_tables_in_random_dialects_read_back(
    values, marks, spelling, encoding, ending, above, trailing
):
    cells = [[spelling.format(value) for value in row] for row in values]
    names = [f"é{letter}" for letter in "abcde"[: len(cells[0])]]
    lines = [
        marks[0].join(cell.replace(".", marks[1]) for cell in row) + marks[0] * trailing for row in cells
    ]
    content = above.format(marks[0].join(names)) + "\n".join(lines)
    table = table_of(content.replace("\n", ending).encode(encoding))
    assert np.array_equal(
        np.transpose([column.values for column in table.usable]),
        [[float(cell.strip('"')) for cell in row] for row in cells],
    )
    assert not above or [column.name for column in table.usable] == names


def test_the_instruments_files_are_read_whole(records):
    for name, rows, step in ("rigol_DS1102E.csv", 600, 2e-6), ("labview_decimal_comma.lvm", 10, 3.90625e-5):
        found = qsid_json("inspect", records / "instruments" / name)
        assert found["rows"] == rows and found["sample_time"] == pytest.approx(step)
    assert [(column["min"], column["unit"]) for column in found["columns"]] == [
        (0.39407, "Newtons"),
        (1.204792, "m/s^2"),
    ]


def test_the_command_line_fits_a_messy_file_as_it_does_the_clean_one(tmp_path):
    results = []
    for form in "clean", "lvm", "xlsx", "date and time apart":
        content = FORMS[form]
        (path := tmp_path / "log").write_bytes(content.encode() if isinstance(content, str) else content)
        result = qsid_json("fit", path, "--sweeps", 200, "--burn-in", 50)
        results.append([result[name] for name in ("lags", "g", "gain_low", "quantizer")])
    assert results == results[:1] * 4

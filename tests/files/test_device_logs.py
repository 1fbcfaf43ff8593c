"""Containers, JSON, labelled lines, words and short times."""

import gzip
import io
import json
import struct
import tracemalloc
import zipfile
import zlib
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qsid_core import InputError, load_project, read_record
from qsid_core.files.logs.reader import read_table, read_tables
from qsid_core.files.logs.selection import select
from qsid_core.files.logs.steps import TABLE_REPAIRS
from qsid_core.files.logs.table.dialect import Dialect
from qsid_core.files.outputs.project import read_project
from qsid_core.workflow import choose_columns, from_options
from tests.files import test_shapes as shapes
from tests.files.device_logs import CONTAINERS, SCOPES, WRITERS, Log, csv, heater, klipper, lines, zipped
from tests.files.test_damage import EDITS, damaged
from tests.support import qsid, qsid_json


def read(content, **options):
    table = read_table(content, "log", from_options(Dialect, options))
    return select(table, choose_columns(table, options)[0])


def assert_is(record, log):
    np.testing.assert_allclose(record.time - record.time[0], log.time, atol=1e-6)
    np.testing.assert_array_equal([record.u, record.y], [log.u, log.y])


@pytest.mark.parametrize("form", WRITERS)
@settings(shapes.few, max_examples=3)
@given(seed=shapes.seeds)
def test_every_form_reads_back(form, seed):
    log = heater(seed)
    assert_is(read(WRITERS[form](log)).record, as_written(log, form))


def as_written(log, form):
    u = log.u / 0.75 if form in ("words", "a thermostat among sensors") else log.u
    return Log(log.time * (1000 if form in SCOPES else 1), u, log.y)


STRAYS = st.lists(
    st.sampled_from(
        [
            "",
            "# checked by the night shift",
            "stage warming began: 20",
            "Connection closed.",
            "Run 7, 20",
            "Saved 120 rows; 3 errors",
            "$ cat /dev/ttyUSB0",
            "[done]",
            "=====",
            "Exported 2029-07-03 08:15",
            "EOF",
        ]
    ),
    max_size=3,
)


def among_strays(content, before, after):
    text = "".join(f"{line}\n" for line in before), "".join(f"{line}\n" for line in after)
    return text[0].encode() + content.rstrip(b"\n") + b"\n" + text[1].encode()


@pytest.mark.parametrize("form", ["csv", *WRITERS])
@settings(max_examples=8)
@given(before=STRAYS, after=STRAYS)
def test_stray_lines_change_no_value(form, before, after):
    """Lines about an archive may get a clear error. Any text is read."""
    log = heater(0, 60)
    with suppress(*[InputError] * (form in CONTAINERS)):
        record = read(among_strays(WRITERS.get(form, csv)(log), before, after)).record
        assert_is(record, as_written(log, form))


@settings(max_examples=250)
@given(st.sampled_from(list(WRITERS)), EDITS)
def test_a_damaged_form_is_read_or_refused(form, edits):
    with suppress(InputError):
        assert len(read(damaged(WRITERS[form](heater(0, 30)), edits)).record) >= 10


def motor_tests():
    tests = {}
    for seed, name in enumerate(["slow-forward", "fast-backward"]):
        log = heater(seed, step=0.02)
        speed = log.y - 21
        tests[name] = np.column_stack([log.time + 9 * seed, log.u, 0.02 * speed.cumsum(), speed]).tolist()
    return json.dumps(tests | {"test": "Arm", "unitsPerRotation": 1.0}).encode()


@pytest.mark.parametrize(
    ("content", "parts", "output"),
    [
        (zipped({"b.csv": csv(heater(1)), "a.csv": csv(heater(0))}), ["a.csv", "b.csv"], "y"),
        (motor_tests(), ["slow-forward", "fast-backward"], "speed"),
        (klipper(heater(0)) + klipper(heater(1)), ["run 1", "run 2"], "heater_bed.temp"),
    ],
    ids=["zip", "json", "restart"],
)
def test_a_file_of_several_logs(content, parts, output, tmp_path):
    (path := tmp_path / "logs").write_bytes(content)
    found = qsid_json("fit", path)
    assert [each["name"] for each in found["records"]] == [f"logs/{part}" for part in parts]
    assert found["gain"] == pytest.approx(40, rel=0.03)
    with pytest.warns(UserWarning, match=f"others are: {parts[1]}"):
        assert read_record(path).labels.output == output
    assert np.array_equal(read(content, part=parts[1]).record.u, heater(1).u)
    assert ", ".join(parts) in qsid("fit", path, "--part", "c").stderr


def test_each_heater_is_offered_with_its_own_sensor():
    bed, nozzle = heater(2), heater(3)
    form = "Stats {}.5: bed: temp={} pwm={} nozzle: temp={} pwm={}"
    text = "\n".join(map(form.format, range(120), bed.y, bed.u, nozzle.y, nozzle.u))
    table = read_table(text.encode(), "log")
    selection, choices = choose_columns(table, {})
    pairs = {(selection.input, selection.output), *choices[-1].pairs}
    assert pairs == {("bed.pwm", "bed.temp"), ("nozzle.pwm", "nozzle.temp")}
    assert choose_columns(table, {"output": "nozzle.temp"})[0].input == "nozzle.pwm"


def test_a_switch_between_two_readings_keeps_its_time():
    log = heater(4)
    record = read(lines(log, "{t} {y}", "pwm: 8.5 1\npwm: 31.25 0")).record
    assert record.time[np.flatnonzero(np.diff(record.u)) + 1].tolist() == [8.5, 31.25]
    assert np.array_equal(record.y[record.observed], log.y) and record.u[0] == 0


def test_a_labelled_value_in_another_unit_is_refused():
    with pytest.raises(InputError, match="row 4 it holds '5mV'"):
        read(lines(heater(5), "t={t} u={u} y={y}V").replace(f"y={heater(5).y[3]}V".encode(), b"y=5mV", 1))


def test_heating_and_cooling_have_opposite_signs_and_unknown_words_need_no_order():
    for words, levels in (("idle", "cooling", "heating"), [0, -1, 1]), (("zu", "auf"), [0, 1]):
        rows = [f"{t},{words[k // 9 % len(words)]},{y}" for k, (t, _, y) in enumerate(heater(6))]
        dataset = read("\n".join(["time,mode,temp", *rows]).encode())
        assert dataset.record.u[: 9 * len(words) : 9].tolist() == levels
        assert f"{words[1]} is {levels[1]}" in " ".join(dataset.notes)


@pytest.mark.parametrize("word", ["ERR", "#DIV/0!", "off"])
def test_a_few_words_among_the_outputs_are_missing(word):
    log = heater(7)
    rows = [f"{t},{u},{word if k in (5, 40) else y}" for k, (t, u, y) in enumerate(log)]
    dataset = read("\n".join(["time,u,y", *rows]).encode())
    log.y[[5, 40]] = np.nan
    assert_is(dataset.record, log)
    assert dataset.repairs == ("stray-words",)


@pytest.mark.parametrize(
    ("header", "first", "step", "turn", "seconds", "doubtful"),
    [
        ("time", 0, 2, None, 2, True),
        ("time", 9 * 60, 5, None, 300, True),
        ("time", 0, 12, None, 720, True),  # a whole day
        ("time", 23 * 60, 5, 24, 300, False),
        ("time", 58 * 60, 3, 60, 3, False),
        ("time (hh:mm)", 0, 2, None, 120, False),
        ("time (mm:ss)", 9 * 60, 5, None, 5, False),
    ],
)
def test_times_of_two_fields(header, first, step, turn, seconds, doubtful):
    times = (divmod(first + step * k, 60) for k in range(120))
    rows = [
        f"{a % (turn or 99):02}:{b:02},{u},{y}" for (a, b), (_, u, y) in zip(times, heater(8), strict=True)
    ]
    content = "\n".join([f"{header},u,y", *rows]).encode()
    record = read(content).record
    assert (record.sample_time, bool(record.labels.time_doubt)) == (seconds, doubtful)
    if not turn:
        assert [read(content, clock=each).record.sample_time for each in ("mm:ss", "hh:mm")] == [
            step,
            60 * step,
        ]


def test_a_doubtful_clock_warns_until_it_is_given(tmp_path):
    rows = [f"{int(t) // 60}:{int(t) % 60:02}\t{u}\t{y}" for t, u, y in heater(9)]
    (path := tmp_path / "roast.tsv").write_text("\n".join(rows))
    assert [each["code"] for each in qsid_json("fit", path)["warnings"]] == ["ambiguous-time"]
    assert not qsid_json("fit", path, "--clock", "mm:ss")["warnings"]


def test_three_digits_after_a_time_may_be_a_signal():
    log = heater(10, step=1.013)
    assert_is(read(lines(log, "{stamp},{u},{y}")).record, Log(log.time, log.u, log.y))
    log = heater(10)
    log.u = 100 + 200 * log.u
    for head in "", "time,u,y,aux":
        assert_is(read(lines(log, "{at:%H:%M:%S},{u:.0f},{y},1", head)).record, log)


def test_channels_on_their_own_clocks_are_joined():
    log = heater(11)
    slow = [f"{t}\t{y}" for t, _, y in log][::2]
    rows = [f"{t}\t{u}\t{slow[k] if k < len(slow) else chr(9)}" for k, (t, u, _) in enumerate(log)]
    record = read("\n".join(["X_Value\tu\tX_Value\ty", *rows]).encode()).record
    log.y[1::2] = np.nan
    assert_is(record, log)


def test_a_row_without_a_time_is_left_out():
    dataset = read(csv(log := heater(12)).replace(b"\n8.0,", b"\nnan,"))
    assert np.array_equal(dataset.record.y, np.delete(log.y, 4)) and dataset.repairs == ("timeless",)


def test_a_step_at_the_first_time_is_kept():
    record = read(b"time,u,y\n0,0,20\n" + b"".join(b"%d,5,%d\n" % (2 * k, 20 + k) for k in range(30))).record
    assert (record.time[:3].tolist(), record.u[:3].tolist()) == ([-2, 0, 2], [0, 5, 5])


def _text(rows):
    return "\n".join(rows).encode()


LOG = shapes.make(1)
NEEDING = {
    "milliseconds": lines(heater(0, step=1.013), "{stamp},{u},{y}"),
    "segments": _text(shapes.labview(shapes.make(1, 0.5), 20, True)),
    "packed-times": lines(heater(0), "{at:%H%M%S},{u},{y}", "time,u,y"),
    "rollover": _text(["millis,u,y", *(f"{(t + 65_000) % 2**16},{u},{y}" for t, u, y in LOG)]),
    "day-numbers": _text(["Date,u,y", *(f"{44_000 + t / 86_400},{u},{y}" for t, u, y in LOG)]),
    "pivot": _text(["time,sensor,value", *(f"{t},{name},{v}" for t, name, v in shapes.reports(LOG))]),
    "stray-words": csv(heater(0)) + b"900,0,ERR\n902,0,21\n",
    "join": _text(["time,u,y", *(line for t, u, y in LOG for line in (f"{t},{u},", f"{t},,{y}"))]),
}


@pytest.mark.parametrize("name", TABLE_REPAIRS)
def test_each_repair_of_a_table_is_listed_and_can_be_undone(name):
    made, undone = (read_table(NEEDING[name], "log", Dialect(keep=keep)) for keep in ((), name))
    assert read(NEEDING[name]).repairs == (name,) and name not in undone.repairs
    assert [(c.fault, str(c.values)) for c in made.columns] != [
        (c.fault, str(c.values)) for c in undone.columns
    ]


def bomb(stated, name="log.csv", size=60_000_000):
    """A ZIP whose member states a size, with the checksum of as many bytes."""
    data = bytearray(zipped({name: bytes(size)}))
    for place in 14, data.rindex(b"PK\1\2") + 16:
        struct.pack_into("<I", data, place, zlib.crc32(bytes(min(stated, size))))
        struct.pack_into("<I", data, place + 8, stated)
    return bytes(data)


@pytest.mark.parametrize(
    ("reader", "content", "cause"),
    [
        (read_project, lambda: bomb(100, "project.json"), "damaged"),
        (read_tables, lambda: bomb(100, "[Content_Types].xml"), "damaged"),
        (read_tables, lambda: bomb(100), "damaged"),
        (read_tables, lambda: bomb(70_000_000), "damaged"),
        (read_tables, lambda: bomb(300_000_000), "limit is 200 MB"),
        (read_tables, lambda: gzip.compress(bytes(10_000_000)) * 500, "limit of 200 MB"),
        (read_tables, lambda: zipped({"a.csv": bytes(10**7)}, zipfile.ZIP_BZIP2), "another method"),
    ],
)
def test_an_archive_is_refused_before_it_is_unpacked(reader, content, cause):
    data = content()
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=cause):
            reader(data, "log")
        assert tracemalloc.get_traced_memory()[1] < 10e6
    finally:
        tracemalloc.stop()


def test_a_small_file_takes_little_memory_whatever_the_limit(tmp_path):
    (path := tmp_path / "small.qsid").write_bytes(bomb(100, "project.json", 1000))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="damaged"):
            load_project(path)
        assert tracemalloc.get_traced_memory()[1] < 10e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("header", ["time,Heater （%）,Temp （°C）", "time,Heater (%),Temp (°C)\ns,%,-"])
def test_units_survive_wide_brackets_and_a_dash_in_the_row_of_units(header):
    labels = read("\n".join([header, *(",".join(map(str, row)) for row in LOG)]).encode()).record.labels
    assert (labels.input, labels.output, labels.gain_unit) == ("Heater", "Temp", "°C per %")


def test_a_unit_keeps_its_minus_sign():
    assert read_table(b"time,u,y\ns,V,-mV\n0,1,2\n1,2,3\n", "log").columns[2].unit == "-mV"


def test_a_strict_workbook_opens():
    book = zipfile.ZipFile(io.BytesIO(shapes.workbook([["time", "u", "y"], *LOG])))
    old, new = b"http://schemas.openxmlformats.org/%s/2006/", b"http://purl.oclc.org/ooxml/%s/"
    members = {name: book.read(name) for name in book.namelist()}
    for kind in b"spreadsheetml", b"officeDocument":
        members = {name: content.replace(old % kind, new % kind) for name, content in members.items()}
    assert_is(read(zipped(members)).record, LOG)


def test_stray_lines_and_dropped_columns_get_a_note():
    log = heater(0)
    for form, words in ("switching times", "row 1"), ("vectors", "row 1"):
        notes = read(among_strays(WRITERS[form](log), ["hello"], [])).notes
        assert f"Left out, as no part of the log: {words}." in notes
    assert "the columns Validity, Time_ms" in " ".join(read(WRITERS["a panel's archive"](log)).notes)
    uneven = json.dumps({"u": list(log.u), "y": list(log.y), "fan": [1] * 30}).encode()
    assert "long: fan." in " ".join(read(uneven).notes)


def test_a_block_and_a_console_give_their_units():
    labels = [read(WRITERS[form](heater(0))).record.labels for form in ("a block of names", "ESPHome")]
    assert [(each.gain_unit, each.time_unit) for each in labels] == [
        ("°C per rPower", "ms"),
        ("°C per kW", "s"),
    ]


def test_a_wpilog_is_named():
    with pytest.raises(InputError, match=r"WPILib data log.*export"):
        read(b"WPILOG\0\1" + bytes(40))


@pytest.mark.parametrize("head", ["time (d),u,y", "time_d,u,y", "t [d],u,y", "time,u,y\nd,%,°C"])
def test_d_is_days(head, tmp_path):
    (path := tmp_path / "log.csv").write_bytes(lines(heater(0), "{t},{u},{y}", head))
    assert qsid_json("inspect", path)["time_unit"] == "d" and "48 h" in qsid("inspect", path).stdout


@pytest.mark.parametrize("steps", ["10:2, 31.2:0", [(10, 2), (31.2, 0)], {10: 2, 31.2: 0}])
@pytest.mark.parametrize("order", [1, -1])
def test_steps_are_the_input_of_a_log_that_has_none(steps, order):
    log = heater(0, 30)
    record = read(
        lines(Log(log.time[::order], log.u, log.y[::order]), "{at},{y}", "at,temp"), steps=steps
    ).record
    assert record.u.tolist() == [0] * 5 + [2] * 11 + [0] * 14 and record.y.tolist() == log.y.tolist()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "--steps"),
        ({"steps": "5"}, "pairs of a time"),
        ({"steps": "9:1,3:0"}, "must increase"),
        ({"steps": "0:1,nan:0"}, "step's time"),
        ({"steps": "0:1,900:0"}, "after the log's end"),
        ({"steps": "0:1", "input": "at"}, "either an input column or the steps"),
    ],
)
def test_bad_steps_say_why(options, cause):
    with pytest.raises(InputError, match=cause):
        read(lines(heater(0, 30), "{at},{y}", "at,temp"), **options)

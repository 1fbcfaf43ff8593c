"""`qsid tune`, and the tuning that projects and reports carry."""

import io
import json
import zipfile

import numpy as np
import pytest

from qsid_core import InputError, load_project
from qsid_core.files.outputs.project import read_project
from qsid_core.files.outputs.tuning_summary import tuning_facts, tuning_values
from tests.files.several_logs import GAIN, columns_of, run, written
from tests.support import qsid, qsid_json

QUICK = ["--method", "direct", "--sweeps", 400, "--burn-in", 200, "--chains", 2]
ASKED = ["--kind", "pid", "--max-sensitivity", 1.4, "--form", "arduino", "--full-scale", 100]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tune")


@pytest.fixture(scope="module")
def log(folder):
    record = run(1)
    return written(folder, "log.csv", {"time (s)": record.time, "<b>heat (%)": record.u, "temp": record.y})


@pytest.fixture(scope="module")
def result(log, folder):
    return qsid_json("tune", log, *QUICK, *ASKED, "--save", folder / "p.qsid", "--report", folder / "p.html")


@pytest.fixture
def saved(result, folder):
    return folder / "p.qsid"


def test_a_log_gives_gains_that_keep_the_promise(result, saved):
    gains = [result[name] for name in ("kp", "ki", "kd", "filter_time", "period")]
    checked = load_project(saved).check_controller(*gains)
    assert np.mean(checked.sensitivities <= 1.4) >= 0.95 and checked.max_sensitivity.high > 1.35
    assert result["max_sensitivity"] == pytest.approx(checked.max_sensitivity._asdict(), rel=0.01)
    assert result["probability_stable"] == 1 and result["period"] == 2 and result["filter_time"] == 0
    assert result["export"]["values"]["Kp"] == pytest.approx(2.55 * result["kp"])
    assert "heat" not in result["export"]["code"]


def test_the_report_has_the_loop_and_its_gains(result, folder):
    page = (folder / "p.html").read_text(encoding="utf-8")
    assert "The tuned loop" in page and "SetSampleTime(2000)" in page and "<b>heat" not in page
    assert page.count("Another operating point can bring more") == 1
    assert "<th>Another run</th>" in page and "&quot;Another run&quot;" in page  # the row, and the band


def test_this_run_gets_bolder_gains_and_a_project_remembers_it(result, saved, tmp_path):
    own = qsid_json("tune", saved, "--this-run", "--save", again := tmp_path / "own.qsid")
    assert (result["next_run"], own["next_run"]) == (True, False) and own["ki"] > 1.05 * result["ki"]
    assert "the range and the conditions that were logged" in qsid("tune", again).stdout
    assert qsid_json("tune", again, "--next-run")["ki"] == pytest.approx(result["ki"], rel=0.02)


def test_the_answer_has_both_intervals(log):
    found, text = qsid_json("fit", log, *QUICK), qsid("fit", log, *QUICK).stdout
    other = found["next_run"]
    assert other["gain_low"] < found["gain_low"] < found["gain_high"] < other["gain_high"]
    lag = other["simple_model"]["parameters"]["time_constant"]
    assert f"time constant {lag['low']:.3g} to {lag['high']:.3g} s" in " ".join(text.split())


def test_a_projects_request_gives_the_defaults(result, saved, tmp_path):
    assert read_project(saved.read_bytes(), "p").tuning.kp == result["kp"]
    again = qsid_json("tune", saved, "--report", tmp_path / "again.html")
    assert again["request"] == result["request"] and again["ki"] == pytest.approx(result["ki"], rel=0.02)
    text = qsid("tune", saved, "--kind", "pi", "--form", "klipper", "--drive-limits", "0,80").stdout
    assert "at most 1.4 on 95%" in text and "every 300 ms" in text and "between 0 and 80" in text
    assert "\npid_Kd: 0\nmax_power: 0.8\n" in text and "Kick" in text


def test_the_simulated_drive_has_the_range_that_the_code_allows(saved):
    result = qsid_json("tune", saved, "--form", "arduino", "--full-scale", "200")
    assert result["drive_limits"] == [0, 200] and "SetOutputLimits(0, 255)" in result["export"]["code"]
    assert any("1 of the logged input as 1.275" in note for note in result["export"]["notes"])


def test_the_chosen_input_is_tuned(tmp_path):
    record, fan = run(1), run(2)
    columns = {"heat": record.u, "fan": fan.u, "temp": record.y - fan.y}
    columns_given = ["--input", "heat", "--input", "fan", "--output", "temp", "--form", "standard"]
    command = ["tune", written(tmp_path, "two.csv", columns), *QUICK, *columns_given]
    assert "unit of time" in qsid(*command).stderr
    found = qsid_json(*command, "--tune-input", "fan", "--time-unit", "min")
    assert found["input"] == "fan" and found["kp"] < 0 and found["export"]["values"]["period"] == 60


def test_an_unstable_loop_has_nulls_and_words(saved):
    fit = load_project(saved)
    wild = fit.check_controller(1000, 1000)
    values = json.loads(json.dumps(tuning_values(fit, wild), allow_nan=False))
    assert values["max_sensitivity"]["value"] is None and values["probability_stable"] == 0
    assert tuning_facts(fit, wild)["Sensitivity"] == "peaks at infinity"


def test_two_levels_get_the_on_off_loop_and_no_gains(tmp_path):
    record = run(1, offset=20)
    file = written(tmp_path, "relay.csv", columns_of(record))
    sensor = ["--quantize", "--quantizer", "binary:23.5", "--offset", 20]
    refusal = qsid("tune", file, *QUICK, *sensor, "--relay-hysteresis", 1)
    assert refusal.exit_code == 2 and not refusal.stdout and "PID does not apply" in refusal.stderr
    swing = float(refusal.stderr.split("swings by ")[1].split()[0])
    assert 1 < swing < 60 * GAIN  # more than the hysteresis, and less than the drive could reach
    assert "hysteresis of 1 " in refusal.stderr and "every" in refusal.stderr


def test_bad_values_exit_2_with_the_reason(log, saved):
    for arguments, cause in [
        ([log, "--max-sensitivity", 1], "between 1.05 and 4"),
        ([log, "--probability", 95], "between 0.5"),
        ([log, "--period", "nan"], "finite"),
        ([log, "--form", "marlin"], "full scale"),
        ([log, "--time-unit", "min"], "is in s"),
        ([log, "--time-unit", "furlong"], "not a unit of time"),
        ([log, "--tune-input", "fan"], "no input 'fan'"),
        ([log, "--drive-limits", "5"], "two numbers"),
        ([log, "--drive-limits", "5,1"], "lower first"),
        ([log, "--relay-hysteresis", -1], "0 or more"),
        ([log, saved], "by itself"),
        ([saved, "--lags", 10], "--lags is for logs"),
        ([saved, "--save", saved], "already uses"),
        ([saved, "--full-scale", 1], "beyond a full scale"),
    ]:
        refusal = qsid("tune", *arguments)
        assert refusal.exit_code == 2 and cause in refusal.stderr, arguments


@pytest.mark.parametrize(
    "damage",
    [
        {"kp": "3"},
        {"period": None},
        {"request": []},
        {"request": {"input": 1}},
        {"request": {"form": "x"}},
        {"request": {"next_run": "no"}},
    ],
    ids=str,
)
def test_a_damaged_tuning_gets_the_usual_message(saved, damage):
    file = io.BytesIO()
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(file, "w") as new:
        index = json.loads(old.read("project.json"))
        index["tuning"] |= damage
        for name in old.namelist():
            new.writestr(name, json.dumps(index) if name == "project.json" else old.read(name))
    with pytest.raises(InputError, match="is damaged"):
        read_project(file.getvalue(), "p.qsid")

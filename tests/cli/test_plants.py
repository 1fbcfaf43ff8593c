"""Several inputs, integrators and hysteresis, from a file to what is printed and written."""

import html
import re

import numpy as np
import pytest

import qsid_core
from qsid_core import Binary, Experiment, InputError, Model, Uniform, identify, load_project, read_record
from qsid_core.files.logs.reader import read_table
from qsid_core.files.logs.selection import Selection, as_table, select
from qsid_core.files.logs.table.dialect import Dialect
from qsid_core.files.outputs import script
from qsid_core.files.outputs.export import record_csv
from qsid_core.results.validation import validate
from tests.support import qsid, qsid_json, quick

STEPS = {"input": "steps", "samples": 400, "snr": 2500, "seed": 1}
DIRECT = ["--method", "direct", "--noise", "white", "--start", "rest", "--sweeps", 300, "--burn-in", 100]
NASTY = "<b>fan</b>"


@pytest.fixture
def two(tmp_path):
    record = Experiment(system="two inputs", **STEPS).run(Uniform(0.25)).record
    columns = np.column_stack([record.time, record.u, np.ones(400), record.y])
    np.savetxt(path := tmp_path / "two.csv", columns, "%.6f", ",", header=f"time,heater,{NASTY},on,temp")
    return path


def test_inputs_are_read_by_name_or_position_and_the_rest_are_candidates(two):
    record = read_record(two, input=[NASTY, 2])
    assert record.labels.inputs == (NASTY, "heater") and record.labels.output == "temp"
    assert record.u.shape == (400, 2) and not record.candidates
    assert list(read_record(two, input=["heater"]).candidates) == [NASTY]


@pytest.mark.parametrize(
    ("inputs", "cause"),
    [([], "empty"), (["heater", 2], "twice"), (["heater", "temp"], "both"), (["heater", "on"], "constant")],
)
def test_bad_inputs(two, inputs, cause):
    with pytest.raises(InputError, match=cause):
        qsid_core.identify(read_record(two, input=inputs, output="temp"), qsid_core.Fine())


@pytest.mark.parametrize("inputs", ["heater", ("heater", NASTY)])
def test_a_projects_table_and_a_script_give_the_record_again(two, inputs):
    selection = Selection(input=inputs, output="temp", time="time")
    dataset = select(read_table(two.read_bytes(), two.name), selection)
    names = {"qsid": qsid_core}
    exec(script.from_file(str(two), Dialect(), selection, False)[0], names)
    for again in names["record"], select(*as_table(dataset, "project")).record:
        assert np.array_equal(again.u, dataset.record.u) and again.labels == dataset.record.labels
        assert list(again.candidates) == list(dataset.record.candidates)


def test_two_inputs_reach_the_json_the_report_and_the_project(two, tmp_path):
    files = ["--report", tmp_path / "r.html", "--save", tmp_path / "p.qsid", "--validate", two, "--to", 300]
    result = qsid_json("fit", two, "--input", "heater", "--input", NASTY, *DIRECT, *files)
    assert [each["name"] for each in result["inputs"]] == ["heater", NASTY]
    assert [each["gain"] for each in result["inputs"]] == pytest.approx([3, -1.5], abs=0.3)
    assert result["simple_model"] == result["inputs"][0]["simple_model"] and "rate" not in result
    assert list(result["validation"]["fits"]) == ["Direct", "First order", "Second order", "ARX"]
    assert result["validation_fit"] > 0.8
    page = (tmp_path / "r.html").read_text()
    assert "move together" in result["collinearity"] and "move together" in page
    assert page.count("control.tf([") == 2 and NASTY not in page and html.escape(NASTY) in page
    assert load_project(tmp_path / "p.qsid").inputs == ("heater", NASTY)


def test_an_integrator_has_a_rate_and_no_gain(tmp_path):
    path, report = tmp_path / "level.csv", tmp_path / "r.html"
    path.write_text(record_csv(Experiment(system="integrator", **STEPS).run(Uniform(0.1))))
    arguments = ["fit", path, "--integrating", *DIRECT]
    result = qsid_json(*arguments, "--to", 300, "--validate", path)
    assert result["rate_low"] < result["rate"] == pytest.approx(0.05, rel=0.1)
    assert result["simple_model"]["form"] == "integrator"
    assert min(result["validation"]["fits"].values()) > 0.5  # the baselines may ramp too
    for text in qsid(*arguments, "--report", report).stdout, report.read_text().partition("<body>")[2]:
        assert "Rate" in text and "MATLAB" in text and not re.search("Gain|Settling|Rise time", text)


def test_an_integrator_is_validated_from_the_level_at_which_another_record_starts():
    first, second = (
        Experiment(system="integrator", **STEPS | {"seed": seed}).run(Uniform(0.1)).record for seed in (1, 2)
    )
    fit = identify(first, Uniform(0.1), Model(integrating=True, start="rest", noise="white"), quick("direct"))
    validation = validate(fit, second.with_output(second.y + 50), "Direct")
    assert "drift" in validation.own and validation.fits["Direct"] > 0.8


def test_hysteresis_reaches_the_quantizer(tmp_path):
    contact = Binary(1.0, hysteresis=1.5)
    (path := tmp_path / "log.csv").write_text(record_csv(Experiment(system="first-order lag").run(contact)))
    flags = ["--quantizer", "binary:1", "--hysteresis", 1.5, "--offset", 0, "--lags", 25, "--no-integrating"]
    result = qsid_json("fit", path, *flags, *DIRECT)
    assert result["quantizer"]["hysteresis"] == 1.5 and result["model"]["integrating"] is False


@pytest.mark.parametrize(
    ("flags", "cure"),
    [
        (["--input", 2, "--input", 3, "--method", "paper"], "direct or the full"),
        (["--integrating", "--method", "paper"], "direct or the full"),
        (["--hysteresis", 1], "binary:C"),
        (["--hysteresis", 1, "--quantizer", "uniform:0.25"], "binary:C"),
        (["--hysteresis", -1, "--quantizer", "binary:20"], "cannot be -1"),
    ],
)
def test_what_cannot_work_is_refused(two, flags, cure):
    result = qsid("fit", two, *flags)
    assert result.exit_code == 2 and cure in result.stderr


def test_doubled_rows_are_dropped_and_two_samples_to_a_tick_are_kept(tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "log.csv"
    rows = np.repeat(np.column_stack([np.arange(40), rng.integers(0, 9, (40, 2))]), 2, axis=0)
    np.savetxt(path, rows, "%d", ",", header="time,u,y")
    with pytest.warns(UserWarning, match="written twice, so 40 copies"):
        assert read_record(path).rows.tolist() == list(range(2, 82, 2))
    rows[11, 2] += 1
    np.savetxt(path, rows, "%d", ",", header="time,u,y")
    with pytest.warns(UserWarning, match="spaced evenly"):
        assert len(read_record(path)) == 80

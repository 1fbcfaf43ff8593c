import html

import numpy as np
import pytest

from qsid_core import Ceil, Model, identify, load_project
from qsid_core.data.simulation import paper_run
from qsid_core.files.outputs.export import record_csv
from tests.support import qsid, qsid_json, quick

DATA = paper_run("ceil", 0)[0]
QUICK = ["--method", "paper", "--sweeps", 600, "--burn-in", 200, "--chains", 2, "--lags", 30]


@pytest.fixture
def log(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text(record_csv(DATA))
    return path


@pytest.mark.parametrize(
    "columns", [["--input", "u", "--output", "Y"], ["--input", 2, "--output", 4, "--quantize"]]
)
def test_fit_gives_the_librarys_numbers(log, columns):
    result = qsid_json("fit", log, "--quantizer", "ceil:1", *columns, *QUICK)
    fit = identify(DATA.record, Ceil(1), Model(n=30), quick("paper"))
    assert np.array_equal([result["g"], result["g_low"], result["g_high"]], [fit.g, *fit.band()])
    assert result["gain_low"] < result["gain"] == fit.gain < result["gain_high"]
    assert result["samples"] == 200 and result["quantizer"] == {"kind": "ceil", "step": 1}
    assert result["lags"] == list(range(1, 31))


def test_the_summary_shows_the_gain_choices_and_warnings(log):
    text = qsid("fit", log, "--output", "z", "--quantize", "--quantizer", "binary:0", *QUICK).stdout
    assert "Gain" in text and "start: " in text and "[scale-unidentified]" in text


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--quantizer", "ceil:0.7"], "row 2"),
        (["--quantizer", "floor:1"], "not understood"),
        (["--quantizer", "thresholds:2,1"], "must increase"),
        (["--quantizer", "ceil:1", "--beta", 2], "between 0 and 1"),
        (["--quantizer", "ceil:1", "--sweeps", 50, "--burn-in", 50], "Lower the burn-in"),
        (["--quantizer", "ceil:1", "--input", "volts"], "no column 'volts'"),
    ],
)
def test_bad_options_exit_2(log, arguments, cause):
    result = qsid("fit", log, *arguments, "--json")
    assert (result.exit_code, result.stdout) == (2, "") and cause in result.stderr


def test_bad_files_exit_2(tmp_path):
    (tmp_path / "picture.csv").write_bytes(b"\x89PNG\r\n\x1a\n" + bytes(range(256)))
    for name, cause in [("picture.csv", "not a table"), ("absent.csv", "Cannot read"), (".", "Cannot read")]:
        result = qsid("fit", tmp_path / name, "--quantizer", "ceil:1")
        assert result.exit_code == 2 and cause in result.stderr


def test_a_range_a_report_and_a_project(log, tmp_path):
    report, project = tmp_path / "report.html", tmp_path / "project.qsid"
    options = ["--to", 150, "--validate", log, "--report", report, "--save", project, "--missing", "5,6"]
    result = qsid_json("fit", log, *options, "--lags", 30)
    assert result["fitted_samples"] == 149 and result["validation_fit"] > 0.5
    assert result["quantizer"]["step"] == 1 and "rows 5-6" in result["notes"][-1]
    assert load_project(project).gain == result["gain"]
    assert html.escape(result["diagnostics"]["verdict"]) in report.read_text(encoding="utf-8")
    before = log.read_bytes()
    assert qsid("fit", log, "--report", log).exit_code == 2 and log.read_bytes() == before


def test_a_direct_fit_has_its_own_words_and_validates_on_an_end_that_it_did_not_see(log):
    options = ["--method", "direct", "--noise", "slow", "--transient", "--lags", 15, "--validate", log]
    text = qsid("fit", log, *options).stdout
    assert "8,000 draws" in text and "The last 60 rows" in text and "Worst error" in text
    assert "Raftery" not in text and "sweeps" not in text
    result = qsid_json("fit", log, *options, "--chains", 1, "--sweeps", 1100)
    assert result["model"]["transient"] and result["diagnostics"]["self_check"]["nodes"] > 0
    assert result["fitted_samples"] == 200 and result["validation"]["refitted"]
    assert result["validation"]["log_scores"]["Direct"] > result["validation"]["log_scores"]["No input"]


def test_inspect_shows_the_columns_and_a_threshold_column_is_used(tmp_path):
    threshold = np.resize([-2.0, 0.0, 2.0], 200)
    table = np.column_stack([DATA.record.u, threshold, DATA.z >= threshold])
    np.savetxt(path := tmp_path / "log.dat", table, header="u limit y")
    seen = qsid_json("inspect", path)
    assert (seen["rows"], seen["sample_time"]) == (200, None) and "limit: -2 to 2" in qsid(
        "inspect", path
    ).stdout
    assert "--quantizer binary:" in qsid("fit", path).stderr
    result = qsid_json("fit", path, "--quantizer", "binary:0", "--dither", "limit", "--lags", 30)
    assert np.linalg.norm(result["g"] - DATA.response[1:31]) < 0.4 * np.linalg.norm(DATA.response)

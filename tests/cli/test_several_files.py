"""`qsid fit A B ...`, on simulated runs of one plant."""

import pytest

from qsid_core import load_project
from tests.files.several_logs import GAIN, columns_of, cool_down, run, written
from tests.support import qsid, qsid_json

QUICK = ["--method", "direct", "--sweeps", 600, "--burn-in", 200, "--chains", 2]


@pytest.fixture
def files(tmp_path):
    records = {"<i>a.csv": run(1), "b.csv": run(2, 160), "c.csv": run(3), "off.csv": cool_down()}
    return [written(tmp_path, name, columns_of(record)) for name, record in records.items()]


def test_several_files_are_fitted_validated_saved_and_reported(files, tmp_path):
    saved, page = tmp_path / "all.qsid", tmp_path / "all.html"
    result = qsid_json("fit", *files, *QUICK, "--validate", files[1], "--save", saved, "--report", page)
    names = [file.name for file in files]
    assert [each["name"] for each in result["records"]] == names and result["samples"] == 660
    assert result["gain_low"] < GAIN < result["gain_high"]
    assert all(each["gain"] == pytest.approx(GAIN, rel=0.15) for each in result["records"][:3])
    assert [each["name"] for each in result["validation"]["records"]] == names[:3]
    assert result["validation"]["skipped"][0]["name"] == "off.csv" and result["validation_fit"] > 0.6
    assert [record.name for record in load_project(saved).records] == names
    html = page.read_text(encoding="utf-8")
    assert "<i>a.csv" not in html and "&lt;i&gt;a.csv" in html and "next run" in html and "off.csv" in html


def test_the_text_lists_the_logs_and_validates_on_a_further_file(files):
    text = qsid("fit", *files[:2], *QUICK, "--validate", files[2]).stdout
    assert "Log 2          b.csv: gain" in text and "next run" in text
    assert "rows of c.csv" in text and "its own offset" in text


def test_one_log_says_that_its_band_leaves_out_changes_between_runs(files):
    assert "own band is for that run" in qsid("fit", files[1], *QUICK).stdout
    result = qsid_json("fit", files[1], *QUICK)
    assert [(each["name"], each["gain"]) for each in result["records"]] == [("b.csv", result["gain"])]


def test_what_cannot_be_done_with_several_files_is_said(files, tmp_path):
    (tmp_path / "old").mkdir()
    namesake = written(tmp_path / "old", "b.csv", {"flow": run(5).u, "level": run(5).y})
    for arguments, cause in [
        ([files[1], files[1]], "is given twice"),
        ([files[1], namesake], f"{namesake} cannot be fitted with"),
        ([files[1], tmp_path / "absent.csv"], "absent.csv"),
        ([*files[:2], "--method", "paper"], "paper"),
        ([*files[:2], "--save", files[1]], "already uses that file"),
        ([*files[:2], "--validate", files[3]], "off.csv cannot be scored"),
        ([files[3]], "input is constant"),
    ]:
        result = qsid("fit", *arguments)
        assert result.exit_code == 2 and cause in result.stderr


def test_inspect_tells_of_a_constant_column(files):
    assert "0 to 0 %, constant" in qsid("inspect", files[3]).stdout

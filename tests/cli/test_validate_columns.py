"""Validation on other columns."""

from tests.files.several_logs import run, written
from tests.support import qsid, qsid_json

FITTED = ["--input", "u1", "--output", "y1", "--method", "direct", "--start", "steady", "--no-integrating"]


def test_other_columns_of_the_same_file_are_predicted(tmp_path):
    first, second = run(1), run(2)
    path = written(tmp_path, "both.csv", {"u1": first.u, "y1": first.y, "u2": second.u, "y2": second.y})
    page, other = tmp_path / "report.html", ["--validate-input", "u2", "--validate-output", "y2"]
    found = qsid_json("fit", path, *FITTED, *other, "--report", page)["validation"]
    assert found["rows"] == 200 and not found["refitted"] and found["inside"] > 0.9
    assert 0.2 < found["rms"]["Direct"] < 0.5 < found["worst"]["Direct"]  # noise and rounding make 0.35
    assert all(
        words in page.read_text() for words in ("both.csv (u2, y2)", "<th>Worst error</th>", "95% band")
    )
    for flags, cause in (["--validate-output", "y3"], "no column 'y3'"), ([*other, *other[:2]], "and not 2"):
        result = qsid("fit", path, *FITTED, *flags)
        assert result.exit_code == 2 and cause in result.stderr

import json
import sys
from subprocess import PIPE

import numpy as np
import pandas as pd
import pytest

from qsid_core.charts.lessons import mixing
from tests.browser.driving import free_port
from tests.support import errors_from, eventually, qsid, qsid_json, running

STUDY = ["study", "ceil", "--runs", 8, "--seed", 5]


@pytest.fixture(scope="module")
def alone():
    return qsid_json(*STUDY, "--workers", 1)


def test_results_do_not_depend_on_the_workers_or_the_number_of_runs(alone):
    fewer = qsid_json(*STUDY, "--workers", 2, "--runs", 4)
    assert fewer["fits"] == {name: fits[:4] for name, fits in alone["fits"].items()}
    assert set(fewer["fits"]) == {"B-Q-GS", "SS-ML", "LS", "SS-ML-NQ", "LS-NQ", "Full", "MAP"}
    assert alone["medians"]["B-Q-GS"] > alone["medians"]["LS-NQ"] > 0.7


def test_an_interrupted_study_goes_on(alone, tmp_path):
    out = tmp_path / "study.csv"
    qsid_json(*STUDY, "--workers", 1, "--runs", 3, "--out", out)
    out.write_text(out.read_text()[:-90])
    assert qsid_json(*STUDY, "--workers", 1, "--out", out) == alone
    assert pd.read_csv(out)["Full"].tolist() == pytest.approx(alone["fits"]["Full"])
    # Finished runs are read, not run again.
    out.write_text(out.read_text().replace(repr(alone["fits"]["LS"][0]), "0.125"))
    assert qsid_json(*STUDY, "--out", out)["fits"]["LS"][0] == 0.125


def test_another_file_is_never_overwritten(tmp_path):
    out = tmp_path / "study.csv"
    qsid_json("study", "ceil", "--runs", 1, "--out", out)
    for content in out.read_text(), "my own notes":
        out.write_text(content)
        assert qsid(*STUDY, "--out", out).exit_code == 2 and out.read_text() == content


def test_failed_runs_are_counted():
    result = qsid_json("study", "binary", "--runs", 2, "--quantizer", "binary:1000", "--workers", 1)
    assert result["fits"]["Full"] == [None, None] and "never changes" in result["failed"][1]["error"]


@pytest.mark.slow
def test_dask_gives_the_same_results_though_a_worker_is_killed(alone, tmp_path):
    pytest.importorskip("distributed")
    port, out = free_port(), tmp_path / "study.csv"
    address, dask = f"tcp://127.0.0.1:{port}", [sys.executable, "-m", "dask"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = [*dask, "worker", address, *local, "--nthreads", 1, "--no-nanny", "--local-directory", tmp_path]
    command = [sys.executable, "-m", "qsid_core.cli", *STUDY, "--scheduler", address, "--out", out, "--json"]
    with (
        running(*dask, "scheduler", "--port", port, *local),
        running(*worker) as doomed,
        running(*worker),
        running(*command, stdout=PIPE) as study,
    ):
        eventually(lambda: out.exists() and out.read_text().count("\n") >= 3, 120)
        doomed.kill()
        assert out.read_text().count("\n") < 9
        assert json.loads(study.communicate(timeout=180)[0]) == alone


@pytest.mark.parametrize("method", ["paper", "full"])
def test_the_lessons_contours_are_the_samplers_target(method):
    mass, draws = mixing.exact_posterior(method), mixing.chain(method).draws["g"]
    for lag, grid in enumerate(np.meshgrid(*mixing.AXES)):
        assert errors_from(draws[..., lag], np.sum(mass * grid)) < 4

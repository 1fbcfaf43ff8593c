import json
import sys
from dataclasses import replace
from subprocess import PIPE

import numpy as np
import pandas as pd
import pytest

from qsid_core import Binary, Ceil, Model, identify
from qsid_core.charts.lessons import mixing
from qsid_core.data.simulation import Experiment
from qsid_core.model.choices import build_problem
from qsid_core.studies.sensors import Point, System, compare_sensors, conclusion
from tests.browser.driving import free_port
from tests.support import errors_from, eventually, qsid, qsid_json, quick, running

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


@pytest.mark.slow
def test_more_levels_approach_the_unquantized_limit():
    data, model = Experiment(system="resonance", samples=300).run(Ceil()), Model(n=30, offset=0.0)
    system = System.simulated(data, build_problem(data.record, Ceil(), model))
    assert system.settings["sigma2"] ** 0.5 == pytest.approx(3 / 10**0.5, rel=0.2)
    points = list(compare_sensors(system, "levels"))[-1][1]
    assert points[0].widths[0] > 1.5 * points[0].widths[1]
    assert points[-1].widths[0] == pytest.approx(points[-1].widths[1], rel=0.1)
    assert "levels are enough" in conclusion(points, "levels")

    lucky = [Point(2, (0.9, 0.9), (2.0, 1.0)), Point(4, (0.89, 0.9), (1.1, 1.0))]
    assert conclusion(lucky, "levels").startswith("4 levels")

    fitted = System.fitted(identify(data.record, Ceil(), model, quick("full")))
    assert (fitted.settings["sigma2"] / system.settings["sigma2"]) ** 0.5 == pytest.approx(1, rel=0.15)
    few, many = (replace(fitted, quantizer=Binary()).judge(Binary(), samples)[1] for samples in (300, 1200))
    assert many < 0.7 * few


@pytest.mark.parametrize("method", ["paper", "full"])
def test_the_lessons_contours_are_the_samplers_target(method):
    mass, draws = mixing.exact_posterior(method), mixing.chain(method).draws["g"]
    for lag, grid in enumerate(np.meshgrid(*mixing.AXES)):
        assert errors_from(draws[..., lag], np.sum(mass * grid)) < 4

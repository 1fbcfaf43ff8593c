"""Projects whose fits have poles, a curve of format 2, a transient or a self-check."""

import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from pages.parts.panels import downloads
from pages.parts.state.uploads import take
from pages.parts.state.visitor import Visitor
from qsid_core import (
    InputError,
    Model,
    Sampling,
    detect_quantizer,
    identify,
    load_project,
    read_record,
    save_project,
)
from qsid_core.data.step_test import step_test
from qsid_core.files.outputs.project import read_project
from qsid_core.model.cells import PoleResponse
from qsid_core.model.observations import Observations
from qsid_core.results.at_median import solution_of
from tests.files.saved import make_format_3, make_format_4
from tests.files.saved.make_format_2 import FACTS, PROJECT, facts
from tests.files.test_project import rewritten
from tests.released.cases import assert_holds
from tests.released.second_cases import SAVED as SECOND


def test_format_2_opens():
    found = facts(load_project(PROJECT))
    converted = {"terms": ["PoleResponse", "Start", "Wander"]}
    assert_holds(found, json.loads(FACTS.read_text()) | converted)


def test_format_3_opens():
    found = make_format_3.facts(load_project(make_format_3.PROJECT))
    assert found["terms"] == ["PoleResponse", "Start"]
    assert_holds(found, json.loads(make_format_3.FACTS.read_text()))


def test_format_4_opens():
    found = make_format_4.facts(load_project(make_format_4.PROJECT))
    assert found["pairs"] == 1
    assert_holds(found, json.loads(make_format_4.FACTS.read_text()))


@pytest.mark.parametrize("name", ["near_rest", "relay", "smooth_integrator"])
def test_a_converted_project_has_a_solution(name):
    fit = load_project(SECOND / f"{name}.qsid")
    response = fit.problem.response
    size, _ = solution_of(fit, 1000).moments(0, response.headline)
    low, high = np.quantile(fit.response_draws().sizes, [0.025, 0.975])
    assert abs(size * fit.problem.spread - (low + high) / 2) < high - low


def test_the_tutorials_project_is_small(tmp_path):
    with pytest.warns(UserWarning, match="error code"):
        record = read_record(Path(__file__).parents[2] / "examples" / "oven.csv", input=[2, 3], output=4)
    save_project(tmp_path / "oven.qsid", identify(record, detect_quantizer(record)))
    assert (tmp_path / "oven.qsid").stat().st_size < 3e6


def test_a_fit_with_poles_opens_whole_and_the_dashboards_script_repeats_it(tmp_path, monkeypatch):
    record, quantizer, _ = step_test(seed=1, levels=8, cold=True, rows=200)
    fit = identify(record, quantizer, sampling=Sampling(sweeps=200, burn_in=50))
    assert isinstance(fit.problem.response, PoleResponse)
    save_project(path := tmp_path / downloads.PROJECT, fit)
    opened = load_project(path)
    assert (opened.problem.shaped, opened.chains.check) == (fit.problem.shaped, fit.chains.check)
    assert (opened.model, opened.choices, opened.warnings) == (fit.model, fit.choices, fit.warnings)
    assert np.array_equal(opened.predict(record), fit.predict(record))

    one = Visitor()
    take(one, path.read_bytes(), path.name)
    assert one.setup().model == Model()
    assert one.setup().sampling == replace(fit.sampling, method=None)
    assert not one.out_of_date and "check of itself" in downloads.report_of(one)
    monkeypatch.chdir(tmp_path)
    exec(downloads.script_of(one), names := {})
    assert np.array_equal(names["fit"].g, fit.g)


@pytest.mark.parametrize(
    "change",
    [
        lambda index: index["terms"][0]["knots"].update(growth=1e-12),
        lambda index: index["terms"][0]["knots"].update(span=1e15),
        lambda index: index["terms"][0]["knots"].update(detailed=1e15),
        lambda index: index["terms"][2]["knots"].update(growth=0.1),  # possible, but not of these draws
        lambda index: index["terms"][0]["lags"].update(n=10**9),
        lambda index: index["terms"][0].update(kind="Term"),
        lambda index: index["terms"].reverse(),
        lambda index: index["terms"].pop(),
        lambda index: index["terms"].append(index["terms"][1]),
        lambda index: index.update(self_check=None),
    ],
)
def test_damaged_terms_are_refused_before_a_problem_is_built(change, monkeypatch):
    monkeypatch.setattr(Observations, "of_all", lambda *_: pytest.fail("it was built"))
    with pytest.raises(InputError, match="damaged"):
        read_project(rewritten(lambda index, _: change(index), PROJECT), "saved")


@pytest.mark.parametrize("model", [{"n": 7}, {"n": 2000}])
def test_a_damaged_format_1_is_refused_before_a_problem_is_built(model, monkeypatch):
    monkeypatch.setattr(Observations, "of_all", lambda *_: pytest.fail("it was built"))
    with pytest.raises(InputError, match="do not match"):
        read_project(rewritten(lambda index, _: index["fitted_model"].update(model)), "saved")


def leaves(value):
    for key, each in value.items() if isinstance(value, dict) else enumerate(value):
        yield value, key
        if isinstance(each, dict | list):
            yield from leaves(each)


@pytest.mark.parametrize(
    "project", [PROJECT, make_format_3.PROJECT, make_format_4.PROJECT], ids=["2", "3", "4"]
)
@pytest.mark.parametrize("bad", [None, -1, 0, 1e50, 1e-50, "x", []])
def test_any_bad_value_gives_a_fit_or_a_message(bad, project):
    def places(index):
        return list(
            leaves([index["terms"], index["self_check"], [each["terms"] for each in index.get("others", ())]])
        )

    def change(index, _):
        nonlocal count
        holder, key = places(index)[at]
        count, holder[key] = len(places(index)), bad

    at, count = 0, 1
    while at < count:
        with suppress(InputError):
            fit = read_project(rewritten(change, project), "saved").fit
            assert np.isfinite(fit.predict(fit.record)).all()
        at += 1

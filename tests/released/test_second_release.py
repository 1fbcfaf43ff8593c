"""What the second release promised. A later one may add to it, but never drop it or change its meaning.

When code moves, change only the imports here and in `second_cases.py`. `make_second.py` tells how
`saved/second/` was made. The numbers of a saved fit are pinned; those of a new one are free to improve.
"""

import asyncio
import json
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import parse_qsl

import numpy as np
import pytest
from starlette.requests import Request
from streamlit.testing.v1 import AppTest

import qsid_core
from pages.parts import shell
from pages.parts.server import following, startup
from pages.parts.state import stories
from pages.parts.state.visitor import Visitor
from qsid_core import Binary, Thresholds, load_project, read_record, save_project
from qsid_core.results.diagnostics.checks import CHECKS
from tests.released import cases, second_cases
from tests.released.cases import assert_holds, plain, qsid_json
from tests.released.second_cases import SAVED

RELEASED = json.loads((SAVED / "released.json").read_text(encoding="utf-8"))
PROJECTS = list(RELEASED["fits"])
STORIES = ("thermostat", "converter", "tank", "encoder", "step-test")


def test_public_names():
    names = {call.split(".")[0] for call in RELEASED["signatures"]}
    assert names | {"InputError", "Progress", "__version__"} <= set(qsid_core.__all__) & set(dir(qsid_core))


@pytest.mark.parametrize("call", RELEASED["signatures"])
def test_arguments(call):
    cases.assert_arguments_hold(call, RELEASED["signatures"][call])


@pytest.mark.parametrize("quantizer", [Binary(0.0, (0, 1), 1.0), Thresholds((0.0,), (0, 1), 1.0)], ids=repr)
def test_hysteresis_keeps_its_meaning(quantizer):
    assert quantizer.quantize(np.array([-1, 0.4, 0.6, -0.4, -0.6])).tolist() == [0, 0, 1, 1, 0]


def test_the_reader_takes_several_inputs_and_keeps_what_it_is_told_to():
    keep = RELEASED["flags"]["fit"]["--keep"]["choices"]
    record = read_record(SAVED / "two.csv", input=["u2", "u1"], output="y", keep=keep)
    columns = np.loadtxt(SAVED / "two.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(record.u, columns[:, [2, 1]])


@pytest.mark.parametrize(
    ("name", "form", "parameters"),
    [
        ("curve", "first-order", [{"gain", "time_constant"}]),
        (
            "curve",
            "second-order",
            [{"gain", "time_constant", "time_constant_2"}, {"gain", "natural_frequency", "damping"}],
        ),
        ("integrator", "integrator", [{"rate", "time_constant"}]),
    ],
)
def test_a_simple_model_of_each_form(name, form, parameters):
    model = load_project(SAVED / f"{name}.qsid").simple_model(form)
    assert model.form == form and set(model.parameters) in [each | {"dead_time"} for each in parameters]
    assert all(each.low <= each.value <= each.high for each in model.parameters.values())
    assert model.fits in (True, False) and isinstance(model.verdict, str) and model.deviation >= 0
    before, late, later = model.step_response(np.array([0.0, 1e6, 1e6 + 1]))
    size, reached, power = ("rate", later - late, -2) if form == "integrator" else ("gain", late, -1)
    assert before == pytest.approx(0) and reached == pytest.approx(model.parameters[size].value)
    assert model.numerator[-1] / model.denominator[power] == pytest.approx(reached)


def test_warning_codes():
    codes = (
        "not-converged scale-unidentified separation weak-excitation no-response not-settled "
        "correlated-residuals feedback omitted-input wild-samples frozen-output gap"
    )
    assert set(codes.split()) <= set(CHECKS)


@pytest.mark.parametrize("name", RELEASED["flags"])
def test_flags(name):
    cases.assert_flags_hold(name, RELEASED["flags"][name])


def test_flags_keep_their_meaning():
    found = qsid_json(
        "fit --input u --output z --quantize --quantizer binary:0.5 --hysteresis 0.2 --offset 0 --lags 5 "
        f"--transient --no-integrating --noise slow --method direct {second_cases.SHORT}",
        cases.LOG,
    )
    model = {"n": 5, "transient": True, "start": "unknown", "integrating": False, "noise": "slow"}
    assert_holds(found, {"quantizer": {"hysteresis": 0.2}, "model": model, "sampling": {"method": "direct"}})
    assert found["fitted_samples"] == 120


@pytest.mark.parametrize("name", second_cases.JSON_FITS)
def test_json_keys_of_a_direct_fit(name):
    found = second_cases.fit_json(name)
    assert set(RELEASED["keys"][name]) <= second_cases.promised_keys(found)
    first = found["inputs"][0]
    assert all(found[key] == value for key, value in first.items() if key != "name")
    size = "rate" if name == "integrator" else "gain"
    assert found[f"{size}_low"] < found[size] < found[f"{size}_high"]
    assert found["validation_fit"] == found["validation"]["fits"]["Direct"]


def test_the_other_json_keys():
    answers = {
        "chains": cases.fit_json(),
        "inspect": qsid_json("inspect", cases.LOG),
        "study": qsid_json(cases.STUDY, "--runs", 1),
    }
    for name, answer in answers.items():
        assert set(RELEASED["keys"][name]) <= second_cases.promised_keys(answer), name


@pytest.mark.parametrize("name", PROJECTS)
def test_a_project_opens_whole(name, tmp_path):
    fit = load_project(SAVED / f"{name}.qsid")
    assert_holds(plain(second_cases.fit_facts(fit)), RELEASED["fits"][name])
    assert_holds(plain(second_cases.project_facts(name)), RELEASED["projects"][name])
    save_project(tmp_path / "again.qsid", fit)
    assert_holds(plain(second_cases.fit_facts(load_project(tmp_path / "again.qsid"))), RELEASED["fits"][name])


@pytest.mark.parametrize("name", PROJECTS)
def test_a_project_is_judged_and_reported(name):
    second_cases.assert_judged_and_reported(second_cases.project(name))


@pytest.mark.parametrize("name", PROJECTS)
def test_a_run_continues_from_a_project(name):
    second_cases.assert_run_continues(load_project(SAVED / f"{name}.qsid"))


def test_page_addresses():
    pages = "identify data results diagnostics learn challenge study gallery present share"
    assert set(pages.split()) <= set(shell.PAGES)
    assert {"challenge", "present"} <= set(shell.OWN_ADDRESS)


@pytest.mark.parametrize("link", RELEASED["links"])
def test_a_link_opens_the_same_problem(link):
    second_cases.assert_link_holds(link, RELEASED["links"][link])


@pytest.mark.parametrize("link", RELEASED["challenges"])
def test_a_link_opens_the_same_challenge(link):
    assert_holds(plain(second_cases.challenge_facts(dict(parse_qsl(link)))), RELEASED["challenges"][link])


def test_a_link_opens_the_same_slide(monkeypatch):
    """The page alone, with slides that only say which they are."""

    def slides_of(story):
        return [stories.Slide(f"{story} {number}", "", {}) for number in range(1, 5)]

    monkeypatch.setattr(stories, "slides_of", slides_of)
    monkeypatch.setattr(shell, "guard", lambda: None)
    monkeypatch.setattr("pages.parts.state.session.current", Visitor)
    monkeypatch.setattr("pages.parts.widgets.component.component", lambda name: dict)
    monkeypatch.setattr("pages.parts.widgets.plot.chart", lambda *arguments: None)
    for story, slide in zip(STORIES, (None, "2", "3", "4", "1"), strict=True):
        page = AppTest.from_file(shell.path("present"), default_timeout=30)
        page.query_params = {"story": story} | ({"slide": slide} if slide else {})
        assert page.run().title[0].value == f"{story} {slide or 1}" and not page.error


def test_the_route_that_follows_a_slider(monkeypatch):
    monkeypatch.setattr(startup, "use_one_arena", lambda: None)
    monkeypatch.setattr(following, "visitor_with", {"known": Visitor()}.get)
    (route,) = [each for each in startup.server(shell.PAGES)["routes"] if each.path == "/qsid/follow"]
    assert "POST" in route.methods

    def post(token):
        query = b"name=snr&value=20&chart=response&chart=gain&chart=output"
        request = Request({"type": "http", "headers": [(b"x-qsid-token", token)], "query_string": query})
        with ThreadPoolExecutor(1) as thread:  # a browser test may hold this thread's event loop
            return json.loads(thread.submit(asyncio.run, route.endpoint(request)).result().body)

    charts = post(b"known")["charts"]
    assert set(charts) == {"response", "gain", "output"}
    assert all(json.loads(chart)["data"] for chart in charts.values())
    assert post(b"forgotten")["error"]

"""What the third release promised. A later one may add to it, but never drop it or change its meaning.

When code moves, change only the imports here and in `third_cases.py`. `make_third.py` tells how
`saved/third/` was made. The numbers of a saved fit are pinned; those of a new one are free to improve.
"""

import json

import numpy as np
import pytest

from pages.parts import shell
from qsid_core import (
    Fine,
    Model,
    Sampling,
    detect_quantizer,
    identify,
    load_project,
    read_record,
    save_project,
)
from qsid_core.results.diagnostics.checks import CHECKS
from tests.released import cases, second_cases, third_cases
from tests.released.cases import assert_holds, picked, plain, qsid_json
from tests.released.third_cases import GAINS, RUNS, SAVED, path

RELEASED = json.loads((SAVED / "released.json").read_text(encoding="utf-8"))
PROJECTS = list(RELEASED["fits"])
# What is read from the frequency response may move this much, since that response rippled.
RIPPLE = 0.02


@pytest.mark.parametrize("call", RELEASED["signatures"])
def test_arguments(call):
    cases.assert_arguments_hold(call, RELEASED["signatures"][call])


@pytest.mark.parametrize("name", RELEASED["flags"])
def test_flags(name):
    cases.assert_flags_hold(name, RELEASED["flags"][name])


def test_warning_codes():
    assert set(RELEASED["warnings"]["codes"]) <= set(CHECKS)


def test_page_addresses():
    assert "tune" in shell.PAGES


def test_a_fine_sensor_saturates():
    assert Fine(None, -1, 2).quantize(np.array([-3, 0.5, 3])).tolist() == [-1, 0.5, 2]


def test_a_list_of_records_is_one_plant():
    first = read_record(RUNS[0], input="u", output="y", clock="mm:ss", part=None)
    records = [first, read_record(RUNS[1], like=first)]
    model = Model(start="steady", integrating=False, noise="white")
    fit = identify(records, detect_quantizer(records), model, Sampling(sweeps=120, burn_in=20, chains=2))
    assert len(fit.records) == 2
    for at, gain in enumerate((3.0, 3.2)):
        own = fit.for_record(at)
        assert own.gain == pytest.approx(gain, rel=0.1) and 0.8 < own.explained <= 1
        assert np.std(own.predict(records[at]) - records[at].y) < 0.25


def test_a_controller():
    fit = load_project(path("tuned"))
    tuned = fit.tune("pi", 1.5, 0.9, 4.0)
    assert_holds(picked(tuned, GAINS), {"kind": "pi", "kd": 0, "period": 4.0})
    assert tuned.kp > 0 and tuned.ki > 0 and tuned.max_sensitivity.value <= 1.5
    gains = RELEASED["tuning"]["gains"]
    mine = fit.check_controller(*(gains[name] for name in GAINS.split()[1:]), next_run=False)
    assert_holds(picked(mine, GAINS), gains)
    assert mine.max_sensitivity.value == pytest.approx(RELEASED["tuning"]["peak"]["value"], rel=RIPPLE)
    assert mine.probability_stable == 1
    assert fit.check_controller(kp=100 * tuned.kp, ki=tuned.ki).probability_stable == 0
    for margin in picked(mine, third_cases.MARGINS).values():
        assert margin.low <= margin.value <= margin.high


def test_a_saved_tuning():
    found, released = plain(third_cases.tuning_facts()), RELEASED["tuning"]
    assert_holds(found, {name: released[name] for name in ("request", "gains")})
    assert found["peak"] == pytest.approx(released["peak"], rel=RIPPLE)


def test_a_saved_tuning_gives_the_defaults_and_flags_keep_their_meaning():
    found = qsid_json("tune --kind pi --max-sensitivity 1.8 --tune-input u", path("tuned"))
    request = {"kind": "pi", "max_sensitivity": 1.8, "probability": 0.9, "form": "standard"}
    assert_holds(found, {"request": request, "period": 4.0, "drive_limits": [-2.0, 2.0], "input": "u"})
    assert 1.5 < found["max_sensitivity"]["value"] <= 1.8


@pytest.mark.parametrize("name", RELEASED["keys"])
def test_json_keys(name):
    found = qsid_json("inspect", cases.LOG) if name == "inspect" else third_cases.answer(name)
    assert set(RELEASED["keys"][name]) <= third_cases.promised_keys(found)


@pytest.mark.parametrize("name", PROJECTS)
def test_a_project_opens_whole(name, tmp_path):
    fit = load_project(path(name))
    assert_holds(plain(third_cases.fit_facts(fit)), RELEASED["fits"][name])
    assert_holds(plain(third_cases.project_facts(name)), RELEASED["projects"][name])
    save_project(tmp_path / "again.qsid", fit)
    assert_holds(plain(third_cases.fit_facts(load_project(tmp_path / "again.qsid"))), RELEASED["fits"][name])


@pytest.mark.parametrize("name", PROJECTS)
def test_a_project_keeps_its_slow_response(name):
    released = dict(RELEASED["slow"][name])
    found = third_cases.slow_facts(load_project(path(name)), released.pop("omega"))
    assert found["dt"] == released["dt"] and found == pytest.approx(released, rel=RIPPLE)


@pytest.mark.parametrize("name", PROJECTS)
def test_a_project_is_judged_and_reported(name):
    second_cases.assert_judged_and_reported(second_cases.project(name, SAVED))


@pytest.mark.parametrize("name", sorted(set(PROJECTS) - {"tuned"}))
def test_a_run_continues_from_a_project(name):
    second_cases.assert_run_continues(load_project(path(name)))


@pytest.mark.parametrize("link", RELEASED["links"])
def test_a_link_opens_the_same_problem(link):
    second_cases.assert_link_holds(link, RELEASED["links"][link])

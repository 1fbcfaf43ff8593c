"""The Tune page: its gains, its refusals, and what the report and the project carry."""

import json
from dataclasses import replace

import numpy as np
import pytest
from streamlit.testing.v1 import AppTest

from pages.parts import shell
from pages.parts.panels import downloads, running
from pages.parts.state import loops, uploads
from pages.parts.state.tuning import TuneSettings
from pages.parts.state.visitor import Visitor
from qsid_core import InputError
from qsid_core.results.diagnostics.findings import Finding
from tests.support import eventually, respond


def log(header="time,u,v,y"):
    """Two inputs that pull opposite ways, with a gain of 0.33 and of -0.17."""
    rng = np.random.default_rng(0)
    u, v = (np.repeat(rng.permutation(12) * 5, 15) for _ in range(2))
    z = 20 + respond(np.append([0, 0], 0.1 * 0.7 ** np.arange(25)), u - v / 2) + 0.1 * rng.normal(size=180)
    rows = (f"{at},{u[at]},{v[at]},{np.round(4 * z[at]) / 4}\n" for at in range(180))
    return "".join([f"{header}\n", *rows]).encode(), "plant.csv"


@pytest.fixture(scope="module")
def fitted():
    uploads.take(visitor := Visitor(), *log())
    quick = {"n": 20, "noise": "white", "start": "rest", "method": "direct", "sweeps": 300, "burn_in": 100}
    visitor.uploaded = replace(visitor.uploaded, input=("u", "v"), output="y", **quick)
    visitor.catch_up()
    eventually(lambda: visitor.collect() or not visitor.busy)
    return visitor


@pytest.fixture
def visitor(fitted):
    return fitted.twin()


@pytest.fixture
def tune(monkeypatch):
    """Runs the page without its sidebar. `charts` has the names of each chart's traces."""

    def run(visitor, **settings):
        def chart(name, figure, *_):
            page.charts[name] = {trace["name"] for trace in json.loads(figure)["data"]}

        monkeypatch.setattr(shell, "guard", lambda: None)
        monkeypatch.setattr(running.sidebar, "show", lambda visitor: None)
        monkeypatch.setattr("streamlit.page_link", lambda *arguments, **options: None)
        monkeypatch.setattr("pages.parts.state.session.current", lambda: visitor)
        monkeypatch.setattr("pages.parts.panels.tuned_loop.chart", chart)
        if settings:
            visitor.tuning = replace(visitor.tuning, **settings)
        page = AppTest.from_file(shell.path("tune"), default_timeout=60)
        page.session_state["visit"], page.charts = 1, {}
        assert not page.run().exception
        return page

    return run


def words(elements):
    return " ".join(each.value for each in elements).replace("\\", "")


def test_each_input_gets_the_librarys_gains_and_keeps_its_own_settings(visitor, tune):
    fit = visitor.result.comparison.fit
    page = tune(visitor)
    page.slider[0].set_value(1.3).run()
    assert f"kp {fit.tune(max_sensitivity=1.3).kp:.4g}" in words(page.markdown)
    visitor.view = replace(visitor.view, input=1)
    assert (kp := fit.for_input(1).tune().kp) < 0 and f"kp = {kp:.6g}" in words(tune(visitor).code)


def test_the_promise_covers_another_run_until_that_is_switched_off(visitor, tune):
    fit, page = visitor.result.comparison.fit, tune(visitor)
    assert "another run may bring" in words(page.markdown)
    page.toggle[0].set_value(False).run()
    assert f"ki {fit.tune(next_run=False).ki:.4g}" in words(page.markdown)
    assert "conditions that were logged" in words(page.markdown)
    uploads.take(other := Visitor(), downloads.project_of(visitor), "project.qsid")
    assert not other.tuning.next_run and not Visitor().tuning.next_run  # the latter is a simulation


@pytest.mark.parametrize("form", ["parallel", "simple-pid"])
def test_the_script_gives_the_pages_gains(visitor, form, tmp_path, monkeypatch):
    visitor.view = replace(visitor.view, input=1)
    visitor.tuning = TuneSettings(kind="pid", max_sensitivity=1.4, form=form, time_unit="s", next_run=False)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plant.csv").write_bytes(log()[0])
    exec(downloads.script_of(visitor), names := {})
    assert names["gains"].ki == pytest.approx(downloads.tunings_of(visitor)[0].ki, rel=1e-3)
    assert not names["gains"].plants.of_next_run


def test_a_device_is_asked_for_what_it_needs_and_gets_the_loop_that_was_drawn(visitor, tune):
    for settings, needed in (
        ({"form": "arduino", "kind": "pid"}, "unit of time"),
        ({"time_unit": "s"}, "full"),
    ):
        page = tune(visitor, **settings)
        assert needed in words(page.info) and not page.code and "loop" in page.charts
    page, tuning = tune(visitor, full_scale=100.0), downloads.tunings_of(visitor)[0]
    assert f"{2.55 * tuning.kp:.6g}" in words(page.code)
    assert (tuning.filter_time, tuning.request.limits_on(visitor.shown.fit)) == (0, (0, 100))


def test_present_gains_are_drawn_beside_the_tuned_ones(visitor, tune):
    page = tune(visitor, kp=-3.0, ki=-1.0)
    assert {"Tuned PI", "Your present gains"} <= page.charts["loop"]
    assert "unstable on 100%. Their sign is not the plant's" in words(page.markdown)
    page = tune(visitor, present_form="standard", integral_time=0.0)
    assert "integral time must be above 0" in words(page.error) and page.code
    standard = TuneSettings(present_form="standard", kp=2.0, integral_time=4.0, derivative_time=3.0)
    assert standard.present.parallel() == (2, 0.5, 6, 0)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"probability": 95.0}, "probability"), ({"period": 0.0}, "period"), ({"low": 90.0}, "limits")],
)
def test_a_bad_value_gives_no_gains(visitor, tune, settings, cause):
    page = tune(visitor, **settings)
    assert cause in words(page.error) and not page.code and not downloads.tunings_of(visitor)


def test_an_unsafe_fit_gives_no_gains(visitor, tune, monkeypatch):
    fit = visitor.result.comparison.fit
    monkeypatch.setitem(vars(fit), "findings", [Finding("follows", code="feedback")])
    page = tune(visitor)
    assert "Record in open loop" in words(page.error) and not (page.code or page.charts)


def test_a_two_level_sensor_gets_an_on_off_loop(tune):
    page = tune(visitor := Visitor(), hysteresis=0.2)
    assert "PID does not apply" in words(page.info) and "swings by" in words(page.markdown)
    assert list(page.charts) == ["on-off"] and not downloads.tunings_of(visitor)
    with pytest.raises(InputError, match="hysteresis"):
        loops.on_off(visitor.shown.fit, 0, -1.0, None)


def test_the_report_and_the_project_carry_the_tuning(visitor):
    assert not downloads.tunings_of(visitor)
    visitor.view = replace(visitor.view, input=1)
    visitor.tuning = TuneSettings(max_sensitivity=1.4, form="standard", time_unit="min", low=0.0, high=80.0)
    assert "at most 1.4 on 95%" in downloads.report_of(visitor)
    uploads.take(other := Visitor(), downloads.project_of(visitor), "project.qsid")
    assert (other.picked, other.tuning) == (1, visitor.tuning)
    assert downloads.tunings_of(other)[0].kp == pytest.approx(downloads.tunings_of(visitor)[0].kp, rel=1e-3)


def test_each_inputs_tuning_stays_in_the_project_the_report_and_the_script(visitor, tune):
    tune(visitor, max_sensitivity=1.3)
    visitor.view = replace(visitor.view, input=1)
    tune(visitor)
    report = downloads.report_of(visitor)
    assert "at most 1.3 on" in report and "at most 1.6 on" in report
    assert downloads.script_of(visitor).count(".tune(") == 2
    uploads.take(other := Visitor(), downloads.project_of(visitor), "project.qsid")
    assert other.tunings == visitor.tunings and other.picked == 0


def test_a_period_and_limits_show_that_they_are_set_and_stay_with_their_plant(visitor, tune):
    page = tune(visitor, period=2.0, high=40.0)
    assert "More (2 set)" in [each.proto.popover.label for each in page.get("popover")]
    uploads.take(visitor, log()[0] + b"180,0,0,20\n", "another.csv")
    assert not visitor.tunings


@pytest.mark.parametrize(("input", "kp", "wanted"), [(0, -1.0, "positive"), (1, 1.0, "negative")])
def test_a_present_gain_of_the_wrong_sign_is_told_the_right_one(visitor, tune, input, kp, wanted):
    visitor.view = replace(visitor.view, input=input)
    assert f"type {wanted} gains" in words(tune(visitor, kp=kp).markdown)


def test_the_users_step_and_limit_reach_the_gains(visitor, tune):
    page = tune(visitor, start=22.0, setpoint=26.0, overshoot_percent=2.0)
    gains = visitor.shown.fit.tune(max_overshoot=0.02, setpoint=(22, 26))
    assert f"ki {gains.ki:.4g}" in words(page.markdown)

"""A first lag of 1 that is given stays apart from one that is left out, on every way in and out."""

import numpy as np
import pytest
from streamlit.testing.v1 import AppTest

from pages.parts.state.link import link_values, read_link
from pages.parts.state.settings import SimulationSettings, simulated_setup, with_run
from qsid_core import Binary, InputError, Model, Sampling
from qsid_core.files.outputs.script import script
from tests.support import qsid_json, respond

FIRST_LAGS = [None, 0, 1, 2]


@pytest.mark.parametrize("first_lag", FIRST_LAGS)
def test_a_link(first_lag):
    settings = SimulationSettings(first_lag=first_lag)
    assert read_link(link_values(settings)) == settings
    assert simulated_setup(settings).model == Model(n=50, offset=0.0, start="rest", first_lag=first_lag)


def test_an_old_links_1_is_left_out():
    assert not simulated_setup(read_link({"first_lag": "1"})).model.gives_first_lag


@pytest.mark.parametrize("text", ["two", "0.5", "-1", ""])
def test_a_bad_link(text):
    with pytest.raises(InputError, match=r"first.lag"):
        read_link({"first_lag": text})


@pytest.mark.parametrize("first_lag", FIRST_LAGS)
def test_the_controls_of_a_reopened_project(first_lag):
    settings = with_run(SimulationSettings(first_lag=3), Binary(), Sampling(), Model(first_lag=first_lag))
    assert settings.first_lag == first_lag


@pytest.mark.parametrize("first_lag", FIRST_LAGS)
def test_the_script(first_lag):
    model, scope = Model(first_lag=first_lag), {}
    exec(script([], (None, None), Binary(), model, Sampling()).partition("fit = ")[0], scope)
    assert scope["model"] == model


def test_the_command_line(tmp_path):
    rng = np.random.default_rng(0)
    u = rng.standard_normal(150)
    y = 2 * u + respond(0.6 ** np.arange(20), u) + 0.1 * rng.standard_normal(150)
    np.savetxt(tmp_path / "log.csv", np.column_stack([u, y]), delimiter=",", header="u,y", comments="")
    fit = "fit", tmp_path / "log.csv", "--input", "u", "--output", "y", "--sweeps", 200, "--burn-in", 100
    assert qsid_json(*fit)["lags"][0] == 0
    given = qsid_json(*fit, "--first-lag", 1)
    assert given["model"]["first_lag"] == 1 and given["lags"][0] == given["model"]["lag_step"] > 0


def test_the_sidebar():
    def page():
        import streamlit as st

        from pages.parts.panels import sidebar
        from pages.parts.state.settings import SimulationSettings
        from pages.parts.widgets.controls import Controls

        st.session_state["visit"] = 1
        sidebar._advanced(Controls(st.session_state.setdefault("values", vars(SimulationSettings())), "test"))

    def control():
        return next(each for each in screen.text_input if each.label == "First lag")

    screen = AppTest.from_function(page, default_timeout=30).run()
    assert control().value == "" and control().placeholder == "Auto"
    for value in 1, None:
        control().set_value(str(value or "")).run()
        assert not screen.exception and screen.session_state["values"]["first_lag"] == value

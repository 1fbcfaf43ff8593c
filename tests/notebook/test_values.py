"""DataFrames in; text, tables, charts and other libraries' objects out."""

import io
import sys
from dataclasses import replace

import control
import numpy as np
import pandas as pd
import pytest
from scipy import signal

import qsid_core as qsid
from qsid_core.base import progress
from qsid_core.data.plant_tests import integrator_test
from qsid_core.data.record import Labels

QUICK = qsid.Sampling(sweeps=200, burn_in=0)
U = np.repeat([0.0, 40, 10, 60, 20, 50], 50)
Y = np.round(20 + signal.lfilter([0, 0.05], [1, -0.9], U) + 0.2 * np.sin(np.arange(300.0) ** 2), 1)
FRAME, SECONDS = pd.DataFrame({"Heater (%)": U, "Temp (°C)": Y}), 2.5 * np.arange(300)


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(SECONDS),
        pd.Index(SECONDS, name="time (s)"),
        pd.to_timedelta(SECONDS, "s"),
        pd.date_range("2025-03-30 01:55", periods=300, freq="2500ms", tz="Europe/Berlin"),  # clocks go on
        pd.MultiIndex.from_arrays([["a"] * 300, SECONDS], names=["rig", "time"]),
    ],
)
def test_a_frames_index_is_its_time(index):
    record = qsid.read_record(FRAME.set_axis(index))
    assert record.time == pytest.approx(SECONDS) and (record.u == U).all() and (record.y == Y).all()
    assert record.labels.gain_unit == "°C per %"


def test_a_frame_may_hold_gaps_and_any_types_and_is_left_as_it_was():
    frame = pd.DataFrame({0: U > 30, 1: pd.array(Y, "Float64"), "note": ["ok"] * 300})
    frame.iloc[7, 1] = pd.NA
    before, record = frame.copy(), qsid.read_record(frame.iloc[5:], input=1, output=2)
    assert frame.equals(before) and record.sample_time == 1 and (record.u == (U[5:] > 30)).all()
    assert np.flatnonzero(~record.observed).tolist() == [2]


@pytest.mark.parametrize("given", [FRAME["Temp (°C)"], FRAME.to_numpy(), FRAME[:0], None])
def test_what_is_no_log_is_refused_in_words(given):
    with pytest.raises(qsid.InputError, match="DataFrame"):
        qsid.read_record(given)


def test_the_quantizer_is_detected_and_listed_as_a_choice():
    fit = qsid.identify(qsid.read_record(FRAME), sampling=QUICK)
    assert fit.quantizer.step == 0.1 and "quantizer" in [choice.name for choice in fit.choices]
    table = fit.summary()
    assert list(table.columns) == ["value", "low", "high", "unit"]
    assert table.value["gain"] == pytest.approx(0.5, rel=0.02)
    assert table.value["time_constant"] == pytest.approx(-1 / np.log(0.9), rel=0.03)


@pytest.fixture(scope="module")
def values():
    """Their names would be markup, maths and a terminal's command."""
    labels = Labels("<b>u</b>", "$y$\x1b[2J<script>", time_unit="s")
    record, other = (qsid.Record(U[:rows], Y[:rows] + rows, labels=labels) for rows in (300, 250))
    fit = qsid.identify(record, sampling=QUICK)
    results = fit.validate(other), qsid.compare(fit, fit), fit.tune(), fit.plan((0, 60), 200)
    return [record, fit, fit.next_run, fit.simple_model(), *results, qsid.Experiment().run(qsid.Ceil())]


def test_each_value_has_short_text_html_a_table_and_a_chart(values):
    for value in values:
        text, page, chart = repr(value), value._repr_html_(), value.plot()
        assert 50 < len(text) < 2000 and "\x1b" not in text and "array(" not in text
        assert "<script>" not in page + chart.to_json().replace("\\u003c", "<") and "<b>u" not in page
        assert len(value.summary()) >= 3 and chart.data


def test_a_fit_prints_its_verdict_its_numbers_and_its_warnings(oven):
    assert all(each in repr(oven) for each in ("follows the data", f"{oven.gain:.3g} °C per %", "Dead time"))
    labels = replace(oven.record.labels, other_inputs=())
    record = oven.record.with_inputs([0])
    fit = qsid.identify(
        replace(record, labels=labels, candidates={"Fan": oven.record.u[:, 1]}), None, None, QUICK
    )
    assert "[omitted-input]" in repr(fit) and "omitted-input" in fit._repr_html_()


def test_each_kind_of_chart_is_drawn_and_an_unknown_one_is_refused(oven):
    for kind in "compare", "step", "impulse", "bode", "chains", "output", "posterior", "residuals", "drive":
        assert oven.plot(kind).data
    assert oven.plot("step").data[-1].y[-1] == pytest.approx(oven.gain, rel=0.02)
    with pytest.raises(qsid.InputError, match="bode"):
        oven.plot("nyquist")


def control_miss(fit):
    """As python-control simulates it, against the fit's own step response."""
    step, system = fit.step_response(), fit.to_control()
    ours = np.array([control.step_response(system, [0, end]).outputs[-1] for end in step.x[1:]])
    return np.abs(ours - step.mean[1:]).max() / np.abs(step.mean).max(), system


def test_the_python_control_system_is_small_and_has_the_fits_response(oven):
    miss, system = control_miss(oven)
    assert miss < 0.02 and system.nstates <= 6 and system.dcgain() == pytest.approx(oven.gain, rel=1e-3)
    gains = [each.dcgain() for each in oven.to_control(draws=40)]
    assert np.std(gains) == pytest.approx(np.ptp(oven.gain_band()) / 3.92, rel=0.4)  # 3.5 standard errors


def test_an_integrator_and_a_kernel_go_to_python_control_too():
    data = qsid.Experiment(system="resonance", snr=1000).run(qsid.Fine())
    fits = (
        qsid.identify(*integrator_test(0)[:2], None, QUICK),
        qsid.identify(data.record, model=qsid.Model(n=40)),
    )
    assert fits[0].rate and max(control_miss(fit)[0] for fit in fits) < 0.02


def test_the_simple_models_draws_give_its_intervals(oven):
    model = oven.simple_model()
    for name, (_, low, high) in model.parameters.items():
        assert model.draws[name].shape == oven.draws["sigma2"].shape
        assert np.quantile(model.draws[name], [0.025, 0.975]) == pytest.approx(
            (low, high), abs=(high - low) / 8
        )
    assert float(oven.to_arviz().posterior["gain (Fan)"].mean()) == pytest.approx(oven.for_input(1).gain)


@pytest.mark.parametrize("name", ["control", "arviz"])
def test_a_missing_library_names_its_extra(name, oven, monkeypatch):
    monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(ImportError, match=rf"qsid\[{name}\]"):
        getattr(oven, f"to_{name}")()


@pytest.mark.parametrize("terminal", [False, True])
def test_a_progress_bar_shows_only_on_a_terminal(terminal, monkeypatch):
    stream = type("Stream", (io.StringIO,), {"isatty": lambda self: terminal})()
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "LONG", 0)
    qsid.identify(qsid.Record(U, Y), sampling=QUICK)
    assert ("Choosing the model" in stream.getvalue()) if terminal else stream.getvalue() == ""


def test_an_input_that_acts_at_once_is_a_direct_term():
    fit = qsid.identify(qsid.Record(U, Y + 0.2 * U), sampling=QUICK)
    assert fit.to_control().D.item() == pytest.approx(0.2, rel=0.05)

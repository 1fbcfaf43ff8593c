"""Drives that are not linear: found, named, and carried by all that a fit gives."""

import io
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from benchmarks.tuning import true_peak
from qsid_core import Fine, InputError, Model, Record, Sampling, identify, load_project, save_project
from qsid_core.data.drive_tests import DRIVE_KINDS, drive_test
from qsid_core.data.record import Dataset
from qsid_core.data.step_test import SlowPlant, even_levels, step_test
from qsid_core.files.outputs import export
from qsid_core.files.outputs.report import report
from qsid_core.files.outputs.summary import fit_values
from qsid_core.files.outputs.tuning_summary import tuning_values
from qsid_core.model.drive import Drive, play
from qsid_core.results.comparison import Comparison
from qsid_core.results.tuning import TuningRequest

QUICK = Sampling(sweeps=200, burn_in=0)
PLANT = SlowPlant(1.0, (12.0,), 2.0)


@cache
def fitted(kind):
    test = drive_test(kind, 0)
    return test, identify(test.record, Fine(), sampling=QUICK)


def through(v, plant=PLANT):
    return v[0] + signal.lfilter(*plant.filter(), v - v[0])


def dead_band(u, width=2.0):
    return u - np.clip(u, -width, width)


@given(st.lists(st.floats(-9, 9), min_size=1, max_size=40), st.floats(0.01, 5), st.floats(-1, 1))
def test_the_play_operator_is_its_own_recursion(u, width, slack):
    places = [u[0] + slack * width / 2]
    for each in u:
        places.append(min(max(places[-1], each - width / 2), each + width / 2))
    assert play(np.array(u), width, slack) == pytest.approx(places[1:])


@pytest.mark.parametrize("kind", DRIVE_KINDS)
def test_each_kind_is_named_with_its_numbers(kind):
    test, fit = fitted(kind)
    (message,) = [each.message for each in fit.warnings if each.code == "nonlinear"]
    values, u = fit_values(fit)["drive"], test.record.u
    assert values["kind"] == kind and kind in message and fit.explained > 0.93
    assert values["steepest_slope"]["value"] == pytest.approx(test.slopes[1], rel=0.15)
    if test.width:
        assert values[kind.replace(" ", "_")]["value"] == pytest.approx(test.width, rel=0.03)
    if kind != "backlash":
        ends = test.felt(np.array([u.min(), u.max()]))
        assert fit.gain == pytest.approx(np.ptp(ends) / np.ptp(u), rel=0.03)


@pytest.mark.parametrize("kind", ["curve", "backlash"])
def test_predictions_and_projects_carry_the_drive(kind, tmp_path):
    test, fit = fitted(kind)
    u = test.record.u[::-1]
    other = Record(u, 7 + through(test.felt(u), test.plant))
    save_project(tmp_path / "a.qsid", fit)
    again = load_project(tmp_path / "a.qsid")
    assert again.validate(other).fit > 0.93 and again.model.drive == kind
    assert again.predict(test.record) == pytest.approx(fit.predict(test.record))
    assert again.drive_curve().high == pytest.approx(fit.drive_curve().high)


def test_the_curve_and_its_tangent_match_the_truth():
    test, fit = fitted("dead band")
    offset = np.mean(test.record.y - through(test.felt(test.record.u), test.plant))
    for each in fit, fit.next_run:
        u, mean, low, high = each.drive_curve()
        truth = offset + test.felt(u)
        assert np.abs(mean - truth).max() < 0.03 * np.ptp(truth) and np.all((low < mean) & (mean < high))
    near = fit.at(level := 0.8 * u[-1])
    assert near.gain == pytest.approx(test.slopes[1], rel=0.04) and near.model.drive == "linear"
    assert near.simple_model().parameters["gain"].value == near.gain and not near.warnings
    held = Record(np.full(50, level), np.arange(50.0))
    assert near.predict(held) == pytest.approx(fit.predict(held), abs=0.005 * np.ptp(truth))
    assert fit.at(0.0).gain == 0
    with pytest.raises(InputError, match="nothing is known of the drive"):
        fit.at(2 * u[-1])


def test_reports_and_exports_carry_the_drive():
    test, fit = fitted("two gains")
    assert "The settled output against the drive" in report(Comparison.of(Dataset(test.record), fit))
    saved = np.load(io.BytesIO(export.scipy_npz(fit)))
    assert fit.gain * saved["drive_f"] == pytest.approx(test.felt(saved["drive_u"]), rel=0.05, abs=1e-9)
    assert export.drive_csv(fit).startswith("u,settled,")


def test_logs_at_different_levels_share_one_curve_through_a_coarse_sensor(rng):
    inputs = [np.repeat(each, 70) for each in ([0.0, 3, 1, 4, 1.5, 3.5], [4.0, 8, 5, 9, 3, 6])]
    z = [3 * at + through(u**2 / 9) + 0.05 * rng.standard_normal(len(u)) for at, u in enumerate(inputs)]
    sensor = even_levels(np.concatenate(z), 40)
    fit = identify(
        [Record(u, sensor.quantize(each)) for u, each in zip(inputs, z, strict=True)], sensor, None, QUICK
    )
    assert [fit.at(u).gain for u in (2.0, 7.0)] == pytest.approx([4 / 9, 14 / 9], rel=0.2)
    assert [each.code for each in fit.warnings] == ["nonlinear"]


def test_only_the_input_with_a_dead_band_gets_one(rng):
    u = np.column_stack([np.repeat(rng.uniform(-5, 5, 700 // hold), hold) for hold in (70, 50)])
    z = 0.4 * through(u[:, 0]) + through(dead_band(u[:, 1])) + 0.02 * rng.standard_normal(700)
    fit = identify(Record(u, z), Fine(), sampling=QUICK)
    assert [fit.for_input(at).model.drive for at in (0, 1)] == ["linear", "curve"]
    assert "of 'u2' is not linear: a dead band of" in fit.warnings[0].message
    assert fit.for_input(1).at(3).gain == pytest.approx(1, rel=0.05)


def test_an_integrator_has_a_rate_at_each_level(rng):
    u = np.repeat([0.0, 4, -3, 1, 5, -5, -1.5, 3, -4, 2.5], 60)
    z = 0.1 * np.cumsum(through(dead_band(u))) + 0.02 * rng.standard_normal(len(u))
    fit = identify(Record(u, z), Fine(), sampling=QUICK)
    levels, slopes, *_ = fit.drive_curve()
    assert slopes == pytest.approx(0.1 * dead_band(levels), abs=0.015)
    assert fit.at(4).rate == pytest.approx(0.1, rel=0.05)


def test_a_given_drive_is_obeyed():
    record, sensor, truth = step_test(1, 64, rows=500)
    fit = identify(record, sensor, Model(drive="curve"), QUICK)
    assert fit.model.drive == "curve" and fit.gain == pytest.approx(truth.gain, rel=0.1)
    bent = drive_test("dead band", 0).record
    straight = identify(bent, Fine(), Model(drive="linear"), QUICK)
    assert straight.model.drive == "linear" and straight.at(1.0) is straight
    with pytest.raises(InputError, match="at least three levels"):
        identify(
            replace(record, u=1.0 * (record.u > record.u.mean())), sensor, Model(drive="backlash"), QUICK
        )
    with pytest.raises(InputError, match="a drive that is not linear"):
        identify(record, sensor, Model(drive="curve"), Sampling(method="paper"))


@pytest.mark.parametrize("kind", ["dead band", "curve", "two gains"])
def test_gains_keep_their_peak_at_every_slope_and_the_feedforward_holds_the_setpoint(kind):
    test, fit = fitted(kind)
    request, (b, a) = TuningRequest("pid"), test.plant.filter()
    gains = request.tune(fit)
    terms = gains.kp, gains.ki, gains.kd, gains.filter_time
    peaks = [true_peak((share * test.slopes[1] * b, a), terms) for share in (1, 0.3, 0.1)]
    assert peaks[0] > 1.2 and max(peaks) < 1.8
    values, record = tuning_values(fit, gains, request), test.record
    true = record.y[:10].mean() + np.diff(test.felt(np.array([record.u[0], values["feedforward"]])))[0]
    assert true == pytest.approx(values["setpoint"][1], abs=0.05 * np.ptp(record.y))
    assert values["settling_time"]["value"] is not None
    if kind == "dead band":
        assert values["compensation"]["dead_band"] == pytest.approx(test.width, rel=0.1)
    if kind == "two gains":
        assert fit.tune("pid", between=(record.u.min(), record.u.min() / 4)).ki > 1.5 * gains.ki


def test_a_slow_tail_is_no_backlash():
    """Both make the output creep after a reversal."""
    rng, slow = np.random.default_rng(0), SlowPlant(1.0, (120.0,), 2.0)
    for _ in range(3):
        u = np.repeat(rng.uniform(0, 60, 8), 110)
        z = 0.7 * through(u) + 0.3 * through(u, slow) + 0.03 * rng.standard_normal(len(u))
        assert identify(Record(u, z), Fine(), sampling=QUICK).model.drive == "linear"


def test_a_row_that_averages_a_step_is_the_same_average_of_the_curve():
    drive = Drive("curve", (0.0, 5.0, 10.0), (0.0, 2.0))
    assert drive.felt(np.array([0, 0, 2.5, 10, 10])) == pytest.approx([0, 0, 2.5, 10, 10])
    assert drive.felt(np.array([0, 2.5, 5, 7.5, 10])) == pytest.approx([0, 0, 0, 5, 10])  # a ramp has none


def test_a_curve_that_turns_back_gets_no_gains_and_shows_given_ones_unstable():
    rng = np.random.default_rng(0)
    u = np.repeat(rng.permutation(np.linspace(0, 10, 15)), 60)
    z = through(np.sin(u / 4)) + 0.003 * rng.standard_normal(len(u))
    fit = identify(Record(u, z), Fine(), sampling=QUICK)
    with pytest.raises(InputError, match="changes its sign"):
        fit.tune()
    gains = fit.tune(between=(0, 5))
    assert fit.check_controller(gains.kp, gains.ki).probability_stable < 0.05


def test_three_steps_of_a_heater_that_warms_its_room_show_no_curve():
    """A curve would give each step a gain of its own."""
    u, rng = np.repeat([0.0, 40, 100, 20], [20, 30, 100, 100]), np.random.default_rng(0)
    z = through(u, SlowPlant(0.7, (40.0,), 3.0)) + 0.06 * np.arange(250) + 0.1 * rng.standard_normal(250)
    assert identify(Record(u, z), Fine(), sampling=QUICK).model.drive == "linear"


def test_one_staircase_shows_a_curve():
    u, rng = np.repeat([0.0, 2, 4, 6, 8, 10], 80), np.random.default_rng(0)
    z = through(1 - np.exp(-u / 3)) + 0.003 * rng.standard_normal(480)
    assert identify(Record(u, z), Fine(), sampling=QUICK).model.drive == "curve"

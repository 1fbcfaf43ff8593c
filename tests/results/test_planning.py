"""Planned tests: their form, their limits, and their forecasts against closed forms and the true plant."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import signal

from qsid_core import Binary, Fine, InputError, Model, Record, Sampling, Uniform, identify, plan_first_test
from qsid_core.charts.lessons.crossings import GAINS, posterior
from qsid_core.data.drive_tests import drive_test
from qsid_core.data.plant_tests import integrator_plant, integrator_test, two_input_test
from qsid_core.data.step_test import SlowPlant, step_test
from qsid_core.data.threshold_tests import LIMITS, ThresholdTest
from qsid_core.files.outputs.plan_summary import when_to_stop
from qsid_core.results.planning.information import fisher
from qsid_core.studies.sensors import conclusion, other_sensors, through_a_cheaper_sensor
from tests.files.several_logs import written
from tests.support import qsid, qsid_json

QUICK = Sampling(sweeps=300, burn_in=0)
KNOWN = Model(gain=(0.1, 0.3), time_constant=(10, 60), dead_time=(0, 5), offset=(10, 14))


@cache
def first(seed=1):
    test = ThresholdTest.of(seed, 2)
    return test, identify(test.continued(np.empty(0))[0], test.sensor, Model(start="rest"), QUICK)


@pytest.mark.parametrize("rows", [1, 4])
def test_a_slow_crossing_tells_what_a_probit_model_says(rows):
    """Summed over a ramp, the Fisher information of a comparator is 1.806 / (noise * slope)."""
    z = np.arange(-1, 1, 0.004 * rows)[None]
    assert fisher(z, Binary(0), np.array([0.05**2]), rows).sum() == pytest.approx(
        1.806 / 0.05 / 0.004, rel=0.02
    )
    relay = fisher(z, Binary(0, hysteresis=0.8), np.array([0.05**2]), rows)
    assert z[0, relay.argmax()] == pytest.approx(0.4, abs=0.02)
    assert np.all(fisher(z, Fine(), np.array([0.01]), rows) == pytest.approx(100 * rows))


def test_a_plan_is_short_keeps_its_limits_and_comes_true():
    test, fit = first()
    limit = test.offset + 0.8 * test.plant.gain
    plan = fit.plan(LIMITS, 400, (None, limit))
    assert len(plan.u) == 400 and np.array_equal(plan.time, np.arange(400)) and 3 <= len(plan.steps) <= 12
    assert plan.u.min() >= 0 and plan.u.max() <= 1 and plan.output.high.max() <= limit
    record, z = test.continued(plan.u)
    assert z[200:].max() < limit < test.continued(fit.plan(LIMITS, 400).u)[1].max()
    inside = (plan.output.low <= z[200:][plan.output.x.astype(int)]) & (
        z[200:][plan.output.x.astype(int)] <= plan.output.high
    )
    assert inside.mean() > 0.9
    after = identify(record, test.sensor, Model(start="rest"), QUICK)
    got = np.ptp(after.gain_band()) / 2 / after.gain
    assert 0.5 < got / plan.expected["gain"] < 2 and got < plan.now["gain"]


def test_the_length_that_a_precision_needs():
    plan = first()[1].plan(LIMITS, 400)
    assert plan.length_for(plan.expected["gain"] * 1.0001) <= 400 and plan.length_for(1e-4) is None
    assert plan.length_for(5.0) == 0 and "You can stop" in when_to_stop(plan, 5.0)
    assert "the limit is the plant" in when_to_stop(plan, 0.01)


def test_an_integrator_is_kept_within_its_limits():
    record, sensor, _ = integrator_test(0)
    limits = record.y.min() - 0.3 * np.ptp(record.y), record.y.max() + 0.3 * np.ptp(record.y)
    plan = identify(record, sensor, sampling=QUICK).plan((1, 5), 400, limits)
    clean = np.cumsum(signal.lfilter(*integrator_plant(0)[0].filter(), np.append(record.u, plan.u) - 3))
    z = clean[len(record) :] + np.mean(record.y - clean[: len(record)])
    assert limits[0] < z.min() and z.max() < limits[1] and np.ptp(z) > 0.2 * np.ptp(limits)
    assert plan.expected["rate"] < plan.now["rate"]


def test_a_chosen_input_and_a_drives_curve():
    record, sensor, gains = two_input_test(0)
    plan = identify(record, sensor, sampling=QUICK).for_input(1).plan((1, 5), 900)
    assert "other input" in plan.notes[-1] and plan.labels.input == "u2"
    assert np.sign(np.corrcoef(plan.u[plan.output.x.astype(int)], plan.output.mean)[0, 1]) == np.sign(
        gains[1]
    )
    test = drive_test("curve", 0)
    plan = identify(test.record, Fine(), sampling=QUICK).plan((0, 1e4), 900)
    assert plan.u.max() <= test.record.u.max()
    assert np.ptp(plan.output.mean) < 1.1 * np.ptp(test.record.y)  # a line through the mean slope would not


def test_a_first_test_crosses_the_contact_of_a_plant_within_the_ranges():
    plan = plan_first_test(KNOWN, Binary(21), (0, 100), 600, 2, (None, 38))
    z = 12.5 + signal.lfilter(*SlowPlant(0.22, (15.0,), 1.0).filter(), plan.u)
    assert np.count_nonzero(np.diff(z > 21)) >= 4 and z.max() < 38 and plan.time[1] == 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (((1, 0), 400), "lower first"),
        ((LIMITS, 3), "log's unit of time"),
        ((LIMITS, 400, (5, 1)), "must be below"),
        ((LIMITS, 400, (None, -1e3)), "Relax that limit"),
        (((0, 1e-3), 400, (None, None), Binary(1e4)), "does not reach a threshold"),
        ((LIMITS, 400, None, "binary"), "Expected a quantizer"),
    ],
)
def test_limits_that_no_test_can_keep_say_which_to_relax(arguments, cause):
    with pytest.raises(InputError, match=cause):
        first()[1].plan(*arguments)


def test_the_command_plans_from_a_log_and_from_ranges(tmp_path):
    record = step_test(0, 8, rows=400)[0]
    log = written(tmp_path, "log.csv", {"time (s)": record.time, "=heat": record.u, "y": record.y})
    found = qsid_json(
        "plan", log, "--input", 2, "--sweeps", 300, "--burn-in", 0, "--csv", tmp_path / "plan.csv"
    )
    table = pd.read_csv(tmp_path / "plan.csv")
    assert list(table) == ["time (s)", "'=heat"] and found["duration"] == table.iloc[-1, 0] == 400
    assert table.iloc[:-1, 1].tolist() == pytest.approx([step["level"] for step in found["steps"]])
    assert max(found["output"]["high"]) < found["output_limits"][1]
    known = (
        "--gain 0.1,0.3 --time-constant 10,60 --quantizer binary:21 --limits 0,100 --duration 600 "
        "--sample-time 2"
    )
    assert "Can I stop?" in qsid("plan", *known.split(), "--offset", "10,14").stdout
    for arguments, cause in (
        ([], "--gain, --time-constant"),
        (known.split(), "offset"),
        (["--lags", 5], "for logs"),
    ):
        assert cause in qsid("plan", *arguments).stderr


def test_more_levels_narrow_the_forecast_and_a_cheaper_sensor_is_fitted_again():
    record, _, truth = step_test(2, 64)
    fit = identify(Record(record.u, truth.z), Fine(), sampling=QUICK)
    found = other_sensors(fit, "levels")
    assert np.all(found.widths[0] > found.widths[3]) and np.all(found.widths[-1] < 1.25 * found.exact)
    assert "are enough" in conclusion(found, "levels", fit.record.labels)
    *_, (_, cheaper) = through_a_cheaper_sensor(fit, 0, step := np.ptp(truth.z) / 4)
    direct = identify(Record(record.u, Uniform(step).quantize(truth.z)), Uniform(step), sampling=QUICK)
    assert cheaper.headlines[1].value == pytest.approx(direct.gain, rel=0.01)
    assert 0 < cheaper.worst < step / 2 and 0 < cheaper.loop_difference < 2 * step
    assert 0.5 < np.ptp(direct.gain_band()) / 2 / abs(direct.gain) / found.widths[1, 0] < 2


def test_the_lessons_answer_on_crossings():
    spreads = {
        level: np.sqrt(np.cov(GAINS, aweights=posterior(level, 1)[2], bias=True)) for level in (0.3, 0.55, 2)
    }
    assert spreads[0.55] < spreads[2] / 3 < spreads[0.3]

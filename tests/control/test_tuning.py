"""Tuned gains against the true plant, and what is refused."""

import numpy as np
import pytest
from scipy import signal

from benchmarks.tuning import best_pi, true_peak
from qsid_core import Binary, Fine, InputError, Record, Sampling, identify
from qsid_core.data.plant_tests import integrator_plant, integrator_test
from qsid_core.data.step_test import SlowPlant, step_test

SAMPLING = Sampling(sweeps=500, burn_in=0)


def gains(found):
    return found.kp, found.ki, found.kd, found.filter_time


@pytest.fixture(scope="module")
def case():
    record, quantizer, truth = step_test(0, 64)
    plant = SlowPlant(truth.gain, truth.time_constants, truth.delay).filter()
    return identify(record, quantizer, sampling=SAMPLING), plant


@pytest.mark.parametrize("kind", ["pi", "pid"])
@pytest.mark.parametrize(("limit", "probability"), [(1.6, 0.95), (1.3, 0.8)])
def test_the_promise_is_kept_with_nothing_to_spare(case, kind, limit, probability):
    fit, plant = case
    found = fit.tune(kind, limit, probability)
    assert np.mean(found.sensitivities <= limit) >= probability
    bolder = fit.check_controller(found.kp, 1.1 * found.ki, found.kd, found.filter_time)
    assert np.mean(bolder.sensitivities <= limit) < probability
    assert true_peak(plant, gains(found)) == pytest.approx(found.max_sensitivity.value, rel=0.1)


def test_the_gains_are_not_timid(case):
    fit, plant = case
    assert 0.6 * best_pi(plant) < abs(fit.tune(next_run=False).ki) < abs(fit.tune("pid", next_run=False).ki)


def test_a_slower_controller_gets_lower_gains(case):
    slow = case[0].tune(period=10)
    assert slow.period == 10 and abs(slow.ki) < 0.7 * abs(case[0].tune().ki)


def test_gains_follow_the_sign_and_units_of_the_record(case):
    fit = case[0]
    other = Record(-10 * fit.record.u, fit.record.y, 0.5 * np.arange(len(fit.record.y)))
    found = identify(other, fit.quantizer, sampling=SAMPLING).tune(next_run=False)
    expected = fit.tune(next_run=False)
    assert (found.kp, found.ki, found.period) == pytest.approx(
        (-10 * expected.kp, -20 * expected.ki, 0.5), rel=0.1
    )


def test_the_wrong_sign_is_unstable(case):
    found = case[0].tune()
    wrong = case[0].check_controller(-found.kp, -found.ki)
    assert wrong.probability_stable == 0 and wrong.max_sensitivity.low == np.inf


def test_an_integrator_is_tuned():
    found = identify(*integrator_test(0)[:2], sampling=SAMPLING).tune()
    b, a = integrator_plant(0)[0].filter()
    assert 1.2 < true_peak((b, np.convolve(a, [1, -1])), gains(found)) < 1.6 * 1.03


@pytest.mark.parametrize(
    ("values", "named"),
    [
        ({"kind": "pd"}, "kind"),
        ({"max_sensitivity": 1.0}, "peak sensitivity"),
        ({"max_sensitivity": np.nan}, "peak sensitivity"),
        ({"probability": 95}, "probability"),
        ({"period": 0}, "period"),
        ({"period": 1e-9}, "period"),
    ],
)
def test_a_bad_value_is_named(case, values, named):
    with pytest.raises(InputError, match=named):
        case[0].tune(**values)


@pytest.mark.parametrize(
    ("values", "named"), [((np.inf, 1), "kp"), ((1, "x"), "ki"), ((0, 0), "are 0"), ((1, 1, 1, -1), "filter")]
)
def test_a_bad_gain_is_named(case, values, named):
    with pytest.raises(InputError, match=named):
        case[0].check_controller(*values)


def test_no_gains_for_an_output_that_ignores_the_input():
    rng = np.random.default_rng(0)
    record = Record(np.repeat(rng.uniform(size=10), 30), rng.standard_normal(300))
    with pytest.raises(InputError, match=r"No gains are given.*[Rr]ecord"):
        identify(record, Fine(), sampling=SAMPLING).tune()


def test_no_pid_through_two_levels():
    rng = np.random.default_rng(0)
    u = np.repeat(rng.standard_normal(60), 5)
    z = signal.lfilter([0, 0.3], [1, -0.7], u) + 0.1 * rng.standard_normal(300)
    with pytest.raises(InputError, match="PID does not apply"):
        identify(Record(u, Binary(0.3).quantize(z)), Binary(0.3), sampling=SAMPLING).tune()

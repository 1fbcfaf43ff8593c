"""The simple model recovers plants that SciPy simulates, and says when it cannot."""

import numpy as np
import pytest
from scipy import signal

from qsid_core import Binary, InputError, Model, Record, Uniform, identify, load_project, save_project
from qsid_core.charts.results import lone_step_chart
from qsid_core.charts.simple_model import with_simple_model
from qsid_core.results.simple import forms
from tests.support import quick

ROWS, SAMPLE_TIME, FINER = 400, 0.5, 5
SENSOR = Uniform(0.1)


def simulated(numerator, denominator, dead_time=0.0, seed=0, point=0.0):
    """The plant runs on a finer clock than the record, so its dead time need not be whole rows."""
    rng = np.random.default_rng(seed)
    u = np.repeat(np.append(0.0, rng.uniform(-1, 1, ROWS // 20 - 1)), 20)
    step = SAMPLE_TIME / FINER
    held = np.pad(np.repeat(u, FINER), (round(dead_time / step), 0))[: ROWS * FINER]
    b, a, _ = signal.cont2discrete((numerator, denominator), step)
    z = signal.lfilter(b.ravel(), a, held)[::FINER] + 0.03 * rng.standard_normal(ROWS)
    return Record(u + point, SENSOR.quantize(z), SAMPLE_TIME * np.arange(ROWS))


def fitted(record, method="direct", **settings):
    model = Model(**{"noise": "white", "start": "steady", "integrating": False} | settings)
    return identify(record, SENSOR, model, quick(method, sweeps=300, burn_in=100))


def assert_recovers(model, form, **truth):
    assert (model.form, model.fits, list(model.parameters)) == (form, True, list(truth))
    for name, (value, low, high) in model.parameters.items():
        # Half as wide again, so that the many intervals here do not need a lucky seed.
        assert value - 1.5 * (value - low) <= truth[name] <= value + 1.5 * (high - value), name
        assert low <= value <= high < low + 0.6 * max(abs(truth[name]), 1), name


@pytest.fixture(scope="module")
def lag():
    return fitted(simulated([-2], [4, 1], 1.3, point=5))


def test_a_lag_with_dead_time(lag, tmp_path):
    assert_recovers(lag.simple_model(), "first-order", gain=-2, time_constant=4, dead_time=1.3)
    save_project(tmp_path / "lag.qsid", lag)
    assert load_project(tmp_path / "lag.qsid").simple_model().parameters == lag.simple_model().parameters
    *_, estimate, simple = with_simple_model(lone_step_chart(lag), lag.simple_model())["data"]
    assert np.interp(estimate["x"], simple["x"], simple["y"]) == pytest.approx(estimate["y"], abs=0.15)


def test_a_form_can_be_asked_for(lag):
    assert lag.simple_model("second-order").parameters["time_constant_2"].low == 0
    wrong = lag.simple_model("integrator")
    assert wrong.form == "integrator" and not wrong.fits and "does not fit" in wrong.verdict
    with pytest.raises(InputError, match="first-order, second-order, integrator"):
        lag.simple_model("third-order")


@pytest.mark.parametrize("method", ["paper", "full"])
def test_no_dead_time_is_within_the_interval(method):
    model = fitted(simulated([2], [2, 1]), method, n=30).simple_model()
    assert_recovers(model, "first-order", gain=2, time_constant=2, dead_time=0)
    assert model.parameters["dead_time"].low == 0


def test_two_lags():
    model = fitted(simulated([3], [10, 7, 1], 1)).simple_model()
    assert_recovers(model, "second-order", gain=3, time_constant=5, time_constant_2=2, dead_time=1)


def test_ringing():
    model = fitted(simulated([0.64], [1, 0.32, 0.64], 0.7)).simple_model()
    assert_recovers(model, "second-order", gain=1, natural_frequency=0.8, damping=0.2, dead_time=0.7)


def test_an_integrator():
    model = fitted(simulated([0.3], [2, 1, 0], 1.5, point=3), integrating=True).simple_model()
    assert_recovers(model, "integrator", rate=0.3, time_constant=2, dead_time=1.5)


def test_an_inverse_response_has_no_simple_model():
    model = fitted(simulated([-12, 2], [8, 6, 1])).simple_model()
    assert not model.fits and model.verdict.startswith("No simple model fits")


def test_its_gain_is_the_fits_own(lag):
    assert tuple(lag.simple_model().parameters["gain"]) == (lag.gain, *lag.gain_band())


def test_one_threshold_leaves_the_gain_as_uncertain_as_the_fit_does():
    rng = np.random.default_rng(1)
    u = rng.standard_normal(300)
    z = signal.lfilter([0, 1], [1, -0.6], u) + 0.4 * rng.standard_normal(300)
    fit = identify(Record(u, z > 0.3), Binary(0.3), Model(n=12, offset=0.0, noise="white"), quick("direct"))
    gain = fit.simple_model().parameters["gain"]
    assert gain.low < 2.5 < gain.high and gain.high - gain.low > 0.6 * np.ptp(fit.gain_band())


@pytest.mark.parametrize("damping", [0.3, 1 - 1e-9, 1, 2.5])
def test_the_second_order_curve_on_both_sides_of_critical_damping(damping):
    time, expected = signal.step(([8], [1, 4 * damping, 4]), T=np.linspace(0, 10, 50))
    assert forms.OSCILLATION.step(np.array([2, 2, damping, 0]), time) == pytest.approx(expected, abs=1e-9)

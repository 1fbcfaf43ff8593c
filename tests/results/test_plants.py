"""Several inputs and integrators, against simulated truths."""

import numpy as np
import pytest
from scipy import signal

from qsid_core import (
    Experiment,
    InputError,
    Model,
    Record,
    Sampling,
    Uniform,
    identify,
    load_project,
    save_project,
)
from qsid_core.data.plant_tests import integrator_test, two_input_test
from tests.support import codes, quick, respond

SAMPLING = Sampling(sweeps=500, burn_in=0)
SENSOR = Uniform(0.5)


def assert_near(draws, truth):
    assert abs(draws.mean() - truth) < 4 * draws.std() < 0.6 * abs(truth)


def test_two_inputs_each_get_their_gain_and_survive_saving(tmp_path):
    record, quantizer, gains = two_input_test(500)
    fit = identify(record, quantizer, sampling=SAMPLING)
    save_project(tmp_path / "two.qsid", fit)
    assert fit.inputs == ("u1", "u2") and fit.rate is None
    for each in fit, load_project(tmp_path / "two.qsid"):
        for name, gain in zip(each.inputs, gains, strict=True):
            assert_near(each.for_input(name).draws["g"].sum(axis=2), gain)
    second = fit.for_input(1)
    assert second.predict(second.record) == pytest.approx(fit.predict(record))
    assert second.for_input("u1").g == pytest.approx(fit.g)
    with pytest.raises(InputError, match="'u1', 'u2'"):
        fit.for_input(2)


@pytest.mark.parametrize(("method", "count"), [("direct", 8), ("full", 2)])
def test_each_input_has_its_own_delay(method, count):
    rng = np.random.default_rng(0)
    u, responses = rng.standard_normal((500, count)), np.eye(8)[:count] * (-1.0) ** np.arange(count)[:, None]
    z = sum(respond(g, each) for g, each in zip(responses, u.T, strict=True)) + 0.3 * rng.standard_normal(500)
    model = Model(n=8, start="rest", noise="white")
    fit = identify(Record(u, SENSOR.quantize(z)), SENSOR, model, quick(method, sweeps=200, burn_in=50))
    for at, g in enumerate(responses):
        assert fit.for_input(at).g == pytest.approx(g, abs=5 * 0.33 / np.sqrt(500))


@pytest.mark.parametrize(
    ("inputs", "model", "method", "cure"),
    [
        (2, Model(), "paper", "several inputs. Use the direct"),
        (1, Model(integrating=True), "paper", "an integrator. Use the direct"),
        (2, Model(noise="ar1"), "full", "Use slow noise"),
    ],
)
def test_what_cannot_work_says_what_to_choose(inputs, model, method, cure):
    u = np.random.default_rng(0).standard_normal((100, inputs))
    with pytest.raises(InputError, match=cure):
        identify(Record(u, SENSOR.quantize(u[:, 0])), SENSOR, model, Sampling(method=method))


def test_an_integrator_is_recognised_and_its_rate_is_per_time_unit():
    record, quantizer, rate = integrator_test(500)
    fit = identify(Record(record.u, record.y, 0.1 * record.time), quantizer, sampling=SAMPLING)
    assert fit.model.integrating and "not-settled" in codes(fit) and fit.gain == pytest.approx(fit.g.sum())
    assert_near(fit.rates, 10 * rate)
    step = fit.step_response()
    assert np.diff(step.mean)[-1] / np.diff(step.x)[-1] == pytest.approx(fit.rate, rel=0.03)


def test_a_stated_integrator_works_on_given_lags_with_exact_chains():
    data = Experiment(system="integrator", snr=3000).run(Uniform(0.05))
    fit = identify(
        data.record, Uniform(0.05), Model(n=20, integrating=True, noise="white", start="rest"), quick("full")
    )
    assert_near(fit.rates, data.response[-1])
    assert fit.g == pytest.approx(data.response[1:21], abs=0.006) and "not-settled" not in codes(fit)


def test_the_simulated_loop_obeys_its_plant_and_reaches_its_setpoint():
    data = Experiment(system="loop", input="step", samples=1500, snr=1e8).run(SENSOR)
    assert data.z == pytest.approx(20 + signal.lfilter(data.response, 1, data.record.u), abs=1e-3)
    assert data.z[-1] == pytest.approx(23, abs=0.01)

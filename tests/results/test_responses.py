"""The draws keep the response itself, and every view of it agrees with SciPy's simulation of the plant."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from qsid_core import InputError, Model, Record, Uniform, identify, load_project, save_project
from qsid_core.files.outputs.project import read_project
from qsid_core.model.poles import Poles
from qsid_core.model.response_draws import ResponseDraws
from qsid_core.results.responses import time_curves
from qsid_core.results.simple.projection import Projection
from tests.files.test_project import rewritten
from tests.support import quick

SENSOR = Uniform(0.1)
KNOWN = {"start": "steady", "noise": "white", "integrating": False}
SLOW = [120 * 15, 135, 1]


def sampled(denominator, delay=0):
    b, a, _ = signal.cont2discrete(([1.0], denominator), 1.0)
    return np.append(np.zeros(delay), b), a


def ringing(damping, period):
    return [(period / 2 / np.pi) ** 2, damping * period / np.pi, 1]


def logged(plant, rows, hold, seed=0, gain=1.0):
    rng = np.random.default_rng(seed)
    u = np.repeat(np.append(0.0, rng.uniform(-1, 1, rows // hold - 1)), hold)
    return Record(u, SENSOR.quantize(gain * signal.lfilter(*plant, u) + 0.03 * rng.standard_normal(len(u))))


def fitted(records, method="direct", sweeps=300, **settings):
    return identify(records, SENSOR, Model(**KNOWN | settings), quick(method, sweeps=sweeps, burn_in=20))


def turns(values):
    return int(np.count_nonzero(np.diff(np.sign(np.diff(values)))))


@pytest.fixture(scope="module")
def slow():
    return fitted(logged(sampled(SLOW, 10), 1500, 100))


@pytest.fixture(scope="module")
def resonant():
    return fitted(logged(sampled(ringing(0.04, 11), 2), 600, 3))


@pytest.mark.parametrize("integrating", [False, True])
@pytest.mark.parametrize("damping", [0.05, 1.0, 3.0])
def test_the_closed_forms_are_those_of_a_simulation(damping, integrating):
    """The dead time is 2.25 samples, so the plant is simulated four times as finely."""
    lag, omega, time = 4 * damping, np.geomspace(0.01, 3, 30), np.arange(2000.0)
    poles = Poles(*np.array([lag, damping, 2.25])[:, None, None])
    response = ResponseDraws(
        np.arange(3.0), np.zeros((1, 2)), poles, np.array([[-2.0]]), np.zeros(1), integrating=integrating
    )
    fine = signal.step(([-2], [4, lag, 1] + [0] * integrating), T=np.arange(8000) / 4)[1]
    steps = np.pad(fine, (9, 0))[:8000:4]
    assert response.step(time)[0] == pytest.approx(steps, abs=1e-6)
    assert response.mean_step(time) == pytest.approx(steps, abs=1e-6)
    assert response.levels + response.rates * time[-1] == pytest.approx([steps[-1]])
    changes = np.diff(steps, 1 + integrating, prepend=np.zeros(1 + integrating))
    expected = signal.freqz(changes, [1, -1] if integrating else 1, omega)[1]
    assert response.transform(omega)[0] == pytest.approx(expected, rel=1e-4)


def test_a_smooth_plant_has_smooth_curves(slow):
    impulse, step = time_curves(slow)
    truth = signal.lfilter(*sampled(SLOW, 10), np.ones(int(step.x[-1]) + 1))
    assert step.mean == pytest.approx(truth[step.x.astype(int)], abs=0.03)
    for g in impulse.mean, slow.g:
        falling = g[2 * np.argmax(g) :]
        assert np.all(np.diff(falling) < 0) and np.all(np.diff(falling, 2) > 0)
    magnitude, _ = slow.frequency_response()
    assert magnitude.x[-1] > 0.1 and turns(magnitude.mean[magnitude.x > 0.005]) == 0


def test_each_draw_of_g_sums_to_its_gain(slow):
    assert slow.draws["g"].sum(axis=2).ravel() == pytest.approx(slow.response_draws().sizes)
    assert slow.step_response().mean[-1] == pytest.approx(slow.gain)


def test_a_resonances_peak(resonant):
    truth = np.abs(signal.freqz(*sampled(ringing(0.04, 11)), 20_000)[1])
    assert resonant.frequency_response()[0].mean.max() == pytest.approx(truth.max(), rel=0.05)


@pytest.mark.parametrize("name", ["slow", "resonant"])
def test_to_scipy_is_the_mean_at_a_low_order(name, request):
    fit = request.getfixturevalue(name)
    system, (magnitude, phase) = fit.to_scipy(), fit.frequency_response()
    assert len(system.den) < fit.problem.lags.reach / 2 and np.abs(system.poles).max() < 1
    found = signal.dfreqresp(system, magnitude.x)[1]
    assert found == pytest.approx(magnitude.mean * np.exp(1j * np.radians(phase.mean)), rel=1e-6)
    time = np.arange(fit.problem.lags.reach)
    steps = signal.dstep(system, n=len(time))[1][0].ravel()
    assert steps == pytest.approx(fit.response_draws().step(time).mean(axis=0), abs=0.005)
    assert system.num.sum() / system.den.sum() == pytest.approx(fit.gain, rel=1e-6)


def assert_poles_carry_the_response(fit, gain, lag):
    """The cells that predict are the poles plus the detail, and the detail is the small part."""
    response, term = fit.response_draws(), fit.problem.response
    cells = term.weights(fit.all_draws).reshape(len(response), -1) @ term.steps(term.times[:-1]).T
    assert response.step(term.times[:-1]) == pytest.approx(cells, abs=1e-9)
    assert np.abs(response.detail(term.times).mean(axis=0)).max() < 0.05 * abs(gain)
    assert np.median(response.gains) == pytest.approx(gain, rel=0.06)
    assert np.median(response.poles.lag + response.poles.delay) == pytest.approx(lag, rel=0.15)


@pytest.mark.parametrize("method", ["direct", "full"])
def test_each_input_keeps_its_own_poles(method):
    one, other = logged(sampled([8, 1], 2), 300, 15), logged(sampled([20, 1]), 300, 20, 1, -2.0)
    record = Record(np.column_stack([one.u, other.u]), SENSOR.quantize(one.y + other.y))
    fit = fitted(record, method, 60)
    assert_poles_carry_the_response(fit, 1, 10)
    assert_poles_carry_the_response(fit.for_input(1), -2, 20)


@pytest.mark.parametrize("method", ["direct", "full"])
def test_each_log_scales_the_poles(method):
    logs = [logged(sampled([8, 1], 2), 300, 15, seed, gain) for seed, gain in enumerate((1.0, 1.4))]
    fit = fitted(logs, method, 100)
    assert_poles_carry_the_response(fit.for_record(0), 1.0, 10)
    assert_poles_carry_the_response(fit.for_record(1), 1.4, 10)


def test_the_simple_model_is_read_from_the_poles(resonant, monkeypatch):
    def only_means(self, x, refined=Projection.refined):
        assert len(self.steps) == 1, "the draws were projected"
        return refined(self, x)

    monkeypatch.setattr(Projection, "refined", only_means)
    model = resonant.simple_model()
    assert model.fits and model.deviation < 0.02
    found = [model.parameters[name].value for name in ("natural_frequency", "damping", "dead_time")]
    assert found == pytest.approx([2 * np.pi / 11, 0.04, 2], rel=0.05)


def test_a_simple_model_that_misses_widely_does_not_fit():
    """The draws of so short and noisy a log differ too much to reject any form."""
    rng = np.random.default_rng(0)
    u = rng.standard_normal(60)
    z = signal.lfilter([0, 1, -1.5, 1.2], 1, u) + 2 * rng.standard_normal(60)
    model = fitted(Record(u, SENSOR.quantize(z)), n=12).simple_model()
    assert model.deviation > 0.1 and not model.fits and model.verdict.startswith("No simple model fits")


@pytest.mark.parametrize("first_lag", [None, 1])
def test_a_project_keeps_the_poles_and_derives_the_rest(slow, first_lag, tmp_path):
    given = Model(first_lag=first_lag)
    selected = replace(slow.selected, logs=(replace(slow.problem.log, given=given),))
    save_project(path := tmp_path / "slow.qsid", replace(slow, selected=selected))
    opened = load_project(path)
    assert opened.problem.given == given and opened.chains.trace.keys() == slow.chains.trace.keys()
    assert all(np.array_equal(opened.chains.trace[name], each) for name, each in slow.chains.trace.items())

    def lacks_the_cells(index, members):
        assert index["model"]["first_lag"] == first_lag
        assert not [name for name in members if name.startswith(("draws/g.", "draws/_g."))]
        del members["draws/_poles.npy"]

    with pytest.raises(InputError, match="damaged"):
        read_project(rewritten(lacks_the_cells, path), "saved")


@pytest.mark.parametrize("bad", [0.0, -2.0, 1e300, np.nan])
def test_impossible_poles_are_refused(slow, bad, tmp_path):
    save_project(path := tmp_path / "slow.qsid", slow)

    def damage(_, members):
        members["draws/_poles.npy"] = members["draws/_poles.npy"][:-24] + np.full(3, bad).tobytes()

    with pytest.raises(InputError, match="damaged"):
        read_project(rewritten(damage, path), "saved")

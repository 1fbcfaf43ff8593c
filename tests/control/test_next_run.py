"""Which plants a promise covers, and what a fit's next run takes from the fit."""

import pickle

import numpy as np
import pytest
from scipy import signal

from benchmarks.tuning import true_peak
from qsid_core import Fine, InputError, Model, Record, identify
from qsid_core.control.controller import Controller
from qsid_core.control.plants import Plants, Resonance
from qsid_core.control.sensor import Sensor
from tests.support import quick

MODEL = Model(noise="white", start="steady", integrating=False)
LAG, DELAY = 12.0, 20


def plant(gain=2.0, lag=LAG, delay=DELAY):
    pole = np.exp(-1 / lag)
    return np.append(np.zeros(delay + 1), gain * (1 - pole)), np.array([1, -pole])


def log(seed, gain=2.0, sample_time=1, inputs=1):
    rng = np.random.default_rng(seed)
    u = np.repeat(np.vstack([np.zeros(inputs), rng.uniform(-1, 1, (9, inputs))]), 60, axis=0)
    y = signal.lfilter(*plant(gain), u @ [1, -0.5][:inputs]) + 0.01 * rng.standard_normal(len(u))
    return Record(u.squeeze()[::sample_time], y[::sample_time], np.arange(0.0, len(u), sample_time))


def fitted(records):
    return identify(records, Fine(), MODEL, quick("direct", sweeps=600, burn_in=100))


@pytest.fixture(scope="module")
def fit():
    return fitted(log(0))


def test_only_the_next_runs_gains_keep_the_promise_on_a_plant_that_has_changed(fit):
    own, covered = fit.tune(next_run=False), fit.tune()
    changed = plant(2.1, delay=DELAY + 1)
    assert true_peak(plant(), (own.kp, own.ki, 0, 0)) == pytest.approx(1.6, rel=0.02)
    assert (
        true_peak(changed, (covered.kp, covered.ki, 0, 0)) < 1.6 < true_peak(changed, (own.kp, own.ki, 0, 0))
    )
    assert np.mean(fit.check_controller(own.kp, own.ki).sensitivities <= 1.6) < 0.7
    assert fit.next_run.tune().ki == covered.ki and fit.next_run.tune(next_run=False).ki == own.ki
    with pytest.raises(InputError, match="True or False"):
        fit.tune(next_run="no")


def test_the_tuners_plants_follow_a_dead_time_that_varies(fit):
    omega, drawn = np.geomspace(0.01, 0.2, 20), fit.next_run.response_draws()
    found = fit.next_run.plants.transform(omega, 1.0)
    exact = drawn[np.linspace(0, len(drawn) - 1, len(found)).astype(int)].transform(omega)
    assert np.quantile(np.abs(found / exact - 1).max(axis=1), 0.99) < 0.02


@pytest.mark.slow
def test_the_logged_runs_count_evenly_whatever_their_clocks():
    several = fitted([log(1, 2.0), log(2, 3.0, sample_time=2)])
    gains = several.tune(next_run=False)
    peaks = [true_peak(plant(gain), (gains.kp, gains.ki, 0, 0)) for gain in (2.0, 3.0)]
    assert np.quantile(gains.sensitivities, [0.25, 0.75]) == pytest.approx(peaks, rel=0.03)
    assert several.tune().ki < gains.ki


def test_the_next_run_keeps_the_logs_own_verdicts(fit):
    for other in fit.next_run, pickle.loads(pickle.dumps(fit.next_run)):
        assert (other.explained, other.warnings, other.notes) == (fit.explained, fit.warnings, fit.notes)
        assert other.diagnostics.rhat == pytest.approx(fit.diagnostics.rhat, nan_ok=True)
    assert fit.next_run.residuals is fit.residuals


def test_the_next_runs_simple_model_has_the_logs_form_and_the_spread_of_its_poles(fit):
    own, other = fit.simple_model(), fit.next_run.simple_model()
    assert (other.form, other.fits, other.denominator) == ("first-order", True, own.denominator)
    poles = fit.next_run.response_draws().poles
    for name, draws in ("time_constant", poles.lag), ("dead_time", poles.delay):
        assert other.parameters[name][1:] == pytest.approx(np.quantile(draws, [0.025, 0.975]), rel=0.1)
        assert np.ptp(other.parameters[name]) > 3 * np.ptp(own.parameters[name])
    assert other.parameters["gain"][1:] == fit.next_run.gain_band()


def test_choosing_an_input_and_the_next_run_commute():
    two = fitted(log(3, inputs=2))
    other = two.next_run.for_input(1)
    assert other.gain_band() == two.for_input(1).next_run.gain_band()
    assert other.gain == pytest.approx(-1, rel=0.1) and other.logged is two.for_input(1)


@pytest.mark.parametrize("frequency", [0.3, 0.304, 0.308])
def test_the_peak_at_a_sharp_resonance_is_found(frequency):
    damping, times = 0.005, np.arange(8000.0)
    b, a, _ = signal.cont2discrete(([frequency**2], [1, 2 * damping * frequency, frequency**2]), 1.0)
    steps, ki = signal.lfilter(b[0], a, np.ones(len(times)))[None], 0.4 * 2 * damping * frequency
    ringing = (Resonance(frequency, frequency, damping),)
    plants = Plants(times, steps, np.zeros(1), 1.0, Sensor(Fine()), (-1, 1), (0, 0), 2.0, resonances=ringing)
    omega = np.linspace(0.25, 0.35, 20_000)
    loop = ki / -np.expm1(-1j * omega) * signal.freqz(b[0], a, omega)[1]
    found = Controller(0.0, ki, 0.0, 0.0, 1.0, plants).max_sensitivity.value
    assert found == pytest.approx(1 / np.abs(1 + loop).min(), rel=0.01)

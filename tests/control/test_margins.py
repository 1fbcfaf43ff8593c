"""Margins against python-control, and the simulated loop against closed forms."""

import control
import numpy as np
import pytest
from scipy import signal

from qsid_core import Binary, Fine, InputError, Uniform
from qsid_core.control import loop
from qsid_core.control.controller import Controller
from qsid_core.control.plants import Plants
from qsid_core.control.sensor import Sensor

TIMES = np.append(0.0, np.linspace(1, 16, 1501))


def textbook(integrating=False, sensor=None, gain=1.0):
    """exp(-s) / (s + 1), or exp(-s) / s."""
    after = np.maximum(TIMES - 1, 0)
    steps = gain * (after if integrating else -np.expm1(-after))
    rates = np.array([gain * integrating])
    return Plants(TIMES, steps[None], rates, 0.01, Sensor(sensor or Fine()), (-1.0, 1.0), (0.0, 0.0), 2.0)


def reference(integrating, kp, ki, kd=0.0, filter_time=0.0):
    s, omega = control.tf("s"), np.geomspace(1e-3, 30, 4000)
    rational = (kp + ki / s + kd * s / (1 + filter_time * s)) / (s if integrating else s + 1)
    response = control.frd(rational(1j * omega) * np.exp(-1j * omega), omega)
    gain_margin, phase_margin, nearest, *_ = control.stability_margins(response)
    return 1 / nearest, gain_margin, phase_margin


@pytest.mark.parametrize(
    ("integrating", "gains", "published"),
    [
        (False, (0.5, 0.5), (1.59, 3.14, 61.4)),
        (True, (0.5, 0.0625), (1.70, 2.96, 46.9)),
        (False, (0.7, 0.55, 0.2, 0.1), None),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_margins_agree_with_python_control(integrating, gains, published, sign):
    kp, ki, kd, filter_time = (*gains, 0.0, 0.0)[:4]
    found = Controller(sign * kp, sign * ki, sign * kd, filter_time, 0.001, textbook(integrating, gain=sign))
    margins = found.max_sensitivity.value, found.gain_margin.value, found.phase_margin.value
    assert found.probability_stable == 1
    assert margins == pytest.approx(reference(integrating, *gains), rel=0.004)
    if published:
        assert margins == pytest.approx(published, rel=0.004)


@pytest.mark.parametrize("integrating", [False, True])
@pytest.mark.parametrize("period", [0.25, 1.0])
def test_stability_and_the_peak_agree_with_the_sampled_loop(integrating, period):
    pole, rng, omega = (
        1.0 if integrating else np.exp(-period),
        np.random.default_rng(0),
        np.geomspace(1e-4, np.pi, 4000),
    )
    z = control.tf([1, 0], [1], period)
    plant = (period if integrating else 1 - pole) / (z - pole) / z ** round(1 / period)
    stable = []
    for kp, ki, kd in rng.uniform([-0.3, -0.1, 0], [2.2, 0.9, 0.5], (25, 3)):
        d = 1 - 1 / z
        law = kp + ki * period / d + kd * d / (period + 0.3 * d)
        closed = control.feedback(1, control.minreal(law * plant, verbose=False))
        found = Controller(kp, ki, kd, 0.3, period, textbook(integrating))
        stable.append(np.abs(closed.poles()).max() < 1)
        assert found.probability_stable == stable[-1]
        if (peak := np.abs(closed(np.exp(1j * omega))).max() if stable[-1] else np.inf) < 6 or not stable[-1]:
            assert found.max_sensitivity.value == pytest.approx(peak, rel=0.01)
    assert 0 < np.mean(stable) < 1


def test_a_linear_run_matches_the_closed_loops_filter():
    run = loop.simulate(Controller(0.5, 0.5, 0, 0, 0.1, textbook()), loop.Step(0, 0.2, 0, (-9, 9)), 0.1, 60)
    b, a = np.append(np.zeros(11), -np.expm1(-0.1)), [1, -np.exp(-0.1)]
    top = np.convolve(b, [0.55, -0.5])
    closed = np.polynomial.polynomial.polyadd(np.convolve(a, [1, -1]), top)
    loads = 0.1 * (np.arange(len(run.time)) >= len(run.time) // 2)
    z = signal.lfilter(top, closed, np.full(len(loads), 0.2))
    assert run.overshoot.value == pytest.approx(z.max() / 0.2 - 1, abs=1e-4)
    assert run.settling_time.value == pytest.approx(run.time[np.abs(z / 0.2 - 1) > 0.05][-1] + 0.1)
    assert run.z[0] == pytest.approx(z + signal.lfilter(np.convolve(b, [1, -1]), closed, loads), abs=1e-5)


def test_a_long_run_is_cut_short_before_its_period_changes_the_loop():
    gains = Controller(0.5, 0.5, 0, 0, 0.02, textbook())
    short, long = (loop.simulate(gains, duration=duration).overshoot.value for duration in (40, 4000))
    assert long == pytest.approx(short, abs=0.015)


def test_the_usual_step_and_load_are_within_the_drives_reach():
    run = loop.simulate(
        Controller(0.5, 0.5, 0, 0, 0.1, textbook()), loop.Step.of(textbook(), limits=(-1, 0.05)), duration=60
    )
    assert run.z[0, [299, -1]] == pytest.approx(run.setpoint, abs=1e-3)


def test_the_drive_keeps_its_limits_and_the_integral_does_not_wind_up():
    # The setpoint is out of reach until the load helps, and the drive must then leave its limit at once.
    run = loop.simulate(Controller(0.5, 0.5, 0, 0, 0.1, textbook()), loop.Step(0, 1.5, 0, (-1, 1)), 1.0, 100)
    assert run.drive.max() == 1 and run.settling_time.value == np.inf
    passed = np.argmax(run.z[0] > 1.5)
    assert run.drive[0, passed] < 1 and run.z[0, -1] == pytest.approx(1.5, abs=1e-3)


def test_a_coarse_sensor_kicks_and_hunts_and_a_fine_one_does_not():
    coarse = Controller(0.4, 0.4, 0.1, 0.1, 0.1, textbook(sensor=Uniform(0.1)))
    run = loop.simulate(coarse, loop.Step(0, 0.1, 0, coarse.plants.drive), 0.0)
    assert np.abs(np.diff(run.drive)).max() == pytest.approx(coarse.kick, rel=0.06)
    assert 1 < run.settling_time.value < np.inf  # never within the dead time
    assert 0 < loop.hunting(coarse).swing.value < 0.1
    assert loop.hunting(Controller(0.4, 0.4, 0.1, 0.1, 0.1, textbook())) is None


@pytest.mark.parametrize("hysteresis", [0.0, 0.4])
@pytest.mark.parametrize("gain", [1.0, -1.0])
def test_a_relays_cycle_has_its_closed_form(hysteresis, gain):
    _, cycle = loop.on_off(textbook(sensor=Binary(0.0), gain=gain), hysteresis)
    peak = 1 - (1 - hysteresis / 2) / np.e
    assert cycle.swing.value == pytest.approx(2 * peak, rel=0.03)
    assert cycle.period.value == pytest.approx(2 * np.log((1 + peak) / (1 - peak)), rel=0.03)


def test_a_relay_that_cannot_cross_its_band_has_no_cycle():
    assert loop.on_off(textbook(sensor=Binary(0.0)), 3.0)[1] is None
    with pytest.raises(InputError, match="hysteresis"):
        loop.on_off(textbook(), -1.0)

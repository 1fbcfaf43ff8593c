"""Troubles that real logs have, each on a simulated plant whose answer is known."""

import numpy as np
import pytest
from scipy import signal

from qsid_core import Fine, Model, Record, Sampling, Uniform, detect_quantizer, identify
from qsid_core.files.outputs.summary import fit_values
from tests.support import codes, note_codes

SAMPLING = Sampling(sweeps=400, burn_in=0)


def fitted(record, **model):
    return identify(record, detect_quantizer(record), Model(**model), SAMPLING)


def lagged(u, *time_constants):
    """Through lags of unit gain, from rest. The response starts in the next row."""
    for time_constant in time_constants:
        pole = np.exp(-1 / time_constant)
        u = signal.lfilter([1 - pole], [1, -pole], u)
    return np.append(0.0, u[:-1])


def pulses(rows, *spans):
    return sum(1.0 * np.isin(np.arange(rows), range(*span)) for span in spans)


def steps(rng, rows=600, held=40):
    """Within 0 and 1, and 0 at first."""
    return np.repeat(np.append(0.0, rng.random(rows // held - 1)), held)


def read(z, sd, step, rng):
    return Uniform(step).quantize(z + sd * rng.standard_normal(len(z)))


def glitch_at_switch_on(rng):
    u = 60 * pulses(1100, (25, 1100))
    return Record(u, read(19 + 2.9 * lagged(u, 320, 70) - 2.5 * (u > 0), 0.15, 0.25, rng)), 2.9


def one_row_before_the_step(rng):
    u = 35 * pulses(700, (1, 700))
    return Record(u, read(24 + 1.3 * lagged(u, 110, 15), 0.1, 0.2, rng)), 1.3


def box(u, warmth, rng):
    """A heater with a lag of its own, in a box whose walls store a tenth of the heat for longer."""
    air = lagged(u, 120, 9)
    z = 18 + 74 * (0.9 * air + 0.1 * lagged(air, 350)) + warmth * np.exp(-np.arange(len(u)) / 140)
    return Record(u, read(z, 0.03, 0.0625, rng)), 74.0


def bursts_from_a_warm_start(rng):
    return box(pulses(1200, (70, 82), (380, 395), (760, 770)), 8.0, rng)


def pulses_from_a_cold_start(rng):
    return box(pulses(1200, (30, 55), (520, 560)), 0.0, rng)


def loop(setpoint, first, gains, rng):
    """A PI controller, with a drive from 0 to 100, holds a plant of gain 1.4 whose ambient is 22."""
    heater, z, integral, rows = 0.0, first, 0.0, []
    for wanted in setpoint:
        y = read(np.array([z]), 0.04, 0.0625, rng)[0]
        integral = np.clip(integral + gains[1] * (wanted - y), 0, 100)
        u = np.clip(gains[0] * (wanted - y) + integral, 0, 100)
        rows.append((u, y))
        heater += (u - heater) / 4
        z += (22 + 1.4 * heater - z) / 55
    return Record(*np.transpose(rows))


def ringing_loop_that_starts_hot(rng):
    return loop(np.where(np.arange(180) < 100, 55.0, 63.0), 70.0, (4.0, 0.6), rng), 1.4


def input_that_acts_at_once(rng):
    u = rng.uniform(1, 3, 900)
    z = 60 - 7 * np.roll(lagged(np.append(u, 0) - u[0], 6), -1)[:-1]
    return Record(u, read(z, 0.05, 0.01, rng)), -7.0


@pytest.mark.parametrize(
    "plant",
    [
        glitch_at_switch_on,
        one_row_before_the_step,
        bursts_from_a_warm_start,
        pulses_from_a_cold_start,
        ringing_loop_that_starts_hot,
        input_that_acts_at_once,
    ],
)
def test_a_troubled_log_gives_its_gain(plant):
    record, gain = plant(np.random.default_rng(0))
    fit = fitted(record)
    assert fit.rate is None and fit.gain == pytest.approx(gain, rel=0.15)
    assert not codes(fit) & {"no-response", "feedback"}
    if plant is input_that_acts_at_once:
        assert fit.lags[0] == 0 and "first lag" in [choice.name for choice in fit.choices]


def test_lag_0_is_not_chosen_in_a_control_loop():
    rng = np.random.default_rng(0)
    fit = fitted(loop(60 + 2 * steps(rng, held=150), 60.0, (8.0, 0.2), rng))
    assert fit.lags[0] > 0 and fit.gain > 0


@pytest.mark.parametrize("noise_share", [0.1, 0.8])
def test_explained_is_one_less_the_noises_share_of_the_spread(noise_share):
    rng = np.random.default_rng(0)
    u = steps(rng)
    clean = lagged(u, 12)
    noise = clean.std() * noise_share / np.sqrt(1 - noise_share**2) * rng.standard_normal(len(u))
    fit = fitted(Record(u, clean + noise))
    # Ten fitted weights would take 10 / 2N of the noise's size.
    assert 1 - fit.explained == pytest.approx(noise.std() / np.std(clean + noise), rel=10 / len(u))
    assert ("poor-fit" in codes(fit)) == (noise_share > 0.5)
    assert fit_values(fit)["explained"] == fit.explained


def test_a_disturbance_earns_no_credit():
    rng = np.random.default_rng(0)
    u = steps(rng, held=10)
    clean, wander = lagged(u, 4), lagged(rng.standard_normal(len(u)), 30)
    z = clean + 2 * clean.std() * wander / wander.std() + 0.01 * rng.standard_normal(len(u))
    fit = fitted(Record(u, z))
    assert fit.explained == pytest.approx(1 - np.std(z - clean) / np.std(z), abs=0.1)
    [message] = [warning.message for warning in fit.warnings if warning.code == "poor-fit"]
    assert f"{fit.explained:.0%}" in message and "Something else moves the output" in message


def test_a_few_wild_rows_are_named_and_do_not_move_the_gain():
    rng, wild = np.random.default_rng(0), [57, 203, 340, 511]
    u = steps(rng)
    record = Record(u, read(10 + 5 * lagged(u, 20), 0.05, 0.1, rng))
    y = record.y.copy()
    y[wild] += [30, -12, 45, 30]
    clean, fit = fitted(record), fitted(record.with_output(y))
    low, high = clean.gain_band()
    assert low < fit.gain < high and np.ptp(fit.gain_band()) < 1.5 * (high - low)
    assert fit_values(fit)["wild_rows"] == record.rows[wild].tolist()
    assert note_codes(fit) == {"wild-samples"} and not fit.warnings


@pytest.mark.parametrize("ends", [{"high": 3.2}, {"low": 1.4}, {"low": 1.2, "high": 3.5}])
def test_a_fine_sensor_that_saturates_is_detected(ends):
    rng = np.random.default_rng(0)
    u = steps(rng)
    record = Record(u, Fine(**ends).quantize(5 * lagged(u, 10) + 0.03 * rng.standard_normal(len(u))))
    assert detect_quantizer(record) == Fine(**ends)
    assert fitted(record).gain == pytest.approx(5, rel=0.02)


@pytest.mark.parametrize("noise", [0.0, 0.01])
def test_a_plant_at_rest_is_not_taken_for_a_saturated_sensor(noise):
    u = pulses(600, (200, 300), (380, 420))
    z = 20 + 5 * lagged(u, 25) + noise * np.random.default_rng(0).standard_normal(len(u))
    assert detect_quantizer(Record(u, z)) == Fine()


def test_a_forced_integrator_on_a_stable_plant_warns():
    rng = np.random.default_rng(0)
    u = steps(rng, held=75)
    fit = fitted(Record(u, read(5 * lagged(u, 20), 0.05, 0.1, rng)), integrating=True)
    assert any("said to integrate" in warning.message for warning in fit.warnings)


def test_an_integrator_that_is_said_to_settle_warns():
    rng = np.random.default_rng(0)
    u = steps(rng) - 0.5
    record = Record(u, read(0.1 * np.cumsum(lagged(u - u[0], 5) + u[0]), 0.05, 0.1, rng))
    assert fitted(record).rate == pytest.approx(0.1, rel=0.05)
    assert "not-settled" in codes(fitted(record, integrating=False))


def test_two_light_resonances_are_predicted():
    def resonance(u, omega):
        top, bottom, _ = signal.cont2discrete(([omega**2], [1, 2 * 0.03 * omega, omega**2]), 1.0)
        return signal.lfilter(top[0], bottom, u)

    rng = np.random.default_rng(0)
    u, other = rng.standard_normal((2, 1000)) * (np.arange(1000) > 0)
    z, wanted = (resonance(each, 0.25) + resonance(each, 0.9) for each in (u, other))
    fit = fitted(Record(u, z + 0.05 * z.std() * rng.standard_normal(len(u))))
    assert np.std(fit.predict(Record(other, wanted)) - wanted) < 0.05 * wanted.std()  # the noise


@pytest.mark.slow
@pytest.mark.parametrize(("gain", "fewest", "most"), [(0, 9, 10), (15, 0, 1)])
def test_a_drift_is_not_taken_for_a_response(gain, fewest, most):
    """The bands alone excluded 0 for about half of such walks."""
    warned = 0
    for rng in map(np.random.default_rng, range(10_000, 10_010)):
        u = np.repeat(rng.uniform(0, 4, 12), 50)
        y = gain * lagged(u, 15) + np.cumsum(rng.standard_normal(600))
        warned += "no-response" in codes(fitted(Record(u, y)))
    assert fewest <= warned <= most

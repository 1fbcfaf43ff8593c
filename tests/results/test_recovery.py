"""Simulate what real records have, and recover the truth."""

import numpy as np
import pytest
from scipy import signal

from qsid_core import Binary, Fine, Model, Record, Sampling, Uniform, identify
from qsid_core.data.simulation import Experiment
from qsid_core.results.responses import timings
from qsid_core.results.validation import validate
from tests.support import codes, quick, respond

SENSOR = Uniform(0.5)
G = 0.6 * 0.7 ** np.arange(40)  # a gain of 2
DATA_CODES = {"weak-excitation", "not-settled", "scale-unidentified", "correlated-residuals", "feedback"}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def plant(rng, samples=600, noise=0.2):
    u = np.repeat(rng.standard_normal(samples // 3), 3)
    return u, respond(G, u) + noise * rng.standard_normal(samples)


def fitted(record, sensor=SENSOR, **model):
    return identify(record, sensor, Model(**model), quick(None, sweeps=1000))


def assert_gain(fit, gain=2.0, within=0.06):
    low, high = fit.gain_band(0.999)
    assert low < gain < high and fit.gain == pytest.approx(gain, rel=within)


def test_jittered_time(rng):
    time, u = np.cumsum(rng.uniform(0.05, 0.15, 800)), rng.standard_normal(800)
    state = np.zeros(800)  # 0.4 dx/dt = 2 u - x, solved exactly for a held input
    for k, decay in enumerate(np.exp(-np.diff(time) / 0.4)):
        state[k + 1] = decay * state[k] + (1 - decay) * 2 * u[k]
    fit = fitted(Record(u, SENSOR.quantize(state + 0.1 * rng.standard_normal(800)), time))
    assert_gain(fit)
    step = fit.step_response()
    assert step.mean == pytest.approx(2 * (1 - np.exp(-step.x / 0.4)), abs=0.12)


@pytest.mark.parametrize("noise", ["white", "ar1"])
def test_a_fifth_of_the_outputs_missing(rng, noise):
    u, z = plant(rng)
    assert_gain(fitted(Record(u, np.where(rng.random(600) < 0.2, np.nan, SENSOR.quantize(z))), noise=noise))


@pytest.mark.slow
def test_gain_intervals_cover_under_ar1_noise(rng):
    covered = []
    for _ in range(50):
        u, z = plant(rng, 300, noise=0)
        z += signal.lfilter([0.2], [1, -0.9], rng.standard_normal(400))[100:]
        fit = identify(Record(u, SENSOR.quantize(z)), SENSOR, Model(n=20), quick(None, chains=1))
        assert fit.model.noise == "slow"
        covered.append(fit.gain_band()[0] < 2 < fit.gain_band()[1])
    assert np.mean(covered) >= 0.9


def test_a_dithered_threshold_reveals_the_scale_and_an_unknown_offset(rng):
    u, z = plant(rng, 1200)
    threshold = 20 + rng.uniform(-2, 2, 1200)
    fit = fitted(Record(u, 20.5 + z >= threshold, dither=threshold), Binary(0.0))
    assert_gain(fit, within=0.1)
    assert fit.draws["offset"].mean() == pytest.approx(20.5, abs=0.1) and "scale-unidentified" not in codes(
        fit
    )


def test_an_operating_point_far_from_zero_and_a_drift(rng):
    u, z = plant(rng)
    time = 1.7e9 + np.arange(600)
    record = Record(1e5 + u, SENSOR.quantize(1e6 + z + 0.01 * np.arange(600)), time)
    fit = fitted(record, drift=True)
    assert_gain(fit)
    assert fit.draws["drift"].mean() == pytest.approx(0.01, rel=0.03)
    assert np.abs(fit.predict(record) - record.y)[40:].max() < 1.2


@pytest.mark.parametrize("delay", [1, 12, 70])
def test_a_plain_delay_lands_on_its_lag(rng, delay):
    u = rng.standard_normal(800)
    y = SENSOR.quantize(2 * respond(np.eye(delay)[-1], u) + 0.2 * rng.standard_normal(800))
    fit = fitted(Record(u, y, 0.1 * np.arange(800)))
    assert fit.lags[np.argmax(fit.g)] == pytest.approx(0.1 * delay) == timings(fit)["Delay"][0]


def test_a_slow_plant_needs_no_tuning(rng):
    u = np.repeat(rng.integers(0, 2, 15), 200) * 1.0
    z = signal.lfilter([0, 0.1], [1, -0.99], u) + 0.1 * rng.standard_normal(3000)
    fit = fitted(Record(u, SENSOR.quantize(z)))
    assert_gain(fit, 10.0, within=0.03)
    found = timings(fit)
    assert found["Rise time"][0] == pytest.approx(100 * np.log(9), rel=0.1)
    assert found["Settling time"][0] == pytest.approx(100 * np.log(20), rel=0.15)
    magnitude, phase = fit.frequency_response()
    true = signal.freqz([0, 0.1], [1, -0.99], magnitude.x[:150])[1]
    assert magnitude.mean[:150] * np.exp(1j * np.radians(phase.mean[:150])) == pytest.approx(true, rel=0.1)


def first_order(rng, time_constant, before=None, noise=0.05):
    """A gain of 3, driven by steps from 2 to 5. The plant has settled to the input `before`."""
    u = np.repeat(rng.uniform(2, 5, 20), 75)
    before, pole = u[0] if before is None else before, np.exp(-1 / time_constant)
    z = 3 * (before + signal.lfilter([0, 1 - pole], [1, -pole], u - before))
    return Record(u, Uniform(0.2).quantize(z + noise * rng.standard_normal(len(u))))


@pytest.mark.parametrize(("before", "noise"), [(-4, 0.05), (30, 0.05), (10, 0.5), (30, 0.5)])
def test_a_plant_that_starts_far_from_its_input_keeps_its_gain(rng, before, noise):
    fit = fitted(first_order(rng, 80, before, noise), Uniform(0.2))
    assert fit.model.start == "unknown"
    assert_gain(fit, 3.0, within=0.15)


def test_one_early_step_is_not_thrown_away_for_a_later_drift(rng):
    u = 1.0 * (np.arange(900) >= 20)
    z = signal.lfilter([0, 0.5], [1, -0.9], u) + np.arange(900) / 3000 + 0.02 * rng.standard_normal(900)
    fit = fitted(Record(u, z), Fine(), n=80)
    assert fit.model.start != "unknown" and fit.gain == pytest.approx(5, abs=0.3)


def test_a_small_tail_gets_more_lags_or_a_warning_where_the_data_are_precise(rng):
    record = first_order(rng, 12)  # 50 lags would leave out exp(-50 / 12), or 1.6% of the gain
    chosen, short = fitted(record, Uniform(0.2)), fitted(record, Uniform(0.2), n=45)
    assert abs(chosen.gain - 3) < 4 * chosen.draws["g"].sum(axis=2).std() < 0.05  # a tail could add 0.3%
    assert "not-settled" not in codes(chosen)
    assert short.gain_band()[1] < 3 and "not-settled" in codes(short)


def test_a_long_gap_is_named_and_its_remedy_works(rng):
    whole, kept = first_order(rng, 8), np.r_[:500, 800:1500]
    record = Record(whole.u[kept], whole.y[kept], kept)
    message = {each.code: each.message for each in fitted(record, Uniform(0.2), n=60).warnings}["gap"]
    assert "between times 499 and 800" in message and message.endswith("starts at 920.")
    fit = fitted(record.between(920, None), Uniform(0.2), n=60)
    assert "gap" not in codes(fit)
    assert_gain(fit, 3.0)
    kept = np.r_[
        :300, 500:800, 1000:1150, 1400:1500
    ]  # no range keeps enough, and none past the end is advised
    record = Record(whole.u[kept], whole.y[kept], kept)
    message = {each.code: each.message for each in fitted(record, Uniform(0.2), n=60).warnings}["gap"]
    assert "a log of its own" in message


def test_feedthrough_at_steps_is_not_blamed_on_the_sensor(rng):
    u = np.repeat(rng.uniform(0, 5, 15), 40)
    fit = fitted(Record(u, SENSOR.quantize(2 * u + 0.1 * rng.standard_normal(len(u)))), n=10)
    assert "first lag to 0" in {each.code: each.message for each in fit.warnings}["wild-samples"]


def test_feedthrough_is_found_and_on_given_lags_is_noticed(rng):
    u, z = plant(rng)
    record = Record(u, z + u)
    fit = fitted(record, Fine(), first_lag=0)
    assert fit.lags[0] == 0 and fit.g[0] == pytest.approx(1, abs=0.05)
    assert signal.dimpulse(fit.to_scipy(), n=len(fit.g))[1][0].ravel() == pytest.approx(fit.g)
    found = fitted(record, Fine())
    assert found.model.first_lag == 0 and found.g[0] == pytest.approx(1, abs=0.05)
    assert "first lag to 0" in " ".join(warning.message for warning in fitted(record, Fine(), n=30).warnings)


def test_a_range_ignores_the_rest_and_validates_on_it(rng):
    u, z = plant(rng, 900)
    whole = Record(u, SENSOR.quantize(np.where(np.arange(900) < 200, 5 * z, z)))
    fit = fitted(whole.between(200, 600))
    assert_gain(fit)
    assert [choice.value for choice in fit.choices if choice.name == "start"] == ["unknown"]
    found = validate(fit, whole.between(601, None), "Full")
    assert found.time[0] == 601 and found.shares["Full"] > 0.6
    # Noise and rounding alone leave this much unexplained.
    assert found.fits["Full"] == pytest.approx(1 - np.hypot(0.2, 0.5 / 12**0.5) / z[601:].std(), abs=0.03)


@pytest.mark.parametrize("input", ["white", "prbs", "chirp", "step"])
@pytest.mark.parametrize("system", ["first-order lag", "resonance", "delay", "random"])
def test_a_clean_record_raises_no_doubt(system, input):
    record = Experiment(system=system, input=input, snr=100).run(SENSOR).record
    assert not codes(fitted(record)) & (DATA_CODES | {"wild-samples", "no-response"})


def test_each_fault_in_the_data_is_named(rng):
    u, z = plant(rng)
    noise, sine = 0.2 * rng.standard_normal(600), np.sin(np.arange(600) / 5)
    coloured = z + signal.lfilter([1], [1, -0.9], noise[::-1])
    loop_u, loop_z = np.zeros(600), np.zeros(600)
    for t in range(1, 600):
        loop_z[t] = 0.7 * loop_z[t - 1] + 0.6 * loop_u[t - 1] + 3 * noise[t]
        loop_u[t] = u[t] - 0.5 * loop_z[t]
    for code, input, output, model in [
        ("weak-excitation", sine, respond(G, sine) + noise, {}),
        ("not-settled", u, respond(np.full(600, 0.1), u) + noise, {}),
        ("not-settled", noise, respond(10 * G, noise), {"n": 2}),
        ("correlated-residuals", u, coloured, {"noise": "white"}),
        ("feedback", loop_u, loop_z, {}),
        ("no-response", u, 5 * noise, {}),
    ]:
        assert code in codes(fitted(Record(input, SENSOR.quantize(output)), **model))


@pytest.mark.parametrize("size", [5, 9999])
def test_wild_samples_are_named_by_row(rng, size):
    u, z = plant(rng)
    z[[99, 399]] += size
    fit = identify(Record(u, SENSOR.quantize(z)), SENSOR, Model(n=30), Sampling(sweeps=500, burn_in=200))
    assert fit.residuals.wild_rows == [100, 400]


def test_one_switch_after_one_step_is_fitted_and_warns():
    step = np.arange(300) > 20
    fit = fitted(Record(step, respond(0.2 * 0.9 ** np.arange(99), step) > 1), Binary(1.0), offset=0.0)
    assert "separation" in codes(fit)

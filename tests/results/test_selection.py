"""The choice of structure, on logs as users record them. Each kind once defeated a rule."""

import numpy as np
import pytest
from scipy.stats import binom

from qsid_core import Experiment, Fine, Model, Record, Sampling, identify, load_project, save_project
from qsid_core.inference.selection.candidates import possible_starts
from qsid_core.model.feedback import follows_the_output, thermostats_cycle
from qsid_core.model.observations import Observations
from tests.results import ordinary_logs as logs
from tests.results.test_real_troubles import input_that_acts_at_once, lagged, read, steps

SAMPLING = Sampling(sweeps=300, burn_in=0)
QUICK, MANY = range(100, 103), range(200, 230)
SEEDS = [QUICK, pytest.param(MANY, marks=pytest.mark.slow)]


def fitted(record, sensor, **model):
    return identify(record, sensor, Model(**model), SAMPLING)


@pytest.mark.parametrize("seeds", SEEDS)
def test_a_tank_under_a_square_wave_integrates(seeds):
    for record, sensor, rate in map(logs.square_wave_tank, seeds):
        assert fitted(record, sensor).rate == pytest.approx(rate, rel=0.1)


@pytest.mark.parametrize("seeds", SEEDS)
@pytest.mark.parametrize("kind", [logs.square_wave_lag, logs.one_step, logs.mid_test])
def test_a_plant_that_settles_gives_its_gain(kind, seeds):
    for record, sensor, gain in map(kind, seeds):
        fit = fitted(record, sensor)
        assert fit.rate is None and abs(fit.gain - gain) < max(np.ptp(fit.gain_band()), 0.05 * gain)


@pytest.mark.parametrize("seeds", SEEDS)
def test_a_thermostats_contact_gives_the_plant_and_not_the_controller(seeds):
    ratios, held = [], []
    for record, contact, gain, ambient in map(logs.thermostat, seeds):
        fit = fitted(record, contact, offset=ambient)
        assert fit.lags[0] > 0 and fit.rate is None
        ratios.append(fit.gain / gain)
        held.append(fit.gain_band()[0] < gain < fit.gain_band()[1])
    assert min(ratios) > 0 and np.mean(np.abs(np.subtract(ratios, 1)) < 0.2) >= 0.9
    assert sum(held) >= binom.ppf(0.01, len(held), 0.95)


def test_a_thermostats_cycle_sets_the_prior_and_a_quick_plant_in_open_loop_does_not():
    heater = np.tile(np.repeat([0.0, 100.0], [50, 30]), 8)
    for late, expected in (0, 160), (1, 160), (-1, None):
        record = Record(heater, np.roll(heater == 0, -late).astype(float), time=2.0 * np.arange(640))
        assert thermostats_cycle(record) == expected
    record, contact, _, ambient = logs.thermostat(100)
    for given in None, (5, 100):
        names = [each.name for each in fitted(record, contact, offset=ambient, time_constant=given).choices]
        assert ("prior on the time constant" in names) == (given is None)


@pytest.mark.parametrize("seed", range(3))
def test_a_finely_measured_loop_has_no_response_at_lag_0(seed):
    record = Experiment(system="loop", input="steps", samples=1200, snr=2500, slow=0.1, seed=seed)
    assert fitted(record.run(Fine()).record, Fine()).lags[0] > 0


@pytest.mark.parametrize("held", [1, 40])
def test_a_plant_that_acts_at_once_is_no_loop(held):
    rng = np.random.default_rng(0)
    u = steps(rng, held=held) + 0.002 * rng.standard_normal(600)
    assert not follows_the_output(Record(u, read(-2 * u + 5 * lagged(u, 10), 0.01, 0.01, rng)))


def test_a_given_first_lag_is_obeyed():
    record, _ = input_that_acts_at_once(np.random.default_rng(0))
    assert fitted(record, Fine()).lags[0] == 0 and fitted(record, Fine(), first_lag=1).lags[0] == 1


def test_white_noise_is_found_beside_two_inputs():
    rng = np.random.default_rng(0)
    u = rng.standard_normal((600, 2))
    fit = fitted(Record(u, read(lagged(u[:, 0], 3) - lagged(u[:, 1], 5), 0.1, 0.01, rng)), Fine())
    assert fit.model.noise == "white"


def warm_start(warmth):
    """One step after a few rows, from an output that is still falling by so much."""
    rng, u = np.random.default_rng(0), 1.0 + (np.arange(300) >= 4)
    return Record(u, read(5 * lagged(u - 1, 40) + warmth * (1 - lagged(np.ones(300), 40)), 0.05, 0.1, rng))


def test_close_starts_share_the_draws(tmp_path):
    """Somewhere between a steady start and one from rest, both must count."""
    fits = (fitted(warm_start(warmth), Fine()) for warmth in np.linspace(-1.5, -3, 7))
    fit = next(each for each in fits if each.selected.rivals)
    alone = [fitted(fit.record, Fine(), start=start).gain for start in ("rest", "steady")]
    assert min(alone) < fit.gain < max(alone) and np.ptp(fit.gain_band()) > np.ptp(alone) / 2
    # Each draw's start goes with its own gain, so every one follows the log.
    for draw in fit.some_draws(40):
        assert np.std(fit.problem.signal(draw) - fit.problem.rough) < 0.1  # noise and rounding leave 0.06
    save_project(tmp_path / "p.qsid", fit)
    assert np.array_equal(load_project(tmp_path / "p.qsid").predict(fit.record), fit.predict(fit.record))


@pytest.mark.parametrize("seeds", [range(100, 101), pytest.param(range(200, 212), marks=pytest.mark.slow)])
def test_a_resonance_keeps_its_peak(seeds):
    for record, sensor, peak in map(logs.ringing, seeds):
        assert fitted(record, sensor).frequency_response()[0].mean.max() == pytest.approx(peak, rel=0.05)


@pytest.mark.parametrize(("seeds", "fewest"), [(QUICK, 2), pytest.param(MANY, 26, marks=pytest.mark.slow)])
def test_the_band_holds_the_gain_of_a_plant_with_a_slow_tail(seeds, fewest):
    """Without the tail in the model, one band in ten did."""
    bands = [
        (*fitted(record, sensor).gain_band(), gain) for record, sensor, gain in map(logs.slow_tail, seeds)
    ]
    assert sum(low < gain < high for low, high, gain in bands) >= fewest


@pytest.mark.parametrize(("warmth", "is_free"), [(0.0, False), (3.0, True)])
def test_a_step_in_the_third_row_leaves_a_level_start_level(warmth, is_free):
    rng, u = np.random.default_rng(0), np.repeat([0.0, 1, 0, 1], [2, 100, 100, 100])
    z = 5 * lagged(np.roll(u, 8) * (np.arange(302) > 8), 30) + warmth * (1 - lagged(np.ones(302), 30))
    (log,) = Observations.of_all([Record(u, read(z, 0.002, 0.001, rng))], Fine(), Model(), False)
    assert ("unknown" in possible_starts(log)) == is_free

"""The least-squares rivals, against plants that are simulated another way."""

import time

import numpy as np
import pytest
from scipy import signal

from qsid_core import Record
from qsid_core.results.baselines import fit_score
from qsid_core.results.rivals.fitting import ARX, FIRST_ORDER, SECOND_ORDER, fit_rivals

FINE = 10  # steps of the simulation in each unit of time
LAG, TWO_LAGS, RESONANCE = [12, 1], [20 * 6, 20 + 6, 1], [4**2, 2 * 0.15 * 4, 1]
NAMES = [FIRST_ORDER, SECOND_ORDER, ARX]


def steps(rng, rows, hold=40):
    return np.repeat(rng.uniform(-1, 1, -(-rows // hold)), hold)[:rows]


def output(denominator, u, times=None, delay=3.3):
    """Of exp(-delay s) / denominator(s) from rest, for an input that is held from each of `times`."""
    ticks = np.round(FINE * (np.arange(len(u)) if times is None else times)).astype(int)
    held = np.append(np.zeros(round(FINE * delay)), np.repeat(u, np.diff(ticks, append=ticks[-1] + 1)))
    b, a, _ = signal.cont2discrete(([1], denominator), 1 / FINE)
    return signal.lfilter(b[0], a, held)[ticks]


def noisy(rng, z, share=0.01):
    return z + share * z.std() * rng.standard_normal(len(z))


def fits(rivals, record, z, first=0):
    rows = np.arange(first, len(record))
    return {name: fit_score(z[rows], rival.predict(record, rows)) for name, rival in rivals.items()}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("denominator", "hold", "delay"),
    [(LAG, 40, 3.3), ([2, 1], 1, 37.4), (TWO_LAGS, 40, 8.0), (RESONANCE, 5, 3.3)],
    ids=["lag", "long dead time", "two lags", "resonance"],
)
def test_a_plant_of_their_own_form_is_recovered(denominator, hold, delay, seed):
    rng = np.random.default_rng(seed)
    u = steps(rng, 900, hold)
    z = 20 - 3 * output(denominator, u, delay=delay)
    record = Record(u, noisy(rng, z))
    rivals = fit_rivals(record.between(None, 599), "rest")
    own = FIRST_ORDER if len(denominator) == 2 else SECOND_ORDER
    (lag,) = rivals[own].parts
    assert rivals[own].weights[:2] == pytest.approx([-3, 20], rel=0.01)
    assert lag.delay == pytest.approx(delay, abs=0.3)
    assert lag.time_constant == pytest.approx(denominator[0] ** (1 / (len(denominator) - 1)), rel=0.03)
    found = fits(rivals, record, z, 600)
    assert min(found[own], found[SECOND_ORDER]) > 0.99 and found[ARX] > 0.9


def test_arx_finds_the_orders_of_an_arx_plant():
    rng = np.random.default_rng(0)
    u, shocks = rng.standard_normal((2, 1200))
    a, b = [1, -1.5, 0.7], [0, 1, 0.5]
    y = signal.lfilter(b, a, u) + signal.lfilter([0.1], a, shocks)
    (found,) = fit_rivals(Record(u, y), "rest")[ARX].parts
    assert found.a == pytest.approx(a, abs=0.01)
    assert np.append(np.zeros(round(found.delay)), found.b) == pytest.approx(b, abs=0.02)


def test_arx_stays_stable_on_an_output_that_runs_away():
    rng = np.random.default_rng(0)
    u = rng.standard_normal(300)
    rivals = fit_rivals(Record(u, signal.lfilter([0, 1], [1, -1.02], u)), "rest")
    assert list(rivals) == [FIRST_ORDER, SECOND_ORDER]


def test_each_input_has_its_own_lag_whatever_its_unit():
    rng = np.random.default_rng(1)
    one, two = steps(rng, 1200), steps(rng, 1200, 27)
    z = 3 * output([30, 1], one, delay=12) - 1.5 * output([4, 1], two, delay=1)
    record = Record(np.column_stack([1e9 * one, 1e-9 * two]), noisy(rng, z), 1e-6 * np.arange(1200))
    rivals = fit_rivals(record.between(None, 800e-6), "rest")
    first = rivals[FIRST_ORDER]
    assert first.weights[:2] * [1e9, 1e-9] == pytest.approx([3, -1.5], rel=0.01)
    assert [1e6 * lag.time_constant for lag in first.parts] == pytest.approx([30, 4], rel=0.03)
    found = fits(rivals, record, z, 801)
    assert min(found[FIRST_ORDER], found[SECOND_ORDER]) > 0.99 and found[ARX] > 0.8


def test_an_unknown_start_is_estimated_and_is_not_carried_to_another_record():
    rng = np.random.default_rng(2)
    u, other = steps(rng, 400), steps(rng, 400)
    z = 3 * output(LAG, u - u[0]) + 3 * u[0] + 5 * np.exp(-np.arange(400) / 12)
    record = Record(u, noisy(rng, z))
    rivals = fit_rivals(record, "unknown")
    assert min(fits(rivals, record, z).values()) > 0.95
    assert max(fits(fit_rivals(record, "steady"), record, z).values()) < 0.8
    z = 3 * output(LAG, other - other[0]) + 3 * other[0]
    assert min(fits(rivals, Record(other, z), z).values()) > 0.95


def test_rows_before_the_fitted_range_are_predicted():
    rng = np.random.default_rng(3)
    u = np.append(0, steps(rng, 899))
    z = output(LAG, u)
    record = Record(u, noisy(rng, z))
    found = fits(fit_rivals(record.between(400, None), "unknown"), record, z)
    assert list(found) == NAMES and min(found.values()) > 0.95


@pytest.mark.parametrize("fault", ["missing", "every third", "irregular", "gap"])
def test_missing_outputs_and_irregular_time(fault):
    rng = np.random.default_rng(4)
    u, intervals = steps(rng, 900), rng.integers(5, 16, 900) / FINE if fault == "irregular" else np.ones(900)
    intervals[450] += 5000 * (fault == "gap")
    times = np.cumsum(intervals) - intervals[0]
    z = output(LAG, u, times)
    lost = {"missing": rng.random(900) < 0.2, "every third": np.arange(900) % 3 > 0}.get(fault, False)
    record = Record(u, np.where(lost, np.nan, noisy(rng, z)), times)
    found = fits(fit_rivals(record, "rest"), record, z)
    assert min(found[FIRST_ORDER], found[SECOND_ORDER]) > 0.99 and found[ARX] > 0.9


def test_arx_is_left_out_where_it_cannot_run():
    rng = np.random.default_rng(4)
    u = np.append(steps(rng, 200), np.zeros(200))
    record = Record(u, noisy(rng, output([2, 1], u)), np.arange(400) + 1e9 * (np.arange(400) > 300))
    assert list(fit_rivals(record, "rest")) == [FIRST_ORDER, SECOND_ORDER]


@pytest.mark.parametrize("denominator", [LAG, [*LAG, 0]], ids=["stable", "integrating"])
@pytest.mark.parametrize("sample_time", [0.4, 1.0, 3.0])
def test_another_record_with_another_sample_time(denominator, sample_time):
    rng = np.random.default_rng(5)
    u, other, times = steps(rng, 800), steps(rng, 500), sample_time * np.arange(500)
    y = noisy(rng, output(denominator, u), 0.001)
    rivals, z = fit_rivals(Record(u, y), "rest", denominator[-1] == 0), output(denominator, other, times)
    assert rivals[FIRST_ORDER].weights[0] == pytest.approx(1, rel=0.01)
    found = fits(rivals, Record(other, z, times), z)
    assert min(found[FIRST_ORDER], found[SECOND_ORDER]) > 0.99 and found[ARX] > 0.95


@pytest.mark.parametrize(("time_constant", "hold"), [(3, 1), (20_000, 50_000)], ids=["quick", "slow"])
def test_a_million_rows_take_seconds(time_constant, hold):
    rng = np.random.default_rng(6)
    u, pole = steps(rng, 1_000_000, hold), np.exp(-1 / time_constant)
    z = signal.lfilter([0, 1 - pole], [1, -pole], u)
    record, began = Record(u, noisy(rng, z)), time.process_time()
    rivals = fit_rivals(record, "rest")
    assert time.process_time() - began < 20  # several times what it takes, for a slower machine
    found = fits(rivals, record, z, 900_000)
    assert list(found) == NAMES and min(found.values()) > 0.9


@pytest.mark.parametrize("start", ["rest", "steady", "unknown"])
@pytest.mark.parametrize("integrating", [False, True])
def test_the_shortest_record_with_a_constant_input(start, integrating):
    record = Record(np.ones(10), np.arange(10) > 4)
    found = fits(fit_rivals(record, start, integrating), record, record.y)
    assert {FIRST_ORDER, SECOND_ORDER} <= set(found) and min(found.values()) > -1e-6

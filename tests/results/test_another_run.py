"""`Fit.validate` on other logs of a simulated plant, and of plants that differ from it."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import signal

from qsid_core import Binary, Fine, InputError, Model, Record, Uniform, identify
from qsid_core.data.record import Labels
from qsid_core.files.outputs.validation_summary import ENOUGH_INSIDE, finding, validation_table
from qsid_core.results import validation
from tests.support import quick

ROWS, NOISE, FINE, COARSE = 240, 0.1, Fine(), Uniform(1.25)
LABELS = Labels(input_unit="V", output_unit="°C", time_unit="s")


def steps(seed):
    return np.repeat(np.random.default_rng(seed).uniform(0, 1, ROWS // 30), 30)


def step_at(row):
    return 1.0 * (np.arange(ROWS) >= row)


def clean(u, gain=10.0, lag=25.0, before=None, level=20.0, balance=None):
    """Two lags and a dead time, settled at the input `before`. With a `balance`, an integrator follows."""
    before, a = u[0] if before is None else before, np.poly(np.exp([-1 / lag, -1 / 4]))
    z = before + signal.lfilter([0, 0, a.sum()], a, u - before)
    return level + gain * (z if balance is None else np.cumsum(z - balance) / 30)


def log(u, seed, sensor=FINE, **plant):
    noise = NOISE * np.random.default_rng([seed, 1]).standard_normal(ROWS)
    return Record(u, sensor.quantize(clean(u, **plant) + noise), labels=LABELS)


@cache
def fitted(sensor=FINE, balance=None):
    model = Model(integrating=balance is not None, start="steady")
    return identify(log(steps(0), 0, sensor, balance=balance), sensor, model, quick("direct"))


@pytest.fixture
def no_rivals(monkeypatch):
    """They take most of the time."""
    monkeypatch.setattr(validation, "forecasts", lambda *_: [])


def test_the_figures_are_those_of_the_arrays_and_every_row_is_predicted(no_rivals):
    whole = log(steps(1), 1, COARSE, gain=14)
    record = whole.with_output(np.where(np.arange(ROWS) % 7, whole.y, np.nan))
    found, seen = fitted(COARSE).validate(record), record.observed
    assert found.predicted.shape == found.low.shape == found.high.shape == (ROWS,)
    assert np.all((found.low <= found.predicted) & (found.predicted <= found.high))
    y, errors = record.y[seen], (record.y - found.predicted)[seen]
    assert found.rms == pytest.approx(np.sqrt(np.mean(errors**2))) and found.worst == np.abs(errors).max()
    assert found.fit == pytest.approx(1 - found.rms / y.std())
    assert found.inside == np.mean((found.low[seen] <= y) & (y <= found.high[seen]))


@pytest.mark.parametrize(
    ("u", "before", "start"), [(steps(2), None, "steady"), (step_at(0), 0, "rest"), (steps(3), 2.0, "free")]
)
def test_every_model_gets_the_logs_own_level_and_start(u, before, start):
    found = fitted().validate(log(u, 2, before=before, level=-40))
    assert found.start == start and found.inside > 0.9
    assert np.std(found.predicted - clean(u, before=before, level=-40)) < 2 * NOISE
    assert found.rms < 3 * NOISE and found.rms_errors["Second order"] < 3 * NOISE
    assert min(found.fits.values()) > 0.6 and len(validation_table(found)[0]) == 4


@pytest.mark.parametrize("sensor", [FINE, COARSE], ids=repr)
def test_the_band_holds_the_same_plant(sensor, no_rivals):
    logs = [log(steps(seed), seed, sensor, level=20 + seed / 3) for seed in range(10, 16)]
    assert np.mean([fitted(sensor).validate(each).inside for each in logs]) > 0.95


@pytest.mark.parametrize("u", [step_at(0), step_at(3), step_at(30), steps(4)], ids=range(4))
@pytest.mark.parametrize(("change", "most"), [({"gain": 15}, 0.6), ({"lag": 50}, ENOUGH_INSIDE)], ids=str)
def test_no_start_hides_another_plant(u, change, most, no_rivals):
    """Rows that have settled agree with any time constant, so that leaves more of them inside."""
    same, other = (fitted().validate(log(u, 4, before=0, **each)) for each in ({}, change))
    assert other.fit < same.fit - 0.15 and other.inside < most
    assert finding(same).startswith("The model predicts the unseen rows.")
    assert not finding(other).startswith("The model predicts the unseen rows.")


def test_the_start_of_a_long_log_is_found(no_rivals):
    u = np.repeat(np.random.default_rng(5).uniform(0, 1, 3000), 30)
    z = clean(u, before=2.0)
    found = fitted().validate(Record(u, z + NOISE * np.random.default_rng(6).standard_normal(len(u))))
    assert found.start == "free" and np.abs(found.predicted - z)[:100].max() < 0.5


def test_a_late_disturbance_leaves_the_earlier_rows_predicted(no_rivals):
    record = log(step_at(0), 5, before=0)
    found = fitted().validate(record.with_output(record.y - np.maximum(np.arange(ROWS) - 180, 0) / 8))
    assert np.abs(found.predicted - record.y)[:180].max() < 0.6 and found.worst > 6


def test_the_level_is_found_through_one_contact(no_rivals):
    contact, model = Binary(25.0, (0, 1)), Model(offset=20, start="steady", integrating=False)
    u = np.repeat(np.random.default_rng(6).choice([0.1, 0.9], ROWS // 15), 15)
    fit = identify(log(u, 6, contact), contact, model, quick("direct"))
    found = fit.validate(other := log(steps(7), 7, contact, level=19))
    assert np.mean(np.round(found.predicted) == other.y) > 0.9 and {*found.low, *found.high} == {0, 1}
    assert validation_table(found)[0][-1] == "Level score"


def test_an_integrator_has_its_own_slope_which_hides_no_other_rate(no_rivals):
    fit = fitted(balance=0.5)
    same = fit.validate(log(steps(8), 8, level=70, balance=0.4))
    assert same.fit > 0.9 and same.inside > 0.9
    same, other = (fit.validate(log(step_at(30), 8, gain=gain, balance=0.5)) for gain in (10, 15))
    assert same.fit > 0.9 and other.fit < 0.75


def test_rows_of_the_same_run_keep_its_level_and_have_a_band_of_the_noises_width(no_rivals):
    whole = log(steps(0), 0)
    fit = identify(whole.between(None, 179), FINE, Model(start="steady", noise="white"), quick("direct"))
    found = fit.validate(rest := whole.between(180, None))
    assert np.mean(found.high - found.low) == pytest.approx(2 * 1.96 * NOISE, rel=0.25)
    assert fit.validate(rest.with_output(rest.y + 1)).inside == 0


def test_other_units_are_converted(no_rivals):
    record, fit = log(steps(9), 9), fitted()
    minutes = replace(record, time=record.time / 60, labels=replace(LABELS, time_unit="min"))
    assert fit.predict(minutes) == pytest.approx(fit.predict(record))
    labels = replace(minutes.labels, input_unit="mV", output_unit="°F")
    other = replace(minutes, u=1000 * record.u, y=1.8 * record.y + 32, labels=labels)
    assert fit.validate(other).predicted == pytest.approx(fit.validate(record).predicted, abs=0.01)


def test_bad_records_are_refused_in_words():
    good = log(steps(1), 1, COARSE)
    for record, cause in [
        ((good.u, good.y), "Expected a Record"),
        (Record(np.column_stack([good.u, steps(2)]), good.y), "has 1 inputs, and this record has 2"),
        (good.with_output(np.full(ROWS, 20.0)), "output never changes"),
        (log(steps(1), 1), "through the fit's sensor"),
        (replace(good, dither=good.u), "threshold column"),
    ]:
        with pytest.raises(InputError, match=cause):
            fitted(COARSE).validate(record)

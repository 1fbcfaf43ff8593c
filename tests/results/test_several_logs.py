"""Several logs of one plant, and very long logs, against simulated truths."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from qsid_core import (
    Fine,
    InputError,
    Model,
    Record,
    Sampling,
    Uniform,
    detect_quantizer,
    identify,
    load_project,
    save_project,
)
from qsid_core.data.record import Labels
from qsid_core.data.repeated_tests import repeated_test
from qsid_core.data.step_test import step_test
from qsid_core.model import observations
from qsid_core.numerics.design import Design
from qsid_core.results.identification import resume
from tests.support import codes

SAMPLING = Sampling(sweeps=300, burn_in=0)
SENSOR = Uniform(0.1)
GAIN, LAG = 2.0, 12.0  # seconds


def run(seed, step=1.0, rows=240, gain=GAIN, offset=20.0, warmth=0.0, drive=1.0, unit="s"):
    rng, pole = np.random.default_rng(seed), np.exp(-step / LAG)
    time = step * np.arange(rows)
    u = drive * np.append(0.0, rng.uniform(0, 1, 20))[np.ceil(time / 40).astype(int)]
    z = offset + gain * signal.lfilter([0, 1 - pole], [1, -pole], u) + warmth * np.exp(-time / LAG)
    y = SENSOR.quantize(z + 0.03 * rng.standard_normal(rows))
    return Record(u, y, time * {"s": 1, "ms": 1000}[unit], labels=Labels(time_unit=unit))


@pytest.fixture(scope="module")
def mixed():
    """Other lengths, sample times and units; a cool-down; and a log whose level never changes."""
    still = run(4, drive=0.01).with_output(np.full(240, 20.0))
    logs = [
        run(0),
        run(1, 0.5, 400, offset=25, unit="ms"),
        run(2, 2.0, 100, 2.2),
        run(3, warmth=3, drive=0),
        still,
    ]
    return identify(logs, detect_quantizer(logs), sampling=SAMPLING)


def test_logs_share_the_response_and_keep_their_own_gain_and_offset(mixed):
    assert mixed.quantizer.step == pytest.approx(0.1) and not codes(mixed) & {"logs-disagree", "poor-fit"}
    assert [each.name for each in mixed.records] == [f"log {at}" for at in range(1, 6)]
    assert mixed.simple_model().parameters["time_constant"].value == pytest.approx(LAG, rel=0.05)
    for at, gain in enumerate([GAIN, GAIN, 2.2]):
        own = mixed.for_record(at)
        assert abs(own.gain - gain) < 4 * own.draws["g"].sum(axis=2).std() < 0.15
        assert np.std(own.predict(own.record) - own.record.y) < 0.055  # noise and rounding leave 0.042
        assert own.explained > 0.85 and own.lags == pytest.approx(mixed.lags)
    low, high = mixed.gain_band()
    assert low < GAIN < 2.2 < high
    cooling = mixed.for_record(3)
    assert np.std(cooling.predict(cooling.record) - cooling.record.y) < 0.055


def test_a_cool_down_tells_the_time_constant():
    short = run(0, rows=14)  # one step, stopped long before it settles
    alone, both = (
        identify(logs, SENSOR, Model(integrating=False), SAMPLING)
        .simple_model("first-order")
        .parameters["time_constant"]
        for logs in (short, [short, run(3, warmth=3, drive=0)])
    )
    assert both.low < LAG < both.high and both.high - both.low < (alone.high - alone.low) / 2


def test_a_project_holds_every_log_and_every_draw(mixed, tmp_path):
    save_project(tmp_path / "p.qsid", mixed)
    opened = load_project(tmp_path / "p.qsid")
    assert opened.chains.trace.keys() == mixed.chains.trace.keys()
    for name, values in mixed.chains.trace.items():
        assert np.array_equal(opened.chains.trace[name], values), name
    for at, record in enumerate(mixed.records):
        assert np.array_equal(opened.for_record(at).predict(record), mixed.for_record(at).predict(record))
    assert opened.warnings == mixed.warnings
    assert list(resume(opened, 400))[-1].fit.gain == pytest.approx(mixed.gain, rel=0.03)


def test_a_log_of_another_plant_is_named():
    logs = [run(0), run(1), run(2, gain=2.5 * GAIN), run(3)]
    fit = identify(logs, SENSOR, sampling=SAMPLING)
    assert fit.disagreeing == [2] and codes(fit) == {"logs-disagree"} and "log 3" in fit.warnings[0].message


def test_a_step_from_before_the_first_row_counts_and_can_disagree():
    time = np.arange(60.0)
    steps = [
        Record(np.ones(60), SENSOR.quantize(20 - gain * np.expm1(-time / LAG)), time, labels=run(0).labels)
        for gain in (GAIN, 2.5 * GAIN)
    ]
    fit = identify([run(0), run(1), *steps], SENSOR, sampling=SAMPLING)
    assert fit.disagreeing == [3] and fit.for_record(2).gain == pytest.approx(GAIN, rel=0.1)


def test_exact_chains_agree_with_the_direct_method():
    logs = [run(0, rows=100), run(1, rows=100, gain=2.3)]
    exact, direct = (
        identify(logs, SENSOR, sampling=Sampling(method=method, sweeps=250, burn_in=50, chains=2)).for_record(
            1
        )
        for method in ("full", "direct")
    )
    sd = direct.draws["g"].sum(axis=2).std()
    assert abs(exact.gain - direct.gain) < 0.6 * sd  # four errors of 50 effective draws
    assert abs(exact.gain - 2.3) < 4 * sd


def test_given_lags_serve_several_logs():
    fit = identify([run(0), run(1, 0.5, 400)], SENSOR, Model(n=70), SAMPLING)
    assert len(fit.g) == 70 and fit.lags[0] == 1 and fit.gain == pytest.approx(GAIN, rel=0.05)


def test_inputs_are_matched_by_name():
    test = repeated_test(0, runs=2, levels=32)
    u = [
        np.column_stack([each.u, np.random.default_rng(0).standard_normal(len(each))])
        for each in test.records
    ]
    first = Record(u[0], test.records[0].y, labels=Labels("a", other_inputs=("b",)))
    second = Record(u[1][:, ::-1], test.records[1].y, labels=Labels("b", other_inputs=("a",)))
    fit = identify([first, second], test.quantizer, sampling=SAMPLING)
    assert fit.for_record(1).gain == pytest.approx(test.plant.gain, rel=0.2)
    assert abs(fit.for_input("b").for_record(1).gain) < 0.1 * test.plant.gain


@pytest.mark.parametrize(
    ("logs", "method", "cause"),
    [
        ([], None, "empty"),
        ([run(0), "log.csv"], None, "Expected a Record"),
        ([run(0)] * 201, None, "more than 200 logs"),
        ([run(0), run(1)], "paper", "takes one log"),
        ([run(0), Record(np.column_stack([run(1).u, run(2).u]), run(1).y)], None, "inputs of log 2"),
        ([run(0), replace(run(1), labels=Labels(time_unit="samples"))], None, "time of log 2"),
        ([run(0), replace(run(1, unit="ms"), labels=Labels())], None, "sample time of log 2"),
        ([run(0), run(1).with_output(run(1).y + 0.03)], None, "In log 2: The output in row 1"),
        ([run(0, drive=0, warmth=3)] * 2, None, "None of these logs"),
    ],
)
def test_logs_that_cannot_go_together_say_why(logs, method, cause):
    with pytest.raises(InputError, match=cause):
        identify(logs, SENSOR, sampling=Sampling(method=method))


@pytest.mark.parametrize("levels", [0, 8])
def test_a_log_summed_in_pieces_gives_the_whole_logs_answer(levels, monkeypatch, tmp_path):
    record, quantizer, truth = step_test(4, levels or 2, rows=8000)
    record, quantizer = (record, quantizer) if levels else (record.with_output(truth.z), Fine())
    whole = identify(record, quantizer, sampling=SAMPLING)
    monkeypatch.setattr(observations, "ROWS_AT_ONCE", 2000)
    fit = identify(record, quantizer, sampling=SAMPLING)
    assert len(fit.problem.samples) <= 2000 and fit.problem.rows == whole.problem.rows == 8000
    # The time constant's interval is not widened, so it shows whether every row has counted.
    found, wanted = (each.simple_model("first-order").parameters["time_constant"] for each in (fit, whole))
    assert abs(found.value - wanted.value) < (wanted.high - wanted.low) / 2
    assert found.high - found.low == pytest.approx(wanted.high - wanted.low, rel=0.35)
    save_project(tmp_path / "p.qsid", fit)
    assert load_project(tmp_path / "p.qsid").problem.rows == 8000


def test_a_design_in_pieces_is_its_dense_matrix():
    rng, indices = np.random.default_rng(0), [np.array([0, 1, 2]), np.array([0, 1, 3, 4])]
    parts = [
        (rng.standard_normal((rows, len(index))), index) for rows, index in zip((6, 9), indices, strict=True)
    ]
    X, dense = Design.of(parts, 5), np.zeros((15, 5))
    dense[:6, indices[0]], dense[6:, indices[1]] = (values for values, _ in parts)
    L, v = rng.standard_normal((5, 7)), rng.standard_normal(15)
    assert X.times(L.T) == pytest.approx((dense @ L).T) and X.sums(v) == pytest.approx(v @ dense)
    assert X.mixed(L).products(v, X.mixed(L)) == pytest.approx((dense @ L).T * v @ dense @ L)
    assert np.sum(X.spread(L) ** 2, axis=0) == pytest.approx(np.sum((dense @ L) ** 2, axis=1))


def test_two_loads_of_one_oven_each_keep_their_time_constant():
    def loaded(seed, lag):
        record = run(seed, step=LAG / lag, rows=400)
        return replace(record, time=np.arange(400.0))

    fit = identify([loaded(0, 12), loaded(1, 17)], SENSOR, sampling=SAMPLING)
    joint, *own = (each.simple_model("first-order").parameters for each in (fit, *fit.each_log()))
    assert joint["time_constant"].low < 12 < 17 < joint["time_constant"].high and not fit.disagreeing
    assert [each["time_constant"].value for each in own] == pytest.approx([12, 17], rel=0.06)
    assert identify([loaded(0, 12), loaded(1, 36)], SENSOR, sampling=SAMPLING).disagreeing == [1]


def test_a_second_like_log_narrows_the_next_runs_band():
    one, two = (identify(logs, SENSOR, sampling=SAMPLING) for logs in (run(0), [run(0), run(1)]))
    assert two.next_run is two and one.next_run.next_run is one.next_run
    assert np.ptp(one.gain_band()) < np.ptp(two.gain_band()) < np.ptp(one.next_run.gain_band())

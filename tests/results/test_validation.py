"""The log score, against probabilities that are known, and the rows that it is taken on."""

from dataclasses import fields

import numpy as np
import pytest
from scipy import signal
from scipy.stats import norm

from qsid_core import Binary, Ceil, Fine, InputError, Model, Record, Thresholds, Uniform, identify
from qsid_core.charts.results import validation_chart
from qsid_core.files.outputs.validation_summary import each_log_facts, finding
from qsid_core.model.regressors import Lags
from qsid_core.results import holdout
from qsid_core.results.baselines import regridded
from qsid_core.results.holdout import each_from_others, split, unseen
from qsid_core.results.rivals.fitting import pooled_rivals
from qsid_core.results.validation import NO_INPUT, Validation, validate
from tests.files.several_logs import GAIN, cool_down, run
from tests.support import quick, respond

G, SIGMA, FITTED = [1.0, 0.6, 0.3], 0.4, 1500
RNG = np.random.default_rng(0)
U, WHITE, SHOCKS = RNG.standard_normal((3, 2500))
CLEAN = respond(G, U)


def scores(quantizer, z, noise="white"):
    record = Record(U, quantizer.quantize(z))
    model = Model(n=3, start="rest", noise=noise, offset=0.0)
    fit = identify(record.between(None, FITTED - 1), quantizer, model, quick("direct"))
    return validate(fit, record.between(FITTED, None), "QSID").log_scores


def true_score(quantizer, z, sd):
    if isinstance(quantizer, Fine):
        return norm.logpdf(z, CLEAN, sd)[FITTED:].mean()
    low, high = quantizer.intervals(quantizer.quantize(z))
    return np.log(norm.cdf(high, CLEAN, sd) - norm.cdf(low, CLEAN, sd))[FITTED:].mean()


@pytest.mark.parametrize("quantizer", [Fine(), Ceil(0.5), Uniform(1.0), Binary(0.5, (0, 100))], ids=repr)
def test_the_score_is_that_of_the_true_system_and_the_baselines_are_not_handicapped(quantizer):
    z = CLEAN + SIGMA * WHITE
    found, truth = scores(quantizer, z), true_score(quantizer, z, SIGMA)
    assert found["QSID"] == pytest.approx(truth, abs=0.01)
    # With a white input, least squares finds the right shape even through one threshold.
    assert found["LS"] == pytest.approx(truth, abs=0.03) and found["SS-ML"] == pytest.approx(truth, abs=0.03)
    assert found["ARX"] == pytest.approx(truth, abs=0.03)
    assert found[NO_INPUT] < truth - 0.3


def test_slow_noise_counts_in_full():
    z = CLEAN + 0.1 * WHITE + signal.lfilter([SIGMA * np.sqrt(1 - 0.8**2)], [1, -0.8], SHOCKS)
    sensor = Thresholds((-0.5, 0.7))
    assert scores(sensor, z, "slow")["QSID"] == pytest.approx(
        true_score(sensor, z, np.hypot(0.1, SIGMA)), abs=0.02
    )


def test_a_fits_own_rows_are_never_scored():
    whole = Record(U, np.round(CLEAN))
    part, other = whole.between(None, 999), Record(WHITE, whole.y)
    assert unseen([whole], Record(U.copy(), whole.y.copy())) is None and unseen([part], other) is other
    assert np.array_equal(unseen([part], whole).observed, ~part.observed)


def test_the_end_that_is_held_out_has_a_change_of_level():
    rows = np.arange(100)
    for last_change, first_held in (90, 70), (65, 60):
        earlier, last = split(Record(U[:100], (rows > 20) & (rows < last_change)))
        assert np.array_equal([earlier.observed, last.observed], [rows < first_held, rows >= first_held])
    with pytest.raises(InputError, match="second file"):
        split(Record(U[:100], rows > 20))


def test_other_lags_keep_the_step_response():
    g = np.array([5.0, 1.0, 2.0, 3.0, 4.0])
    assert regridded(g, Lags(5, 1.0, 0), Lags(4, 2.0, 0)) == pytest.approx([5, 3, 7, 0])
    assert regridded(g[1:], Lags(4, 2.0), Lags(3, 1.0)) == pytest.approx([0.5, 0.5, 1])


def scored(fits, inside=0.95, blind=0.0):
    fits = dict(zip(("Direct", "LS", "Second order"), fits, strict=True))
    others = {field.name: None for field in fields(Validation)}
    return Validation(**others | {"fits": fits, "inside": inside, "fit_without_input": blind})


@pytest.mark.parametrize("rival", [-3.0, -0.01, 0.7])
def test_a_fit_below_zero_is_never_praised_whatever_its_score(rival):
    said = finding(scored((-0.01, -5.0, rival)))
    assert said.startswith("The model does not predict the unseen") and ("beaten" in said) == (rival > 0)


def test_a_rival_whose_fit_is_clearly_better_is_named():
    said = finding(scored((0.5, 0.6, 0.8)))
    assert "clearly beaten by a second-order fit, whose FIT is 0.80 against 0.50" in said
    assert "about as well" in finding(scored((0.78, 0.6, 0.8)))
    assert "beats every rival" in finding(scored((0.9, 0.6, 0.8)))
    said = finding(scored((0.05, 0.6, 0.2)))
    assert "do not confirm it" in said and "beaten by LS" in said


def test_the_verdict_says_what_the_chart_shows():
    assert finding(scored((0.85, 0.8, 0.8))).startswith("The model predicts the unseen rows. FIT is 0.85")
    assert "leaves its band" in finding(scored((0.85, 0.8, 0.8), inside=0.4))
    assert "only roughly" in finding(scored((0.3, 0.3, 0.3)))
    assert finding(scored((0.85, 0.8, 0.8), blind=0.86)).startswith("A straight line follows")


def test_a_model_that_is_too_short_loses_to_the_rivals_and_the_chart_shows_the_best():
    record = Record(U, signal.lfilter([0, 1], [1, -0.9], U) + 0.1 * WHITE)
    model = Model(n=5, start="rest", noise="white")
    fit = identify(record.between(None, FITTED - 1), Fine(), model, quick("direct"))
    found = validate(fit, record.between(FITTED, None), "Direct")
    assert list(found.fits) == ["Direct", "SS-ML", "LS", "First order", "Second order", "ARX"]
    assert found.fits["First order"] == pytest.approx(1 - 0.1 / record.y[FITTED:].std(), abs=0.005)
    assert found.log_scores["First order"] == pytest.approx(norm.logpdf(0.1, scale=0.1), abs=0.06)
    assert "clearly beaten" in finding(found)
    traces = validation_chart(found)["data"]
    shown = [trace["name"] for trace in traces if trace.get("visible", True) is True]
    assert len(traces) == 8 and shown == [
        "95% band",
        "Measured y",
        "QSID",
        max(found.fits, key=found.fits.get),
    ]


def predicted(records):
    steps = list(each_from_others(records, Uniform(1.0), Model(), quick("direct"), "QSID"))
    shares = [share for share, _ in steps]
    assert shares == sorted(shares) and shares[-1] == 1
    return steps[-1][1]


@pytest.mark.slow
def test_a_log_is_predicted_whatever_its_offset_and_by_a_fit_that_has_not_seen_it():
    first, second, third = (run(seed) for seed in range(3))
    found = dict(predicted([first, second, third]))["run2"]
    assert found.fits["QSID"] > 0.7 and found.fits["First order"] > 0.7
    assert found.log_scores["QSID"] > found.log_scores[NO_INPUT] + 0.5
    moved = dict(predicted([first, second, third.with_output(third.y + 30)]))["run2"]
    assert moved.log_scores == pytest.approx(found.log_scores, abs=1e-3)
    other_plant = dict(predicted([first, second, run(2, gain=2.5 * GAIN)]))["run2"]
    assert other_plant.fits["QSID"] < 0.5 and other_plant.fits["First order"] < 0.5


@pytest.mark.slow
def test_many_logs_take_few_fits_and_those_with_nothing_to_predict_are_skipped(monkeypatch):
    fitted, sample = [], holdout.sample
    monkeypatch.setattr(holdout, "sample", lambda logs, *rest: fitted.append(logs) or sample(logs, *rest))
    flat = run(9).with_output(np.full(200, 20.0))
    found = predicted([cool_down(), *(run(seed, 120) for seed in range(6))])
    assert len(fitted) == holdout.MOST_FOLDS and [name for name, _ in found] == [f"run{k}" for k in range(6)]
    assert "cooling: its input is always 0" in each_log_facts(found)["Not scored"]
    with pytest.raises(InputError, match=r"No log can be predicted.*run9: its output never changes"):
        predicted([cool_down(), flat])


def test_pooled_rivals_find_the_gain_that_logs_with_their_own_offsets_share():
    rivals = pooled_rivals([run(seed) for seed in range(4)], "steady", False)
    assert rivals["First order"].gains[0] == pytest.approx(GAIN, rel=0.05)

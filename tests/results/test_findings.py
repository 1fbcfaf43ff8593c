"""Warnings against notes, whom a finding concerns, and what it blocks."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from qsid_core import Binary, InputError, Model, Record, Sampling, Uniform, identify
from qsid_core.data.record import Dataset, Labels
from qsid_core.files.outputs.advice import advice
from qsid_core.files.outputs.report import report
from qsid_core.results.comparison import Comparison
from qsid_core.results.diagnostics import separation
from qsid_core.results.diagnostics.findings import Finding
from qsid_core.results.tunability import check_tunable
from tests.results.drifts import clean_step, lagged, random_walk
from tests.support import codes, note_codes, qsid, qsid_json, quick

SAMPLING, SENSOR = Sampling(sweeps=300, burn_in=0, chains=2), Uniform(0.05)


def fitted(u, z, rng, labels=None, **model):
    record = Record(u, SENSOR.quantize(z + 0.03 * rng.standard_normal(len(z))), labels=labels or Labels())
    return identify(record, SENSOR, Model(**model), SAMPLING)


def steps(rng, rows=400, held=25):
    return np.repeat(np.append(0.0, rng.random(rows // held - 1)), held)


def gets_gains(record, sensor):
    try:
        identify(record, sensor, sampling=SAMPLING).tune()
    except InputError:
        return False
    return True


@pytest.mark.parametrize("count", [4, pytest.param(60, marks=pytest.mark.slow)])
def test_one_clean_step_gets_gains(count):
    assert sum(gets_gains(*clean_step(seed)) for seed in range(1000, 1000 + count)) >= 0.95 * count


@pytest.mark.slow
def test_nine_in_ten_random_walks_get_no_gains():
    assert sum(gets_gains(*random_walk(seed)) for seed in range(1000, 1060)) <= 6


def test_a_step_under_smooth_noise_is_no_drift_since_it_stays_level(rng):
    """Its changes from row to row are nearly all noise, as a walk's are."""
    u, noise = 1.0 * (np.arange(1200) >= 50), lagged(rng.standard_normal(1200), 8)
    z = 10 * lagged(u, 220) + 0.3 * noise / noise.std()
    assert np.var(np.diff(10 * lagged(u, 220))) < 0.01 * np.var(np.diff(z))
    assert "no-response" not in codes(fitted(u, z, rng))


@pytest.fixture(scope="module")
def with_idle_input():
    rng = np.random.default_rng(0)
    u = np.column_stack([steps(rng), steps(rng, held=40)])
    return fitted(u, 4 * lagged(u[:, 0], 12), rng, Labels("valve", other_inputs=("<b>{door}",)))


def test_an_idle_input_blocks_only_its_own_gains(with_idle_input):
    fit = with_idle_input
    [finding], [note] = fit.findings, fit.notes
    assert (finding.code, finding.input) == ("no-response", "<b>{door}")
    assert finding.statistic < finding.threshold
    assert "'<b>{door}'" in note.message and not fit.warnings
    assert fit.tune().kp > 0 and advice(fit).is_to_tune and not advice(fit.for_input(1)).is_to_tune
    with pytest.raises(InputError, match=r"respond to the input '<b>\{door\}'"):
        fit.for_input(1).tune()


def test_the_report_shows_a_note_as_text(with_idle_input):
    page = report(Comparison.of(Dataset("rig", with_idle_input.record), with_idle_input))
    assert '<p class="note">Note: The output does not visibly respond to &#x27;&lt;b&gt;{door}' in page


def test_gains_heed_the_tuned_input_and_the_whole_fit(with_idle_input):
    loop = Finding("follows", code="feedback", input="<b>{door}")
    check_tunable(with_idle_input, [loop])
    for unsafe in replace(loop, input="valve"), Finding("noise", code="poor-fit"):
        with pytest.raises(InputError, match=unsafe.code):
            check_tunable(with_idle_input, [unsafe])


def test_no_response_to_any_input_is_a_warning(rng):
    fit = fitted(np.column_stack([steps(rng), steps(rng)]), rng.standard_normal(400), rng)
    assert "no-response" in codes(fit)


@pytest.mark.parametrize(("left", "warns"), [(0.11, False), (0.3, True)])
def test_an_extrapolated_gain_warns_by_the_share_that_is_left(left, warns, rng):
    u = 1.0 * (np.arange(500) >= 10)
    fit = fitted(u, 40 * lagged(u, -500 / np.log(left)), rng, integrating=False)
    [finding] = [each for each in fit.findings if each.code == "not-settled"]
    assert finding.statistic == pytest.approx(left, abs=0.03)
    assert ("not-settled" in codes(fit), "not-settled" in note_codes(fit)) == (warns, not warns)


def test_wild_rows_warn_only_if_the_fit_rests_on_them(rng):
    u = steps(rng)
    z = 4 * lagged(u, 5) + 6 * np.isin(np.arange(400), [90, 260])
    left_out = fitted(u, z, rng)
    kept = identify(left_out.record, SENSOR, Model(n=30), quick("paper"))
    assert not kept.problem.log.left_out and "wild-samples" in codes(kept)
    assert (
        left_out.problem.log.left_out and note_codes(left_out) == {"wild-samples"} and not left_out.warnings
    )


def test_correlated_residuals_warn_only_if_the_noise_does_not_allow_for_them(rng):
    u = steps(rng)
    z = 8 * lagged(u, 5) + 2 * lagged(lagged(rng.standard_normal(400), 4), 4)
    assert "correlated-residuals" in codes(fitted(u, z, rng, noise="white"))
    slow = fitted(u, z, rng, noise="slow")
    assert "correlated-residuals" in note_codes(slow) - codes(slow)


def test_a_finding_names_its_log(rng):
    records = []
    for at in range(3):
        u = steps(rng, 200)
        z = 4 * lagged(u, 5) + 0.03 * rng.standard_normal(200) + 6 * (np.arange(200) == 90) * (at > 0)
        records.append(Record(u, SENSOR.quantize(z)))
    fit = identify(records, SENSOR, sampling=SAMPLING)
    assert [each.log for each in fit.findings if each.code == "wild-samples"] == [1, 2]
    [message] = [each.message for each in fit.warnings + fit.notes if each.code == "wild-samples"]
    assert message.startswith("In log 2: ") and message.endswith("The same holds in log 3.")


@pytest.mark.parametrize("offset", [None, 0.0])
def test_only_an_offset_that_was_left_out_is_asked_for(offset, rng):
    u = rng.standard_normal(300)
    record = Record(u, lagged(u, 2) + 0.3 * rng.standard_normal(300) >= 0)
    fit = identify(record, Binary(0.0), Model(n=10, offset=offset, noise="white"), quick("direct"))
    [message] = [each.message for each in fit.warnings if each.code == "scale-unidentified"]
    assert ("Give the offset" in message) == ("Give the offset" in advice(fit).next_step) == (offset is None)


def test_separation_agrees_with_a_linear_program(rng):
    answers = []
    for noise in np.geomspace(0.003, 0.3, 8):
        u, sensor = rng.standard_normal(200), Uniform(1.0)
        y = sensor.quantize(3 * lagged(u, 1.5) + noise * rng.standard_normal(200))
        fit = identify(
            Record(u, y), sensor, Model(n=12, offset=0.0, start="rest", noise="white"), quick("direct")
        )
        U, bounds = fit.problem.U, fit.problem.bounds
        program = linprog(np.zeros(12), [*U, *-U], [*bounds.high, *-bounds.low], bounds=(None, None))
        assert separation.is_separated(fit.problem, 0 * fit.signal) == program.success
        answers.append(program.success)
    assert any(answers) and not all(answers)


def test_a_noise_that_was_measured_needs_no_search_for_separation(rng, monkeypatch):
    monkeypatch.setattr(separation, "is_separated", lambda *_: True)
    u = steps(rng)
    assert "separation" not in codes(fitted(u, 4 * lagged(u, 5), rng, noise="white"))


def test_the_commands_keep_a_fits_notes_apart_from_warnings_and_the_readers_notes(tmp_path, rng):
    u = steps(rng)
    y = SENSOR.quantize(4 * lagged(u, 8) + 0.03 * rng.standard_normal(400) + 6 * (np.arange(400) == 90))
    np.savetxt(path := tmp_path / "log.csv", np.column_stack([u, y]), "%.4f", ",", header="u,y", comments="")
    found = qsid_json("tune", path)
    assert [each["code"] for each in found["fit_notes"]] == ["wild-samples"] and not found["warnings"]
    assert all(isinstance(note, str) for note in found["notes"])
    text = qsid("fit", path).stdout
    assert "[wild-samples]" in text and "Warning" not in text

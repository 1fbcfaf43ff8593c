"""What was typed is kept, and what is out of date says so."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pages.parts.panels import batch_runs, downloads, sidebar, validating
from pages.parts.state import chains, drag, several, uploads
from pages.parts.state.comparing import name_of_pin
from pages.parts.state.link import link_values, read_link
from pages.parts.state.visitor import Visitor
from pages.parts.widgets.typed import typed_number, typed_range, typed_whole, written
from qsid_core import Ceil, InputError
from qsid_core.files.outputs.summary import fit_facts
from qsid_core.studies.monte_carlo import Outcome, Study
from tests.pages.test_several_logs import run, with_logs
from tests.pages.test_visitors import SMALL, fit_of, simulating
from tests.support import eventually

QUICK = {"n": 10, "noise": "white", "start": "rest", "method": "direct", "sweeps": 300, "burn_in": 100}


def quickly(visitor, **more):
    visitor.uploaded = replace(visitor.uploaded, **QUICK | more)
    return fit_of(visitor)


@pytest.mark.parametrize(
    ("text", "value"), [("2,5", 2.5), (" −0,125", -0.125), ("1e3", 1000), ("1,234.5", 1234.5), ("", None)]
)
def test_numbers_are_read_as_people_type_them(text, value):
    assert typed_number(text) == value and typed_whole("2,200") == 2200


@pytest.mark.parametrize("text", ["2,200", "1,2,3", "nan", "inf", "two"])
def test_a_doubtful_number_is_not_guessed(text):
    with pytest.raises(InputError):
        typed_number(text)


@pytest.mark.parametrize(
    ("text", "value"),
    [("20 to 26", (20, 26)), ("-3 - 2,5", (-3, 2.5)), ("over 0", (0, None)), ("<4", (None, 4)), ("7", 7)],
)
def test_a_range_is_typed_shown_and_linked(text, value):
    assert typed_range(text, exact=True) == value == typed_range(written(value), exact=True)
    settings = replace(SMALL, offset=value)
    assert read_link(link_values(settings)) == settings


@given(st.floats(-1e30, 1e30))
def test_a_number_that_is_shown_reads_back(value):
    assert typed_number(written(value)) == pytest.approx(value, rel=1e-11)


def test_the_tables_edits_count_from_its_base():
    edits = {
        "edited_rows": {"2": {"Threshold": 5}},
        "deleted_rows": [0],
        "added_rows": [{}, {"Threshold": 7}],
    }
    assert sidebar.edited((1.0, 2.0, 3.0), edits) == (2, 5, 7)


@pytest.mark.parametrize(("sweeps", "typed"), [(2200, True), (3000, True), (3000, False)])
def test_the_papers_chains_run_on_only_while_m_is_not_set(sweeps, typed):
    visitor = Visitor()
    visitor.view = replace(visitor.view, pace="Instant")
    if typed:
        sidebar.SettingFields(visitor, "simulation")["sweeps"] = sweeps
    chains.run_paper(visitor)
    assert fit_of(visitor).diagnostics.suggested_sweeps
    chains.run_on(visitor)
    assert (visitor.settings.sweeps == sweeps) == typed == (not visitor.busy)
    visitor.work.stop()


def test_a_stopped_run_is_finished_to_its_own_m_at_its_own_pace_and_a_change_marks_it():
    visitor = simulating(pace="Slow")
    eventually(lambda: visitor.work.job.latest)
    visitor.work.pause(True)
    assert not visitor.out_of_date
    visitor.simulation = replace(SMALL, system="resonance")
    assert visitor.busy and visitor.out_of_date
    visitor.simulation = SMALL
    visitor.work.stop()
    done = visitor.result.comparison.fit.chains.sweeps
    chains.extend(visitor, chains.unfinished(visitor))
    assert visitor.work.job.duration == 8 and visitor.work.job.share >= done / 600
    visitor.work.job.duration = 0
    assert fit_of(visitor).chains.sweeps == visitor.settings.sweeps == 600


@pytest.mark.parametrize("on_results", [False, True])
def test_chains_end_a_drag_and_are_kept(on_results):
    visitor = simulating(replace(SMALL, method="direct"))
    fit_of(visitor)
    visitor.view = replace(visitor.view, drag=True)
    drag.suit_method(visitor)
    if on_results:
        visitor.settings = replace(visitor.settings, method="full")
        visitor.run("Instant")
    else:
        chains.check_with_chains(visitor)
    drag.suit_method(visitor)
    assert fit_of(visitor).sampling.method == "full" and not (visitor.view.drag or visitor.out_of_date)


def test_a_stopped_study_goes_on_even_after_another(monkeypatch):
    asked = []

    def outcomes(study, runs, workers):
        asked.append((runs, workers))
        yield from map(Outcome, runs[:2])

    monkeypatch.setattr(batch_runs, "outcomes", outcomes)
    monkeypatch.setattr(batch_runs.workers, "COUNT", 1)
    visitor, study = Visitor(), Study(Ceil(), 100, runs=5)
    for each in study, replace(study, seed=1), study:
        batch_runs.start_study(visitor, each)
        (job := visitor.runs.aside["study"][1]).wait(30)
    assert [outcome.run for outcome in job.latest[1]] == [1, 2, 3, 4] and asked[-1] == ([3, 4, 5], 1)


def test_two_logs_of_one_name_are_two_files_in_the_script(tmp_path, monkeypatch):
    fit = quickly(visitor := with_logs(run(0, name="a.csv"), run(1, name="a.csv")))
    monkeypatch.chdir(tmp_path)
    for name, seed in ("a.csv", 0), ("again_a.csv", 1):
        (tmp_path / name).write_bytes(run(seed)[0])
    exec(script := downloads.script_of(visitor), found := {})
    assert found["fit"].gain == pytest.approx(fit.gain) and "as 'again_a.csv'" in script


@pytest.mark.parametrize("more", [{}, {"quantize": True, "quantizer": "ceil", "step": 0.5}])
def test_a_reopened_project_puts_back_its_rows(more):
    quickly(visitor := with_logs(run(0)), missing="20-29", **more)
    uploads.take(other := Visitor(), downloads.project_of(visitor), "saved.qsid")
    assert other.uploaded.missing == "20-29" and not other.out_of_date
    assert sum("Treated as missing" in note for note in other.setup().whole.notes) == 1
    for each in visitor, other:
        each.uploaded = replace(each.uploaded, missing="")
    assert np.array_equal(other.setup().whole.record.y, visitor.setup().whole.record.y)


def test_a_held_beta_is_named_and_a_fitted_file_is_no_validation():
    fit = quickly(visitor := with_logs(run(0)), fix_beta=True, beta=0.7)
    assert "0.7" in fit_facts(fit)["Kernel decay"] and "β 0.7" in name_of_pin(1, visitor.shown)
    uploads.take_second(visitor, *run(0, name="same.csv"), None)
    assert validating._on_chosen_data(visitor) == (None, "same.csv")


def test_a_log_is_not_blamed_for_a_bad_control():
    visitor = with_logs(run(0))
    visitor.uploaded = replace(visitor.uploaded, sweeps=-1)
    several.add(visitor, [run(1)])
    assert len(visitor.logs) == 2

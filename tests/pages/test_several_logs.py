"""Logs that are added to a visitor's, refused, removed, kept and saved."""

from dataclasses import replace

import numpy as np
import pytest

from pages.parts.panels import downloads, remedies, validating
from pages.parts.state import drag, several, stays, uploads
from pages.parts.state.memory import MEMORY
from pages.parts.state.stays import Stay
from pages.parts.state.visitor import Visitor
from qsid_core import InputError, identify
from qsid_core.results.holdout import each_from_others
from tests.support import eventually, respond


def run(seed, gain=1.0, header="time,u,y", name=None):
    """The bytes and the name of one run of a first-order plant."""
    rng = np.random.default_rng(seed)
    u = np.repeat(rng.permutation(8) % 2, 12)
    y = np.round(4 * (20 + gain * respond(0.7 ** np.arange(30), u) + 0.1 * rng.normal(size=96))) / 4
    lines = (f"{at},{u[at]},{y[at]}\n" for at in range(96))
    return "".join([f"{header}\n", *lines]).encode(), name or f"run{seed}.csv"


def with_logs(*files):
    several.take_all(visitor := Visitor(), files)
    return visitor


def names(visitor):
    return [dataset.name for dataset in visitor.setup().datasets]


@pytest.fixture(scope="module")
def fitted():
    visitor = with_logs(run(0), run(1))
    quick = {"n": 10, "noise": "white", "start": "rest", "method": "direct", "sweeps": 300, "burn_in": 100}
    visitor.uploaded = replace(visitor.uploaded, **quick)
    visitor.catch_up()
    eventually(lambda: visitor.collect() or not visitor.busy)
    return visitor


def test_logs_are_added_and_removed_and_a_drop_replaces_them():
    visitor = with_logs(run(0), run(1, header="Time,U,Y"))
    several.add(visitor, [run(2)])
    uploads.read(visitor)
    assert names(visitor) == ["run0.csv", "run1.csv", "run2.csv"]
    visitor.uploaded = replace(visitor.uploaded, missing="5-9")
    for digest in [visitor.logs.first.digest] * 2:
        several.remove(visitor, digest)
    assert names(visitor) == ["run1.csv", "run2.csv"]
    assert (visitor.uploaded.output, visitor.uploaded.missing, visitor.logs.file.name) == (
        "Y",
        "",
        "run1.csv",
    )
    several.take_all(visitor, [(visitor.logs.file.data, visitor.logs.file.name)])
    assert names(visitor) == ["run1.csv"]


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (run(3, header="t,a,b", name="bad.csv"), "none of its columns"),
        (run(0, name="bad.csv"), "loaded already"),
        ((b"just a note", "bad.csv"), ""),
    ],
)
def test_a_log_that_cannot_go_with_the_rest_is_named_and_they_stay(bad, cause):
    visitor = with_logs(run(0), run(1))
    with pytest.raises(InputError, match=rf"^bad.csv was left out.*{cause}.*3 logs are in use"):
        several.add(visitor, [bad, run(2)])
    assert names(visitor) == ["run0.csv", "run1.csv", "run2.csv"]


def test_too_many_logs_or_a_project_among_them_change_nothing(monkeypatch):
    monkeypatch.setattr(several, "MOST_LOGS", 2)
    visitor = with_logs(run(0))
    for files, cause in ([run(1), run(2)], "limit is 2"), ([(b"", "a.qsid")], "is a project"):
        with pytest.raises(InputError, match=cause):
            several.add(visitor, files)
    assert names(visitor) == ["run0.csv"]


def test_every_log_counts_as_memory_and_survives_a_reload(monkeypatch):
    monkeypatch.setattr(stays, "_stays", {})
    (earlier := Stay(with_logs(run(0), run(1)))).arrive()
    (later := Stay(Visitor())).inherit(earlier.token)
    assert names(later.visitor) == ["run0.csv", "run1.csv"]
    monkeypatch.setattr(stays, "GRACE", 0)
    monkeypatch.setattr(stays, "KEPT_LOGS", 1.5 * MEMORY.size_of(later.visitor.logs.first))
    later.leave()
    stays.tidy()
    assert not later.visitor.logs


def test_a_project_reopens_with_all_its_logs(fitted):
    uploads.take(other := Visitor(), downloads.project_of(fitted), "saved.qsid")
    assert names(other) == names(fitted) and not other.out_of_date
    assert other.result.of_log(1).fit.gain == pytest.approx(fitted.result.of_log(1).fit.gain)
    several.add(other, [run(2)])
    several.remove(other, other.logs.first.digest)
    assert names(other) == ["run1.csv", "run2.csv"] and not other.has_result


def test_a_project_too_large_to_upload_is_not_saved(fitted, monkeypatch):
    monkeypatch.setattr(downloads, "MOST_FILE_BYTES", 1000)
    with pytest.raises(InputError, match="could not open it again"):
        downloads.project_of(fitted)


def test_the_script_reads_every_log(fitted, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for log in fitted.logs:
        (tmp_path / log.table.name).write_bytes(log.file.data)
    exec(downloads.script_of(fitted), found := {})
    assert found["fit"].gain == pytest.approx(fitted.result.comparison.fit.gain)


def test_each_log_is_validated_from_the_others(fitted):
    assert "Validation 2: run1.csv" in downloads.report_of(fitted)  # no page has asked for it yet
    assert [name for name, _ in validating.validation_of(fitted)] == names(fitted)


def test_namesakes_keep_their_own_validations_when_one_is_skipped(fitted):
    setup = fitted.result.setup
    first, second = (replace(each, labels=replace(each.labels, name="a.csv")) for each in setup.records)
    held = replace(first, u=np.zeros(len(first)))
    *_, (_, found) = each_from_others(
        [held, first, second], setup.quantizer, setup.model, setup.sampling, "Q"
    )
    assert sorted(found.by_position) == [1, 2] and len(found.skipped) == 1
    assert found.by_position[2].y.tolist() == second.y.tolist()


def test_wild_rows_are_marked_only_in_the_log_that_has_them():
    visitor = with_logs(run(0), run(1), run(2))
    visitor.run = lambda pace: None
    first = visitor.logs.first.digest
    remedies.treat_as_missing(visitor, first, [40])
    assert [int((~record.observed).sum()) for record in visitor.setup().records] == [1, 0, 0]
    several.remove(visitor, first)
    remedies.treat_as_missing(visitor, first, [40])
    assert all(record.observed.all() for record in visitor.setup().records)


def test_a_step_that_the_fit_cannot_use_is_pointed_out(fitted):
    setup, u = fitted.result.setup, np.ones(96)
    y = np.round(4 * (20 - respond(0.7 ** np.arange(30), u))) / 4  # it falls where the others rise
    step, cooling = (replace(setup.records[0], u=held, y=y) for held in (u, 0 * u))
    fit = identify([*setup.records, step, cooling], setup.quantizer, sampling=setup.sampling)
    assert remedies.unlike_steps(fit) == [2]


def test_a_drag_waits_for_its_release(fitted):
    with pytest.raises(InputError, match="Several logs"):
        drag.follow(fitted, "beta", 0.7)

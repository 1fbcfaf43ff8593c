"""A visitor's results: whose they are, when they are shared, and how long they are kept."""

import gc
import time
import weakref
from dataclasses import replace

import numpy as np
import psutil
import pytest

from pages.parts.panels import downloads, validating
from pages.parts.state import examples, stays, workers
from pages.parts.state.jobs import Job
from pages.parts.state.memo import kept
from pages.parts.state.opening import opening_result
from pages.parts.state.settings import SimulationSettings, simulated_setup
from pages.parts.state.stays import Stay
from pages.parts.state.uploads import take
from pages.parts.state.visitor import Visitor
from qsid_core import Ceil, Experiment, InputError, Model, sample
from qsid_core.charts.results import Curves
from qsid_core.files.outputs.export import record_csv
from qsid_core.results.diagnostics.levels import level_counts
from tests.pages.test_jobs import endless
from tests.support import eventually

SMALL = SimulationSettings(seed=7, n=10, samples=150, sweeps=600, burn_in=200, method="full", noise="white")


@pytest.fixture(autouse=True)
def nothing_is_kept(monkeypatch):
    monkeypatch.setattr(stays, "_stays", {})
    examples.forget()


def log(seed=0):
    return record_csv(Experiment(system="resonance", samples=120, seed=seed).run(Ceil())).encode()


def fit_of(visitor):
    visitor.catch_up()
    eventually(lambda: visitor.collect() or not visitor.busy)
    return visitor.result.comparison.fit


def simulating(settings=SMALL, pace="Instant"):
    (visitor := Visitor()).simulate(settings, pace)
    return visitor


def uploading(seed=0):
    take(visitor := Visitor(), log(seed), "log.csv")
    visitor.uploaded = replace(visitor.uploaded, n=10, noise="white", start="rest", method="direct")
    return visitor


def gone(visitor, seconds=100.0):
    (stay := Stay(visitor)).arrive()
    stay.leave()
    stay.left -= seconds
    return stay


def reloaded(stay):
    (new := Stay(Visitor())).arrive()
    return new.visitor if new.inherit(stay.token) else None


def test_the_opening_example_is_settled_and_shows_the_point():
    result = opening_result().comparison
    assert not result.fit.warnings and result.scores["Full"] > 0.8 > 0.3 > result.scores["SS-ML"]


def test_a_worker_that_dies_costs_one_fit_with_a_message():
    one, other = Visitor(simulation=replace(SMALL, sweeps=300_000)), uploading()
    before = one.result
    eventually(lambda: not workers._leased)
    one.run()
    eventually(lambda: workers._leased)
    doomed = next(iter(workers._leased)).ready.result()
    other.catch_up()
    psutil.Process(doomed).kill()
    fit_of(one)
    assert one.error == workers.DIED and one.result is before and one.settings.seed == 7
    assert fit_of(other).chains.check and not other.error
    one.simulate(SMALL, "Instant")
    assert fit_of(one).sampling.seed == 7 and not one.error


def large_task():
    held = np.ones(50_000_000)
    time.sleep(1.1)  # loky looks for leaks once a second
    yield 0.5, "half"
    yield 1.0, held.nbytes


def test_a_task_that_holds_much_memory_keeps_its_worker():
    assert list(workers.remote(large_task)) == [(0.5, "half"), (1.0, 400_000_000)]


def test_stop_ends_a_step_that_would_go_on():
    eventually(lambda: not workers._leased)
    job = Job(workers.remote(endless))
    eventually(lambda: len(workers._leased) == 1)
    process = psutil.Process(next(iter(workers._leased)).ready.result())
    job.stop()
    eventually(lambda: not process.is_running() or process.status() == psutil.STATUS_ZOMBIE)
    assert job.error is None


def test_running_again_ends_the_old_run():
    one = simulating(SimulationSettings(sweeps=100_000), "Slow")
    old = one.work.job
    one.simulate(SMALL, "Instant")
    eventually(lambda: old.finished)
    assert old.share < 0.5


def test_an_example_is_computed_once_and_each_visitor_gets_its_true_stages(monkeypatch):
    calls = []
    monkeypatch.setattr(examples, "remote", lambda *given: calls.append(given) or workers.remote(*given))
    paused, setup = simulating(pace="Slow"), simulated_setup(SMALL)
    eventually(lambda: paused.work.job.latest)
    paused.work.pause(True)
    assert fit_of(simulating()) is fit_of(simulating()) and len(calls) == 1
    paused.work.stop()
    replayed = [result.comparison.fit.chains for _, result in examples.steps_of(setup)]
    for shared, alone in zip(
        replayed, sample(setup.records, setup.quantizer, setup.model, setup.sampling), strict=True
    ):
        assert np.array_equal(shared.trace["g"], alone.fit.chains.trace["g"])
        assert np.array_equal(shared.output.last, alone.fit.chains.output.last)
    assert fit_of(uploading()) is not fit_of(uploading())


def test_a_log_is_fitted_unasked_and_no_other_datas_result_stands_for_it():
    one = uploading()
    assert not one.has_result
    first = fit_of(one)
    one.view = replace(one.view, source="Simulate")
    assert one.result is opening_result()
    one.view = replace(one.view, source="Upload")
    assert fit_of(one) is first
    one.uploaded = replace(one.uploaded, output="z")
    assert not one.has_result
    take(one, log(1), "log.csv")
    with pytest.raises(InputError, match="no result"):
        _ = one.result
    assert not np.array_equal(fit_of(one).record.u, first.record.u)


def test_a_reload_finds_the_log_and_the_result_by_the_token_alone():
    one = uploading()
    before, stay = fit_of(one), gone(one)
    stays.tidy()
    again = reloaded(stay)
    assert again.uploaded == one.uploaded and fit_of(again) is before
    assert reloaded(Stay(Visitor())) is None


def test_a_duplicated_tab_goes_its_own_way():
    (stay := Stay(simulating(pace="Slow"))).arrive()
    twin = reloaded(stay)
    twin.widgets["lesson"] = "slow"
    assert fit_of(twin).chains.sweeps == 600
    assert stay.visitor.work.job.active and not stay.visitor.widgets
    stay.visitor.work.stop()


def test_draws_beyond_the_budget_are_freed_and_computed_again():
    one = uploading()
    fit, gain, stay = weakref.ref(fit_of(one)), fit_of(one).gain, gone(one)
    stays.tidy(kept_draws=0)
    eventually(lambda: gc.collect() * 0 or fit() is None)
    assert fit_of(reloaded(stay)).gain == gain


def test_logs_go_when_their_time_or_their_room_is_up(monkeypatch):
    late, older, newer = (gone(uploading(), 60 * minutes) for minutes in (stays.KEPT_MINUTES + 1, 2, 1))
    stays.tidy()
    assert reloaded(late) is None and late.visitor.logs.first is None and "no longer" in late.visitor.error
    assert older.visitor.logs.first
    monkeypatch.setattr(
        stays, "KEPT_LOGS", 1.5 * sum(map(stays.MEMORY.size_of, newer.visitor.logs.files_and_tables))
    )
    stays.tidy()
    assert reloaded(older) is None and reloaded(newer).logs


def test_a_tab_that_has_quietly_connected_again_keeps_its_log():
    stay = gone(uploading(), 60 * (stays.KEPT_MINUTES + 1))
    stay.is_connected = lambda: True
    stays.tidy()
    assert stay.visitor.logs.first and stay.left is None
    stay.is_connected = lambda: False
    stays.tidy()
    assert stay.left is not None


@pytest.mark.parametrize(
    "halt", [lambda one: one.work.stop(), lambda one: one.work.pause(True)], ids=["stop", "pause"]
)
def test_a_halted_run_comes_back_as_far_as_it_had_got(halt):
    one = simulating(pace="Slow")
    eventually(lambda: one.work.job.latest)
    halt(one)
    one.collect()
    before, stay = one.result.comparison.fit, gone(one)
    stays.tidy(kept_draws=0)
    after = fit_of(reloaded(stay))
    assert after is not before and after.chains.sweeps == before.chains.sweeps < 600
    assert np.array_equal(after.g, before.g)


@pytest.mark.parametrize("seconds", [0, 100])
def test_a_run_is_paused_by_leaving_and_goes_on_after_a_reload(seconds):
    one = simulating(pace="Slow")
    job, stay = one.work.job, gone(one, seconds)
    assert job.paused or job.stopped
    stays.tidy()
    assert job.stopped == bool(seconds)
    job.duration = 0
    assert fit_of(reloaded(stay)).chains.sweeps == 600


def test_a_reopened_project_keeps_its_own_draws_through_an_absence():
    fit_of(one := simulating())
    take(one, downloads.project_of(one), "saved.qsid")
    before, stay = one.result.comparison.fit, gone(one)
    stays.tidy(kept_draws=0)
    assert fit_of(reloaded(stay)) is before


def test_a_direct_fit_is_not_slowed_down():
    one = Visitor(simulation=replace(SMALL, method="direct"))
    one.start(one.setup(), seconds=1e6)
    assert fit_of(one).chains.check


def test_what_the_pages_keep_of_a_result_is_reused_and_goes_with_it():
    fit = weakref.ref(fit_of(one := simulating(replace(SMALL, last=100.0))))
    assert validating.validation_of(one)[0] is validating.validation_of(one)[0]
    assert kept(Curves.of, one.result.comparison) is kept(Curves.of, one.result.comparison)
    assert kept(Curves.of, one.result.comparison, "Pinned").name == "Pinned"
    assert kept(level_counts, fit()).observed.sum() == 101  # times 0 to 100
    one.work.let_go()
    examples.forget()
    eventually(lambda: gc.collect() * 0 or fit() is None)


def test_another_kind_of_log_does_not_inherit_what_was_said_of_the_last():
    one, rows = Visitor(), b"".join(b"%d,%d\n" % (k % 3, k % 5) for k in range(20))
    take(one, b"u,y\n" + rows, "first")
    one.uploaded = replace(one.uploaded, offset=3.0, integrating=True, noise="white")
    take(one, b"u,y\n0,0\n" + rows, "second")
    assert one.setup().model.offset == 3.0
    take(one, b"pwm,speed\n" + rows, "third")
    assert one.setup().model == Model()
    with pytest.raises(InputError, match="third, is still in use"):
        take(one, b"just a note", "fourth")

"""The bounded pool, and a visitor's departure."""

import gc
import threading
import weakref
from dataclasses import replace

import numpy as np
import pytest

from pages.parts.panels import downloads, validating
from pages.parts.state import runs, session, visitor
from pages.parts.state.jobs import Job, Pool
from pages.parts.state.memo import kept
from pages.parts.state.settings import SimulationSettings
from qsid_core.charts.results import Curves
from qsid_core.results.diagnostics.levels import level_counts
from tests.support import eventually


def held(gate):
    yield 0.5, "half"
    gate.wait()
    yield 0.75, "more"
    yield 1.0, "whole"


def test_jobs_wait_their_turn_and_know_their_place():
    pool, gate = Pool(1), threading.Event()
    first, second, third = (Job(held(gate), pool=pool) for _ in range(3))
    eventually(lambda: first.latest)
    assert [job.place for job in (first, second, third)] == [0, 1, 2] and second.latest is None
    second.stop()
    eventually(lambda: third.place == 1)
    first.pause(True)
    gate.set()
    eventually(lambda: third.finished)
    assert (first.latest, second.latest, third.latest) == ("half", None, "whole")
    first.pause(False)
    eventually(lambda: first.latest == "whole" and not pool.queue)


def test_a_failure_gives_a_message_and_keeps_the_settings_and_result(monkeypatch):
    def failing(*_):
        raise MemoryError

    one = visitor.Visitor()
    before = one.result
    monkeypatch.setattr(runs, "sample", failing)
    one.simulate(SimulationSettings(seed=7))
    eventually(lambda: one.collect() or not one.busy)
    assert "MemoryError" in one.error and one.result is before and one.settings.seed == 7


def test_running_again_ends_the_old_run():
    one = visitor.Visitor()
    one.simulate(SimulationSettings(sweeps=100_000), "Slow")
    old = one.job
    one.simulate(SimulationSettings(sweeps=1100), "Instant")
    eventually(lambda: old.finished)
    assert old.share < 0.5


def test_leaving_frees_the_draws_and_returning_restores_them(monkeypatch):
    monkeypatch.setattr(session, "GRACE", 0.01)
    one = visitor.Visitor()
    stay = session.Stay(one, one.result)
    one.simulate(SimulationSettings(seed=7, method="full", noise="white"), "Instant")
    eventually(lambda: one.collect() or not one.busy)
    fit, gain = weakref.ref(one.result.comparison.fit), one.result.comparison.fit.gain
    stay.leave()
    eventually(lambda: gc.collect() * 0 or fit() is None)
    stay.arrive()
    eventually(lambda: one.collect() or not one.busy)
    assert one.result.comparison.fit.gain == gain


def test_what_the_pages_keep_of_a_result_is_reused_and_goes_with_it():
    one = visitor.Visitor()
    one.simulate(SimulationSettings(method="full", noise="white", last=350.0), "Instant")
    eventually(lambda: one.collect() or not one.busy)
    assert validating.validation_of(one)[0] is validating.validation_of(one)[0]
    assert kept(Curves.of, one.result.comparison) is kept(Curves.of, one.result.comparison)
    assert kept(Curves.of, one.result.comparison, "Pinned").name == "Pinned"
    assert kept(level_counts, one.result.comparison.fit).observed.sum() == 351  # times 0 to 350
    fit, one.result = weakref.ref(one.result.comparison.fit), visitor.opening_result()
    eventually(lambda: gc.collect() * 0 or fit() is None)


def away_and_back(one):
    stay = session.Stay(one, visitor.opening_result())
    stay.leave()
    stay.let_go()
    stay.arrive()
    eventually(lambda: one.collect() or not one.busy)
    return one.result.comparison.fit


@pytest.mark.parametrize("halt", [visitor.Visitor.stop, lambda one: one.pause(True)], ids=["stop", "pause"])
def test_a_halted_run_comes_back_as_far_as_it_had_got(halt):
    one = visitor.Visitor()
    one.simulate(SimulationSettings(seed=7), "Slow")
    eventually(lambda: one.job.latest)
    halt(one)
    one.collect()
    before = one.result.comparison.fit
    after = away_and_back(one)
    assert after is not before and after.chains.sweeps == before.chains.sweeps < 3000
    assert np.array_equal(after.g, before.g)


def test_a_reopened_project_keeps_its_own_draws_through_an_absence():
    one = visitor.Visitor()
    one.take(downloads.project_of(one), "saved.qsid")
    before = one.result.comparison.fit
    assert away_and_back(one) is before


def test_a_brief_loss_of_the_network_does_not_end_a_run(monkeypatch):
    monkeypatch.setattr(session, "GRACE", 600)
    one = visitor.Visitor()
    stay = session.Stay(one, one.result)
    one.simulate(SimulationSettings(seed=7), "Instant")
    stay.leave()
    assert one.job.paused
    stay.arrive()
    eventually(lambda: one.collect() or not one.busy)
    assert (one.result.setup.sampling.seed, one.result.comparison.fit.chains.sweeps) == (7, 3000)


def test_a_direct_fit_is_not_slowed_down_and_comes_back_after_an_absence():
    one = visitor.Visitor()
    one.simulation = SimulationSettings(method="direct", n=10, samples=150)
    one.start(one.setup(), seconds=1e6)
    eventually(lambda: one.collect() or not one.busy)
    before = one.result.comparison.fit
    after = away_and_back(one)
    assert after is not before and np.array_equal(after.g, before.g) and after.chains.check


def test_another_kind_of_log_does_not_inherit_a_hidden_offset():
    one, rows = visitor.Visitor(), b"".join(b"%d,%d\n" % (k % 3, k % 5) for k in range(20))
    one.take(b"u,y\n" + rows, "first")
    one.uploaded = replace(one.uploaded, offset=3.0)
    one.take(b"u,y\n0,0\n" + rows, "second")
    assert one.setup().model.offset == 3.0
    one.take(b"pwm,speed\n" + rows, "third")
    assert one.setup().model.offset is None

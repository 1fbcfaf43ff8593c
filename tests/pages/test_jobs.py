"""The server's queue and its memory."""

import threading

import pytest

from pages.parts.state import jobs
from pages.parts.state.jobs import Job, Pool
from pages.parts.state.memory import Memory
from qsid_core import Experiment, InputError, Uniform, sample
from qsid_core.base.interrupts import interruption_point
from tests.support import eventually


def held(gate):
    yield 0.5, "half"
    gate.wait()
    yield 0.75, "more"
    yield 1.0, "whole"


def endless():
    while True:
        interruption_point()
    yield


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


def test_short_jobs_go_first_but_not_before_one_at_work():
    pool, gate = Pool(1), threading.Event()
    queued = [Job(held(gate), pool=pool, expected=seconds) for seconds in (50, 9, 1, 3, 1)]
    eventually(lambda: queued[0].latest)
    assert [job.place for job in queued] == [0, 4, 1, 3, 2]
    gate.set()


@pytest.mark.parametrize(
    "long", [lambda pool: Job(endless(), pool=pool), lambda pool: Job(iter([(0.5, 1)]), 1e6, pool)]
)
def test_neither_a_long_job_nor_a_slowed_one_starves_the_next(long, monkeypatch):
    monkeypatch.setattr(jobs, "TURN", 0.05)
    first = long(pool := Pool(1))
    second = Job(iter([(1.0, "done")]), pool=pool)
    eventually(lambda: second.latest == "done")
    assert first.active
    first.stop()
    eventually(lambda: first.finished)


def test_stop_ends_the_search_for_a_set_up():
    record = Experiment(system="slow plant", input="steps", samples=3000).run(Uniform(1.0)).record
    reached = []

    def steps():
        reached.append("start")
        progress = sample(record, Uniform(1.0))
        reached.append("end")
        yield from ((1.0, each) for each in progress)

    job = Job(steps(), pool=Pool(1))
    eventually(lambda: reached)
    job.stop()
    eventually(lambda: job.finished)
    assert reached == ["start"] and job.error is None


def test_jobs_share_one_memory_and_a_small_one_passes_a_large_one():
    pool, gate = Pool(8, Memory(10)), threading.Event()
    first, second, small = (Job(held(gate), pool=pool, size=size) for size in (6, 6, 3))
    eventually(lambda: first.latest and small.latest)
    assert second not in pool.working() and second.place == 1 and pool.memory.free == 1
    gate.set()
    eventually(lambda: second.latest == "whole" and pool.memory.free == 10)


def test_what_visitors_hold_counts_and_is_reclaimed_before_a_refusal():
    class Draws:
        pass

    memory, kept = Memory(10e9), [Draws(), Draws()]
    for at in range(2):
        memory.hold(kept[at], 4e9)
    memory.reclaim = lambda: kept.__setitem__(0, None)
    fits, too_large = (Job(iter([(1.0, "done")]), pool=Pool(1, memory), size=size) for size in (5e9, 11e9))
    eventually(lambda: fits.finished and too_large.finished and memory.free == 6e9)
    assert fits.latest == "done" and "needs about 11 GB" in too_large.error
    with pytest.raises(InputError, match=r"6 of the server's 10 GB are free\. Try again"):
        memory.make_room(7e9, "This")

"""Long work, a bounded number at once and the shortest first. Nothing here calls Streamlit."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, Generic, TypeVar

from qsid_core import InputError
from qsid_core.base.interrupts import checked_by

from . import workers
from .memory import MEMORY, Memory

T = TypeVar("T")

TURN = 10.0  # seconds, more than most fits need. A job then queues again.
PATIENCE = 60.0  # a job lets shorter ones pass for so many times its own length, and so never starves
MOST_ASIDE = 2  # jobs between two turns, for each at work. Each keeps a process.
BRIEF = 1.0  # seconds: a shorter wait between two steps is not worth showing
MEMORY_CHECK = 0.5  # seconds. Nothing signals that a result has been freed.


class Pool:
    """The first `size` jobs in the queue that have room in `memory`, and are not resting, may work."""

    def __init__(self, size: int, memory: Memory = MEMORY, takes_turns: bool = True) -> None:
        self.size, self.memory, self.takes_turns = size, memory, takes_turns
        self.queue: list[Job[Any]] = []
        self.changed = threading.Condition()

    def working(self) -> list["Job[Any]"]:
        free = self.memory.free
        chosen: list[Job[Any]] = []
        crowded = sum(job.turns > 0 for job in self.queue) > MOST_ASIDE * self.size
        for job in self.queue:
            needed = 0.0 if job.admitted else job.size
            if len(chosen) == self.size:
                break
            if not job.resting and (job.admitted or not crowded) and (not needed or needed <= free):
                free -= needed
                chosen.append(job)
        return chosen

    def join(self, job: "Job[Any]") -> None:
        """Behind those at work, and among the rest by its length."""
        at_work = self.working()
        job.due = time.monotonic() + PATIENCE * max(job.expected, TURN * job.turns)
        ahead = [at for at, each in enumerate(self.queue, 1) if each in at_work or each.due <= job.due]
        self.queue.insert(max(ahead, default=0), job)

    def will_never_have(self, size: float) -> bool:
        """Whether waiting for so many bytes is in vain, since no job that could free them is at work."""
        return size > self.memory.limit or not (self.working() or any(job.admitted for job in self.queue))


RUNS = Pool(workers.COUNT)
STUDIES = Pool(1, takes_turns=False)  # each uses every core, through workers that would not wait


class Stopped(BaseException):
    """Unwinds a job's work from wherever it has got to."""


class Job(Generic[T]):
    """Drains `steps`, which yields (share done, value), in no less than `duration` seconds.

    A value is held back for that only if it is `paced`. The work needs `size` bytes, and about
    `expected` seconds. A job that goes on from an earlier one starts at its `share`.
    """

    def __init__(
        self,
        steps: Iterator[tuple[float, T]],
        duration: float = 0.0,
        pool: Pool = RUNS,
        paced: Callable[[T], bool] = lambda _: True,
        size: float = 0.0,
        expected: float = 0.0,
        share: float = 0.0,
    ) -> None:
        self.duration, self._pool, self._paced, self.size = duration, pool, paced, size
        self.expected, self.due, self.turns = expected, 0.0, 0
        self.share = share
        self.latest: T | None = None
        self.error: str | None = None
        self.paused = self.stopped = self.finished = self.admitted = False
        self.resting = False  # between two paced steps
        self.began: float | None = None  # when it first had a turn
        self._mark: tuple[float, float] | None = None  # a time, and the share done then
        self._turn = 0.0  # the seconds that it has worked in this turn
        self._worked = -BRIEF  # when it was last let through
        with pool.changed:
            pool.join(self)
        self._thread = threading.Thread(target=self._work, args=(steps,), daemon=True, name="qsid-job")
        self._thread.start()

    @property
    def active(self) -> bool:
        return not (self.finished or self.stopped)

    @property
    def place(self) -> int:
        """Its place among the jobs that wait, from 1; or 0."""
        with self._pool.changed:
            working = self._pool.working()
            waiting = [job for job in self._pool.queue if job not in working and not job.resting]
            return (
                waiting.index(self) + 1 if self in waiting and time.monotonic() - self._worked > BRIEF else 0
            )

    @property
    def seconds_left(self) -> float | None:
        mark, share = self._mark, self.share
        if mark is None or share <= mark[1] or self.paused:
            return None
        return (time.monotonic() - mark[0]) * (1 - share) / (share - mark[1])

    def wait(self, seconds: float) -> None:
        self._thread.join(seconds)

    def pause(self, paused: bool) -> None:
        with self._pool.changed:
            self.paused, self._mark = paused, None
            self._pool.changed.notify_all()

    def stop(self) -> None:
        with self._pool.changed:
            self.stopped = True
            self._pool.changed.notify_all()

    def _take_turn(self) -> None:
        """Wait until this job may work. A paused one gives up its place. Raises Stopped."""
        pool = self._pool
        with pool.changed:
            self._turn += time.monotonic() - self._worked if self.admitted else 0.0
            if pool.takes_turns and self._turn > TURN:
                self._turn, self.turns = 0.0, self.turns + 1
                self._leave()
            while not self.stopped and (self.paused or self not in pool.working()):
                if self.paused:
                    self._leave()
                elif self not in pool.queue:
                    pool.join(self)
                    continue
                elif pool.will_never_have(self.size) and not self.admitted:
                    break
                pool.changed.wait(None if self.admitted or self.paused else MEMORY_CHECK)
            if self.stopped:
                raise Stopped
            self._worked = time.monotonic()
            if not self.admitted and self in pool.working():
                pool.memory.hold(self, self.size)
                self.admitted, self.began = True, time.monotonic()
        if not self.admitted:
            pool.memory.make_room(self.size, "This run")
            self._take_turn()

    def _leave(self) -> None:
        with self._pool.changed:
            if self in self._pool.queue:
                self._pool.queue.remove(self)
                self._pool.changed.notify_all()

    def _drain(self, steps: Iterator[tuple[float, T]]) -> None:
        self._take_turn()
        due = time.monotonic()
        for share, value in steps:
            # Lateness is made up only briefly, so that a pause is not followed by a rush.
            duration = self.duration if self._paced(value) else 0.0
            due = max(due + (share - self.share) * duration, time.monotonic() - 0.2)
            with self._pool.changed:
                if (rest := due - time.monotonic()) > 0:
                    self.resting = True
                    self._pool.changed.notify_all()
                    self._pool.changed.wait_for(lambda: self.stopped, rest)
                    self.resting, self._worked = False, time.monotonic()
                self._take_turn()
                self.share, self.latest = share, value
                self._mark = self._mark or (time.monotonic(), share)

    def _work(self, steps: Iterator[tuple[float, T]]) -> None:
        try:
            with checked_by(self._take_turn), suppress(Stopped):
                self._drain(steps)
        except InputError as error:
            self.error = str(error)
        except Exception as error:
            logging.getLogger(__name__).exception("A job failed")
            self.error = (
                f"The run failed ({type(error).__name__}). Your data and settings are kept: "
                "try again, or try a smaller problem."
            )
        finally:
            self.finished = True
            getattr(steps, "close", lambda: None)()  # frees its workers before the next may start
            self._pool.memory.hold(self, 0.0)
            self._leave()

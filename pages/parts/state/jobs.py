"""Long work, in a bounded number of threads at once. Nothing here calls Streamlit."""

import logging
import os
import threading
import time
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

from qsid_core import InputError

T = TypeVar("T")


class Pool:
    """First come, first served: the first `size` jobs in the queue may work."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.queue: list[object] = []
        self.changed = threading.Condition()


RUNS = Pool(int(os.environ.get("QSID_JOBS", 8)))
STUDIES = Pool(1)  # each uses every core


class Job(Generic[T]):
    """Drains `steps`, which yields (share done, value), in no less than `duration` seconds.

    A value is held back for that only if it is `paced`.
    """

    def __init__(
        self,
        steps: Iterator[tuple[float, T]],
        duration: float = 0.0,
        pool: Pool = RUNS,
        paced: Callable[[T], bool] = lambda _: True,
    ) -> None:
        self.duration, self._pool, self._paced = duration, pool, paced
        self.share = 0.0
        self.latest: T | None = None
        self.error: str | None = None
        self.paused = self.stopped = self.finished = False
        self._mark: tuple[float, float] | None = None  # a time, and the share done then
        with pool.changed:
            pool.queue.append(self)
        self._thread = threading.Thread(target=self._work, args=(steps,), daemon=True, name="qsid-job")
        self._thread.start()

    @property
    def active(self) -> bool:
        return not (self.finished or self.stopped)

    @property
    def place(self) -> int:
        """Its place among the jobs that wait, from 1; or 0."""
        with self._pool.changed:
            queue = self._pool.queue
            return max(queue.index(self) + 1 - self._pool.size, 0) if self in queue else 0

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

    def _take_turn(self) -> bool:
        """Wait until this job may work. A paused one gives up its place. False if it was stopped."""
        pool = self._pool
        with pool.changed:
            while not self.stopped and (self.paused or self not in pool.queue[: pool.size]):
                if self.paused:
                    self._leave()
                elif self not in pool.queue:
                    pool.queue.append(self)
                    continue
                pool.changed.wait()
            return not self.stopped

    def _leave(self) -> None:
        with self._pool.changed:
            if self in self._pool.queue:
                self._pool.queue.remove(self)
                self._pool.changed.notify_all()

    def _work(self, steps: Iterator[tuple[float, T]]) -> None:
        try:
            due = time.monotonic()
            for share, value in steps if self._take_turn() else ():
                # Lateness is made up only briefly, so that a pause is not followed by a rush.
                duration = self.duration if self._paced(value) else 0.0
                due = max(due + (share - self.share) * duration, time.monotonic() - 0.2)
                with self._pool.changed:
                    self._pool.changed.wait_for(lambda: self.stopped, due - time.monotonic())
                    if not self._take_turn():
                        break
                    self.share, self.latest = share, value
                    self._mark = self._mark or (time.monotonic(), share)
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
            getattr(steps, "close", lambda: None)()  # ends a study's workers before the next may start
            self._leave()

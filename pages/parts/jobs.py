"""Long work in a thread of its own. Nothing here calls Streamlit."""

import logging
import threading
import time
from collections.abc import Iterator
from typing import Generic, TypeVar

from qsid_core import InputError

T = TypeVar("T")


class Job(Generic[T]):
    """Drains `steps`, which yields (share done, value), in no less than `duration` seconds."""

    def __init__(self, steps: Iterator[tuple[float, T]], duration: float = 0.0) -> None:
        self.duration = duration
        self.share = 0.0
        self.latest: T | None = None
        self.error: str | None = None
        self.paused = self.stopped = self.finished = False
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._work, args=(steps,), daemon=True, name="qsid-job")
        self._thread.start()

    def wait(self, seconds: float) -> None:
        self._thread.join(seconds)

    @property
    def active(self) -> bool:
        return not (self.finished or self.stopped)

    def pause(self, paused: bool) -> None:
        with self._changed:
            self.paused = paused
            self._changed.notify_all()

    def stop(self) -> None:
        with self._changed:
            self.stopped = True
            self._changed.notify_all()

    def _work(self, steps: Iterator[tuple[float, T]]) -> None:
        try:
            due = time.monotonic()
            for share, value in steps:
                # Lateness is made up only briefly, so that a pause is not followed by a rush.
                due = max(due + (share - self.share) * self.duration, time.monotonic() - 0.2)
                with self._changed:
                    self._changed.wait_for(lambda: self.stopped, due - time.monotonic())
                    self._changed.wait_for(lambda: self.stopped or not self.paused)
                    if self.stopped:
                        break
                    self.share, self.latest = share, value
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

"""What is kept of visitors who have left, so that a reload finds it again. Nothing here calls Streamlit."""

import secrets
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from . import examples
from .allocator import give_back
from .jobs import Job
from .memory import MEMORY
from .visitor import Visitor

GRACE = 8.0  # seconds without a connection, after which runs are ended. A reload takes less.
KEPT_MINUTES, MOST_KEPT = 30, 1000
# For all who have left, the latest first. Draws can be computed again, and a log cannot.
KEPT_DRAWS, KEPT_LOGS = 100e6, 500e6
TIDY_EVERY = 2.0  # seconds


@dataclass(eq=False)
class Stay:
    """A visitor, from one load of the page. Only that tab knows the `token`."""

    visitor: Visitor
    token: str = field(default_factory=secrets.token_urlsafe)
    left: float | None = None  # when the connection ended
    # After a fault of the network, an idle tab connects again without running its page.
    is_connected: Callable[[], bool] | None = None
    held: list[Job[Any]] = field(default_factory=list)  # paused by leaving, and not by the visitor

    def arrive(self) -> None:
        with _lock:
            self.left, _stays[self.token] = None, self
            while self.held:
                self.held.pop().pause(False)
            if not _janitor.ident:
                _janitor.start()

    def leave(self) -> None:
        with _lock:
            self.left = time.monotonic()
            self.held += [job for job in self.visitor.runs.jobs if not job.paused]
            for job in self.held:
                job.pause(True)

    def inherit(self, token: str) -> bool:
        """Go on from the stay with this token, if it is still kept.

        That may be a tab which is still open, and was duplicated. So this one gets a copy.
        """
        with _lock:
            if not (earlier := _stays.get(token)) or earlier is self:
                return False
            self.end_runs()
            old, new = earlier.visitor.runs, earlier.visitor.twin()
            if earlier.left is None:
                new.runs.aside = {name: each for name, each in old.aside.items() if not each[1].active}
                for work in new.runs.works:
                    if work.job and work.started:
                        work.job, work.to_redo = None, (work.started, work.until)
            else:
                self.held, earlier.held, old.aside = earlier.held, [], {}
                old.of_simulation.job = old.of_upload.job = None
            self.visitor = new
            self.arrive()
            return True

    def end_runs(self) -> None:
        for work in self.visitor.runs.works:
            work.end_run(redo=work.job in self.held)
        for job in self.visitor.runs.jobs:
            job.stop()
        self.held = []


_stays: dict[str, Stay] = {}
_lock = threading.RLock()


def visitor_with(token: str) -> Visitor | None:
    stay = _stays.get(token)
    return stay.visitor if stay else None


def tidy(kept_draws: float = KEPT_DRAWS) -> bool:
    """Let go of what is beyond the limits. Returns whether there was any."""
    freed = False
    draws: dict[int, float] = {}
    logs: dict[int, float] = {}
    with _lock:
        for stay in list(_stays.values()):
            if stay.is_connected and stay.is_connected() != (stay.left is None):
                stay.leave() if stay.left is None else stay.arrive()
        now = time.monotonic()
        away = sorted((now - stay.left, stay.token) for stay in _stays.values() if stay.left is not None)
        for place, (seconds, token) in enumerate(away):
            stay = _stays[token]
            if seconds < GRACE:
                continue
            freed |= seconds < GRACE + 2 * TIDY_EVERY  # it has just gone, and its page's objects with it
            stay.end_runs()
            stay.visitor.logs.file = next(
                (log.file for log in stay.visitor.logs), None
            )  # none that was refused
            own = {id(each): MEMORY.size_of(each) for each in stay.visitor.logs.files_and_tables}
            for work in stay.visitor.runs.works:
                if result := work.result:
                    problem = result.comparison.fit.problem
                    size = {id(problem): MEMORY.size_of(problem)}
                    if result.reopened:
                        own |= size
                    elif sum((draws | size).values()) <= kept_draws:
                        draws |= size
                    else:
                        work.let_go()
                        freed = True
            if seconds > 60 * KEPT_MINUTES or place >= MOST_KEPT or sum((logs | own).values()) > KEPT_LOGS:
                # In place, since Streamlit may still hold the tab's state.
                vars(stay.visitor).update(vars(Visitor()), error=EXPIRED if stay.visitor.logs else None)
                del _stays[token]
                freed = True
            else:
                logs |= own
    return freed


EXPIRED = (
    f"Your log is no longer on the server, which keeps one for up to {KEPT_MINUTES} minutes after its tab "
    "has gone. Upload it again."
)


def _reclaim() -> None:
    examples.forget()
    tidy(kept_draws=0)


def _keep_tidy() -> None:
    while True:
        time.sleep(TIDY_EVERY)
        if tidy():
            give_back()


_janitor = threading.Thread(target=_keep_tidy, daemon=True, name="qsid-janitor")
MEMORY.reclaim = _reclaim

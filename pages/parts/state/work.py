"""A visitor's runs and results. Nothing here calls Streamlit."""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass, field
from typing import Any

from qsid_core.results.comparison import Comparison
from qsid_core.workflow import Setup

from .examples import is_known, steps_of
from .jobs import Job
from .opening import opening_result
from .preview import Preview
from .runs import DirectAnswer, Result, memory_for, seconds_for


@dataclass
class Work:
    """Of one source of data."""

    result: Result | None = None
    job: Job[Result] | None = None
    started: Setup | None = None  # of the last run
    until: int | None = None  # the sweep at which that run halts, if before its end
    runs_on: bool = False  # until the verdict passes
    verdict: str = ""  # the last that did not
    direct: DirectAnswer | None = None  # what exact chains were started to check
    preview: Preview | None = None  # while a control is dragged
    to_redo: tuple[Setup, int | None] | None = None  # what was let go, and the sweep at which it had halted

    def start(
        self, setup: Setup, seconds: float = 0.0, earlier: Comparison | None = None, until: int | None = None
    ) -> None:
        self.stop()
        self.started, self.until, self.to_redo = setup, until, None
        self.runs_on, self.verdict = False, ""
        steps = _halting(steps_of(setup, earlier), until)
        # Only chains are worth slowing down to watch.
        size, expected = (0.0, 0.0) if is_known(setup) else (memory_for(setup), seconds_for(setup))
        share = earlier.fit.chains.sweeps / setup.sampling.sweeps if earlier else 0.0
        self.job = Job(
            steps, seconds, paced=lambda result: result.has_chains, size=size, expected=expected, share=share
        )

    def pause(self, paused: bool) -> None:
        if self.job:
            self.job.pause(paused)

    def stop(self) -> None:
        """End the run, and keep what it has drawn."""
        self.runs_on = False
        if self.job:
            self.job.stop()
            self.collect()

    def collect(self) -> str | None:
        """Take up the job's latest result, and let go of a job that has ended. Returns its error."""
        if not (job := self.job):
            return None
        ended = not job.active  # read first: the last result is stored before the job ends
        self.result = job.latest or self.result
        if ended:
            self.job = job.latest = self.preview = None  # a page's last refresh may still refer to the job
        self.runs_on &= not job.error
        return job.error if ended else None

    def end_run(self, redo: bool) -> None:
        """With `redo`, it starts again when the visitor returns."""
        unfinished = self.job and self.job.active
        self.stop()
        self.preview = None
        if unfinished and redo and self.started:
            self.to_redo = self.started, self.until

    def let_go(self) -> None:
        """Free the draws, which the seed gives again. Another version may have made a reopened project's."""
        if (result := self.result) and not result.reopened:
            self.to_redo = self.to_redo or (result.setup, result.comparison.fit.chains.sweeps)
            self.result = None

    def redo(self) -> None:
        if self.to_redo:
            self.start(self.to_redo[0], until=self.to_redo[1])


@dataclass
class Runs:
    """Each source of data's own work, and the jobs beside it: studies, validations and comparisons."""

    of_simulation: Work = field(default_factory=lambda: Work(opening_result()))
    of_upload: Work = field(default_factory=Work)
    aside: dict[str, tuple[object, Job[Any]]] = field(default_factory=dict)  # by name: what each is for

    @property
    def works(self) -> tuple[Work, Work]:
        return self.of_simulation, self.of_upload

    @property
    def jobs(self) -> list[Job[Any]]:
        return [*(work.job for work in self.works if work.job), *(job for _, job in self.aside.values())]

    def twin(self) -> "Runs":
        return Runs(copy(self.of_simulation), copy(self.of_upload), dict(self.aside))

    def job_for(self, name: str, key: object, start: Callable[[], Job[Any]]) -> Job[Any]:
        """The job of this name for this key. It is started if there is none, or if it was cut short."""
        known, job = self.aside.get(name, (None, None))
        if job and known == key and (job.error or job.share == 1 or not job.stopped):
            return job
        return self.put(name, key, start())

    def put(self, name: str, key: object, job: Job[Any]) -> Job[Any]:
        if name in self.aside:
            self.aside[name][1].stop()
        self.aside[name] = key, job
        return job


def _halting(steps: Iterator[tuple[float, Result]], until: int | None) -> Iterator[tuple[float, Result]]:
    for share, result in steps:
        yield share, result
        if until and result.comparison.fit.chains.sweeps >= until:
            return

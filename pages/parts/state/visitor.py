"""One visitor: their settings, logs, runs and view, which outlive any page. Nothing here calls Streamlit.

Each value has one owner, here. A widget only shows it, and sets it in a callback before the page is drawn.
The address is written from it, and read only when a tab opens.
"""

from collections.abc import Callable
from copy import copy, deepcopy
from dataclasses import dataclass, field, replace
from typing import Any, Self

from qsid_core import InputError
from qsid_core.base.errors import NoDrive, UnknownThreshold
from qsid_core.results.comparison import Comparison
from qsid_core.results.identification import check_memory
from qsid_core.workflow import FileOrigin, Setup

from .challenge import Attempt
from .comparing import Pin
from .logs import Logs
from .opening import OPENING
from .runs import Result
from .settings import (
    Settings,
    SimulationSettings,
    StudySettings,
    UploadSettings,
    simulated_setup,
    uploaded_setup,
)
from .tuning import TuneSettings
from .view import PACES, View
from .work import Runs, Work

QUICK = 2.0  # seconds that a page waits for a fit, so that it appears whole
LoopKey = tuple[str, str, str]  # the simulated system, or "" for a log; the input; the output


@dataclass
class Visitor:
    """Each source of data keeps its own settings. They are frozen: a change replaces them."""

    simulation: SimulationSettings = OPENING
    uploaded: UploadSettings = field(default_factory=UploadSettings)
    study: StudySettings = field(default_factory=StudySettings)
    tunings: dict[LoopKey, TuneSettings] = field(default_factory=dict)
    plans: dict[LoopKey, dict[str, Any]] = field(default_factory=dict)
    logs: Logs = field(default_factory=Logs)
    runs: Runs = field(default_factory=Runs)
    view: View = field(default_factory=View)
    widgets: dict[str, Any] = field(default_factory=dict)  # those that only their own page reads
    attempts: dict[object, Attempt] = field(default_factory=dict)  # at challenges
    pins: list[Pin] = field(default_factory=list)
    error: str | None = None  # of the last action; shown until the next, or until a setting changes
    error_about: Settings | None = None  # the settings at that time
    _setup: tuple[object, Setup | InputError] | None = None  # or why there is none

    def twin(self) -> Self:
        """One that goes its own way from here, with the same jobs."""
        own = {name: copy(getattr(self, name)) for name in ("tunings", "logs", "widgets", "attempts", "pins")}
        return replace(self, runs=self.runs.twin(), plans=deepcopy(self.plans), **own)

    @property
    def simulating(self) -> bool:
        return self.view.source == "Simulate"

    @property
    def settings(self) -> Settings:
        """Those of the source that is chosen."""
        return self.simulation if self.simulating else self.uploaded

    @settings.setter
    def settings(self, settings: Settings) -> None:
        if isinstance(settings, SimulationSettings):
            self.simulation = settings
        else:
            assert isinstance(settings, UploadSettings)
            self.uploaded = settings

    @property
    def picked_log(self) -> int:
        """The position of the log whose record is shown."""
        return self.view.log if not self.simulating and self.view.log < len(self.logs) else 0

    @property
    def work(self) -> Work:
        return self.runs.of_simulation if self.simulating else self.runs.of_upload

    @property
    def busy(self) -> bool:
        return self.work.job is not None

    @property
    def has_result(self) -> bool:
        """A result from another file, or from other columns, does not count."""
        if not (result := self.work.result):
            return False
        if not isinstance(origin := result.setup.origin, FileOrigin):
            return True
        settings, selection = self.uploaded, origin.selection
        columns = (selection.inputs, selection.output) == (settings.inputs, settings.output)
        return bool(self.logs and self.logs[0].digest == origin.digest and columns)

    @property
    def result(self) -> Result:
        """Raises InputError if there is none."""
        if not (self.has_result and self.work.result):
            raise InputError("These data have no result yet. Press Run on the Identify page.")
        return self.work.result

    @property
    def drawn(self) -> Result:
        """The result; or after a drag, the quick fit until the whole one is done."""
        preview = self.work.preview
        return preview.result if preview and self.busy else self.result

    @property
    def out_of_date(self) -> bool:
        """Whether the controls describe another problem than the run that is going, or else the result."""
        try:
            shown = self.work.started if self.busy and self.work.started else self.result.setup
            return self.setup().key != shown.key
        except InputError:
            return True

    @property
    def picked(self) -> int:
        """The position of the input whose response is shown."""
        return self.view.input if self.view.input < len(self.result.comparison.fit.inputs) else 0

    @property
    def shown(self) -> Comparison:
        """The result, with that input first."""
        return self.result.comparison.for_input(self.picked)

    def loop_key(self, input: int) -> LoopKey:
        """Limits and gains that were typed for one plant would not suit another."""
        origin, labels = self.result.setup.origin, self.result.comparison.fit.for_input(input).record.labels
        return "" if isinstance(origin, FileOrigin) else origin.system, labels.input, labels.output

    @property
    def tuning(self) -> TuneSettings:
        """For the input that is shown. A simulated plant is the same in every run."""
        return self.tunings.get(self.loop_key(self.picked), TuneSettings(next_run=not self.simulating))

    @tuning.setter
    def tuning(self, settings: TuneSettings) -> None:
        self.tunings[self.loop_key(self.picked)] = settings

    def attempt(self, action: Callable[..., None], *arguments: Any) -> None:
        """For a control's callback: bad input becomes a message."""
        try:
            self.error = None
            action(*arguments)
        except (UnknownThreshold, NoDrive):
            pass  # the page asks for it
        except InputError as error:
            self.error, self.error_about = str(error), self.settings

    def simulate(self, settings: SimulationSettings, pace: str | None = None) -> None:
        """Set the controls to these settings, and run. The last simulation's result is no longer shown."""
        self.simulation, self.view = settings, self.view.without_drag("Simulate")
        self.run(pace)
        self.work.result = None
        if pace == "Instant":
            self.wait()

    def setup(self) -> Setup:
        """The problem that the controls describe. Raises InputError if they describe none."""
        logs = [(log.digest, log.dialect, log.table.name) for log in self.logs]
        state = self.view.source, logs, self.settings
        if self._setup is None or self._setup[0] != state:
            try:
                self._setup = state, self.described(self.settings)
            except InputError as error:
                self._setup = state, type(error)(str(error))  # without its traceback, which holds tables
        if isinstance(found := self._setup[1], InputError):
            raise copy(found)
        return found

    def described(self, settings: Settings) -> Setup:
        if isinstance(settings, SimulationSettings):
            return simulated_setup(settings)
        assert isinstance(settings, UploadSettings)
        if not self.logs:
            raise InputError("No file is loaded yet. Upload one in the sidebar, or choose Simulate.")
        return uploaded_setup(settings, self.logs[0], self.logs.others)

    def run(self, pace: str | None = None) -> None:
        setup = self.setup()
        check_memory(setup.records, setup.model, setup.sampling)
        self.start(setup, PACES[pace or self.view.pace])

    def start(self, setup: Setup, seconds: float = 0.0, earlier: Comparison | None = None) -> None:
        self.error = self.error_about = None
        self.work.preview = self.work.preview if self.view.drag else None
        self.work.start(setup, seconds, earlier)

    def wait(self, seconds: float = QUICK) -> None:
        if job := self.work.job:
            job.wait(seconds)
            self.collect()

    def catch_up(self) -> None:
        """Fit data that have no result yet, and whatever a drag has changed. Each is tried once."""
        work = self.work
        work.redo()
        if self.has_result and not self.view.drag:
            return
        try:
            key = self.setup().key
        except InputError:
            return  # the page's notices show it
        if key != (work.started and work.started.key) and (self.busy or self.out_of_date):
            refused = self.error
            self.attempt(self.run, "Instant")
            self.error = self.error or refused
            if self.view.drag:
                self.wait()

    def collect(self) -> None:
        """Take up the run's latest result, or its error."""
        if self.error_about not in (None, self.settings):
            self.error = self.error_about = None
        if error := self.work.collect():
            self.error, self.error_about = error, self.settings

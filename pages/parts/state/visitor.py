"""One visitor's data, settings and results. They outlive any page. Nothing here calls Streamlit."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from qsid_core import InputError
from qsid_core.base.errors import Choice
from qsid_core.data.record import Labels
from qsid_core.files.logs.pairs import RunnersUp
from qsid_core.files.logs.table import Table
from qsid_core.files.logs.validation_log import Columns
from qsid_core.files.outputs.summary import each_input
from qsid_core.results.comparison import Comparison
from qsid_core.results.headline import Headline
from qsid_core.results.identification import check_memory
from qsid_core.workflow import FileOrigin, Log, Setup

from .challenge import Attempt
from .comparing import Pin
from .jobs import Job
from .opening import OPENING, opening_result
from .preview import check_quick, preview_of
from .runs import DirectAnswer, Result
from .scenarios import Scenario
from .settings import (
    Settings,
    SimulationSettings,
    StudySettings,
    UploadSettings,
    moved,
    simulated_setup,
    uploaded_setup,
)
from .tuning import TuneSettings
from .work import Work

PACES = {"Slow": 30.0, "Normal": 8.0, "Instant": 0.0}  # seconds for a run
MOST_RUN_ON = 150_000  # sweeps that the paper's chains may reach unasked
QUICK = 2.0  # seconds that a page waits for a fit, so that it appears whole


class BeforeDrag(NamedTuple):
    """What a drag replaces, and for which source of data."""

    source: str
    method: str
    noise: str

    @property
    def noise_in_drag(self) -> str:
        """The paper's noise is white."""
        return "white" if (self.method, self.noise) == ("paper", "auto") else self.noise


@dataclass(frozen=True, eq=False)
class Offer:
    """A file as it arrived."""

    data: bytes = field(repr=False)
    name: str


@dataclass(frozen=True)
class Upload(Log):
    """A log, and the columns that were proposed for it."""

    proposals: list[Choice]
    file: Offer | None = None  # to read it again; a project's logs have none


@dataclass(frozen=True, kw_only=True)
class View:
    """What the visitor is looking at. None of it changes a set-up's numbers."""

    source: str = "Simulate"  # or "Upload"
    pace: str = "Normal"  # one of PACES
    pace_shown: str | None = None  # at the page's last refresh
    drag: bool = False  # refit whenever a control moves
    before_drag: BeforeDrag | None = None
    baselines: bool = False
    input: int = 0  # whose response is shown
    log: int = 0  # whose record is shown
    lag: int | str = "peak"  # whose chain is drawn
    scenario: Scenario | None = None  # the last one opened from the gallery

    def without_drag(self, source: str) -> "View":
        """For new settings, which the method from before a drag must not overwrite."""
        return replace(self, source=source, drag=False, before_drag=None)


@dataclass
class Visitor:
    """Each source of data keeps its own settings. They are frozen: a change replaces them."""

    simulation: SimulationSettings = OPENING
    uploaded: UploadSettings = field(default_factory=UploadSettings)
    study: StudySettings = field(default_factory=StudySettings)
    view: View = field(default_factory=View)
    widgets: dict[str, Any] = field(default_factory=dict)  # those that only their own page reads
    file: Offer | None = None  # the last one offered, even if it could not be read
    upload: Upload | None = None
    others: tuple[Upload, ...] = ()  # further logs of the same plant
    second: Table | None = None  # to validate on
    second_columns: Columns = field(default_factory=Columns)  # of that, or else of the first log
    of_simulation: Work = field(default_factory=lambda: Work(opening_result()))
    of_upload: Work = field(default_factory=Work)
    attempts: dict[object, Attempt] = field(default_factory=dict)  # at challenges
    pins: list[Pin] = field(default_factory=list)
    tunings: dict[tuple[str, Labels], TuneSettings] = field(default_factory=dict)  # by `loop_key`
    studies: dict[str, Job[Any]] = field(default_factory=dict)  # and the second fit that validation needs
    held_out: object = None  # the key of the result that this second fit is for
    direct: DirectAnswer | None = None
    error: str | None = None  # of the last action; shown until the next, or until a setting changes
    error_about: Settings | None = None  # the settings at that time
    _setup: tuple[object, Setup | str] | None = None  # or why there is none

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
    def logs(self) -> tuple[Upload, ...]:
        return (self.upload, *self.others) if self.upload else ()

    @property
    def files_and_tables(self) -> list[object]:
        """What cannot be computed again."""
        return [*self.logs, *(log.file for log in self.logs), self.second]

    @property
    def name_of_logs(self) -> str:
        return f"{len(self.logs)} logs" if self.others else self.logs[0].table.name

    @property
    def picked_log(self) -> int:
        """The position of the log whose record is shown."""
        return self.view.log if not self.simulating and self.view.log < len(self.logs) else 0

    @property
    def work(self) -> Work:
        return self.of_simulation if self.simulating else self.of_upload

    @property
    def job(self) -> Job[Result] | None:
        return self.work.job

    @property
    def busy(self) -> bool:
        return self.job is not None

    @property
    def has_result(self) -> bool:
        """A result from another file, or from other columns, does not count."""
        if not (result := self.work.result):
            return False
        if not isinstance(origin := result.setup.origin, FileOrigin):
            return True
        settings, selection = self.uploaded, origin.selection
        columns = (selection.inputs, selection.output) == (settings.input, settings.output)
        return bool(self.upload and self.upload.digest == origin.digest and columns)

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
        try:
            return self.setup().key != self.result.key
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

    def loop_key(self, input: int) -> tuple[str, Labels]:
        """Limits and gains that were typed for one pair of columns would not suit another."""
        return self.view.source, self.result.comparison.fit.for_input(input).record.labels

    @property
    def tuning(self) -> TuneSettings:
        """For the input that is shown. A simulated plant is the same in every run."""
        return self.tunings.get(self.loop_key(self.picked), TuneSettings(next_run=not self.simulating))

    @tuning.setter
    def tuning(self, settings: TuneSettings) -> None:
        self.tunings[self.loop_key(self.picked)] = settings

    def begin_tuning(self) -> None:
        """From now on, the report and the project carry this loop."""
        self.tunings.setdefault(self.loop_key(self.picked), self.tuning)

    @property
    def proposals(self) -> list[Choice]:
        """The proposed columns that the visitor has kept."""
        made = self.upload.proposals if self.upload else []
        now = vars(self.uploaded) | {"input": ", ".join(self.uploaded.input)}
        return [choice for choice in made if (now.get(choice.name) or "none") == choice.value]

    @property
    def other_pairs(self) -> list[tuple[str, str]]:
        """The inputs and outputs that were proposed or came close, without the one in use."""
        made = {choice.name: choice for choice in (self.upload.proposals if self.upload else ())}
        if not isinstance(close := made.get("runners-up"), RunnersUp):
            return []
        pairs = [(made["input"].value, made["output"].value), *close.pairs]
        return [(u, y) for u, y in pairs if ((u,), y) != (self.uploaded.input, self.uploaded.output)]

    def attempt(self, action: Callable[..., None], *arguments: Any) -> None:
        """For a control's callback: bad input becomes a message."""
        try:
            self.error = None
            action(*arguments)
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
                self._setup = state, self._described(self.settings)
            except InputError as error:
                self._setup = state, str(error)
        if isinstance(found := self._setup[1], str):
            raise InputError(found)
        return found

    def _described(self, settings: Settings) -> Setup:
        if isinstance(settings, SimulationSettings):
            return simulated_setup(settings)
        assert isinstance(settings, UploadSettings)
        if self.upload is None:
            raise InputError("No file is loaded yet. Upload one in the sidebar, or choose Simulate.")
        return uploaded_setup(settings, self.upload, self.others)

    def run(self, pace: str | None = None) -> None:
        setup = self.setup()
        check_memory(setup.records, setup.model, setup.sampling)
        self.start(setup, PACES[pace or self.view.pace])

    def run_paper(self) -> None:
        """By the paper's method, which takes the noise for white and cannot follow a slider."""
        self.settings = replace(self.settings, method="paper", noise="auto")
        self.view = self.view.without_drag(self.view.source)
        self.run()
        self.work.runs_on = True

    def _run_on(self) -> None:
        """Continue chains that ended short of their verdict, for as long as it asks for a few more sweeps."""
        found, self.work.runs_on = self.result.comparison.fit.diagnostics, False
        if (sweeps := found.suggested_sweeps) and sweeps <= MOST_RUN_ON and not self.out_of_date:
            self.extend(sweeps, PACES[self.view.pace])
            self.work.runs_on, self.work.verdict = True, found.verdict.partition(" Run about")[0]

    def follow_drag(self) -> None:
        """Only the direct method is quick enough for a drag. The visitor's own comes back afterwards."""
        settings, before = self.settings, self.view.before_drag
        if before and (not self.view.drag or before.source != self.view.source):
            name = "simulation" if before.source == "Simulate" else "uploaded"
            if (held := getattr(self, name)).method == "direct":
                noise = before.noise if held.noise == before.noise_in_drag else held.noise
                setattr(self, name, replace(held, method=before.method, noise=noise))
            self.view = replace(self.view, before_drag=None)
            if before.source == self.view.source and self.settings != settings:
                self.attempt(self.run, "Instant")
        if self.view.drag:
            now = BeforeDrag(self.view.source, settings.method, settings.noise)
            self.view = replace(self.view, before_drag=self.view.before_drag or now)
            self.settings = replace(settings, method="direct", noise=now.noise_in_drag)

    def start(self, setup: Setup, seconds: float = 0.0, earlier: Comparison | None = None) -> None:
        self.error = self.error_about = None
        self.work.preview = self.work.preview if self.view.drag else None
        self.work.start(setup, seconds, earlier)

    def wait(self, seconds: float = QUICK) -> None:
        if job := self.job:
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

    def follow(self, name: str, value: float) -> Result:
        """A quick fit with one slider at `value`, which is not kept. Raises InputError if there is none."""
        work, settings = self.work, moved(self.settings, name, value)
        check_quick(settings, self.result)
        work.preview = preview = preview_of(self._described(settings), work.preview or self.result)
        return preview.result

    def extend(self, sweeps: int, seconds: float = 0.0) -> None:
        """Continue the result's chains."""
        result = self.result
        if not self.out_of_date:
            self.settings = replace(self.settings, sweeps=sweeps)
        setup = replace(result.setup, sampling=replace(result.setup.sampling, sweeps=sweeps))
        self.start(setup, seconds, result.comparison)

    def check_with_chains(self) -> None:
        """Run the direct result's set-up again, by the full method."""
        result, fit = self.result, self.result.comparison.fit
        if not self.out_of_date:
            self.settings = replace(self.settings, method="full")
        setup = replace(result.setup, sampling=replace(result.setup.sampling, method="full"))
        self.direct = DirectAnswer(setup, tuple(map(Headline.of, each_input(fit))))
        self.start(setup)

    def pause(self, paused: bool) -> None:
        if self.job:
            self.job.pause(paused)

    def stop(self) -> None:
        self.work.stop()

    def collect(self) -> None:
        """Take up the run's latest result, or its error."""
        if self.error_about not in (None, self.settings):
            self.error = self.error_about = None
        if error := self.work.collect():
            self.error, self.error_about, self.work.runs_on = error, self.settings, False
        if self.work.runs_on and not self.busy and self.has_result:
            self._run_on()

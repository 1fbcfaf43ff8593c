"""One visitor's data, settings and results. They outlive any page."""

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields, replace

import streamlit as st

from qsid_core import InputError, identify, sample
from qsid_core.comparison import Comparison
from qsid_core.files.reader import read_table
from qsid_core.files.selection import Selection, propose_columns, quantized, select
from qsid_core.files.table import Table
from qsid_core.identification import resume

from .jobs import Job
from .settings import DEFAULTS, Setup, Values, model_of, quantizer_of, sampling_of, simulated_setup

PACES = {"Slow": 30.0, "Normal": 8.0, "Instant": 0.0}  # seconds for a run


@dataclass(frozen=True)
class Result:
    setup: Setup
    comparison: Comparison

    @property
    def key(self) -> object:
        return self.setup.key


@st.cache_resource(show_spinner="Drawing the paper's example…")
def opening_result() -> Result:
    """The same for everyone, and never changed."""
    setup = simulated_setup(DEFAULTS["Simulate"])
    fit = identify(setup.dataset.record, setup.quantizer, setup.model, setup.sampling)
    return Result(setup, Comparison.of(setup.dataset, fit))


@dataclass
class Visitor:
    profiles: dict[str, Values] = field(default_factory=lambda: {k: dict(v) for k, v in DEFAULTS.items()})
    view: Values = field(default_factory=lambda: {"source": "Simulate", "pace": "Normal"})
    table: Table | None = None
    digest: str = ""
    job: Job[Result] | None = None
    result: Result = field(default_factory=opening_result)
    error: str | None = None  # of the last action; shown until the next
    started: object = None  # the key of the last run that was started
    _setup: tuple[object, Setup] | None = None

    @property
    def simulating(self) -> bool:
        return bool(self.view["source"] == "Simulate")

    @property
    def values(self) -> Values:
        return self.profiles[self.view["source"]]

    @property
    def busy(self) -> bool:
        return self.job is not None

    def load(self, data: bytes, name: str) -> None:
        """Take an uploaded file. If it cannot be read, the earlier one stays."""
        table = read_table(data, name)
        self.profiles["Upload"] |= asdict(propose_columns(table))
        self.table, self.digest = table, hashlib.sha256(data).hexdigest()

    def setup(self) -> Setup:
        """The problem that the controls describe. Raises InputError if they describe none."""
        state = self.view["source"], self.digest, dict(self.values)
        if self._setup is None or self._setup[0] != state:
            self._setup = state, simulated_setup(self.values) if self.simulating else self._uploaded_setup()
        return self._setup[1]

    def _uploaded_setup(self) -> Setup:
        if self.table is None:
            raise InputError("No file is loaded yet. Upload one in the sidebar, or choose Simulate.")
        values = self.values
        selection = Selection(**{part.name: values[part.name] for part in fields(Selection)})
        dataset = select(self.table, selection)
        quantizer = quantizer_of(values, None if values["quantize"] else dataset.record.y)
        if values["quantize"]:
            dataset = quantized(dataset, quantizer)
        quantizer.intervals(dataset.record.y, dataset.record.rows)
        origin = self.digest, selection, values["quantize"]
        return Setup(origin, dataset, quantizer, model_of(values), sampling_of(values))

    def run(self, pace: str | None = None) -> None:
        setup = self.setup()
        self.stop()
        self.started = setup.key
        self.error, self.job = None, Job(_steps(setup), PACES[pace or self.view["pace"]])

    def follow(self) -> None:
        """Refit at once if a control has moved."""
        if self.setup().key not in (self.started, None if self.busy else self.result.key):
            self.run("Instant")
            assert self.job
            self.job.wait(2.0)  # a quick fit then appears whole, without its first sweeps flashing by
            self.collect()

    def extend(self, sweeps: int) -> None:
        """Continue the result's chains."""
        self.stop()
        result = self.result
        setup = replace(result.setup, sampling=replace(result.setup.sampling, sweeps=sweeps))
        with suppress(InputError):
            if self.setup().key == result.key:
                self.values["sweeps"] = sweeps
        self.error, self.job = None, Job(_steps(setup, result.comparison))

    def stop(self) -> None:
        """End the run, and keep what it has drawn."""
        if self.job:
            self.job.stop()
            self.collect()

    def collect(self) -> None:
        """Take up the job's latest result, and let go of a job that has ended."""
        if job := self.job:
            ended = not job.active  # read first: the last result is stored before the job ends
            self.result = job.latest or self.result
            if ended:
                self.error, self.job = job.error, None


def _steps(setup: Setup, comparison: Comparison | None = None) -> Iterator[tuple[float, Result]]:
    """A new run, or the continuation of `comparison`'s."""
    if comparison:
        steps = resume(comparison.fit, setup.sampling.sweeps)
    else:
        steps = sample(setup.dataset.record, setup.quantizer, setup.model, setup.sampling)
    for progress in steps:
        fit = progress.fit
        comparison = comparison.updated(fit) if comparison else Comparison.of(setup.dataset, fit)
        if progress.done == progress.total:
            _ = fit.warnings  # worked out here, where no page waits for them
        yield progress.done / progress.total, Result(setup, comparison)


def current() -> Visitor:
    if "visitor" not in st.session_state:
        st.session_state["visitor"] = Visitor()
    visitor: Visitor = st.session_state["visitor"]
    visitor.collect()
    return visitor

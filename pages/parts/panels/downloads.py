"""A visitor's result, as files. Nothing here calls Streamlit."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from pages.parts.state import loops
from pages.parts.state.jobs import Job
from pages.parts.state.visitor import Visitor
from qsid_core import Fit, InputError
from qsid_core.base.limits import MOST_FILE_BYTES, check_size
from qsid_core.files.outputs import script
from qsid_core.files.outputs.project import Project, project_bytes
from qsid_core.files.outputs.report import report
from qsid_core.results.tuning import Tuning
from qsid_core.workflow import FileOrigin, Setup

from .validating import validation_of

PROJECT = "project.qsid"
POLL = 0.5  # seconds


def exported(visitor: Visitor, write: Callable[[Fit], str | bytes]) -> str | bytes:
    """The visitor's fit, as `write` formats it."""
    return write(visitor.result.comparison.fit)


def tunings_of(visitor: Visitor) -> tuple[Tuning, ...]:
    """Of each input that was looked at on Tune, and has gains."""
    fit, found = visitor.result.comparison.fit, []
    for at in range(len(fit.inputs)):
        if settings := visitor.tunings.get(visitor.loop_key(at)):
            with suppress(InputError):  # the Tune page says why
                request = settings.request(fit, at)
                found.append(Tuning.of(request, loops.tuned(fit, request)))
    return tuple(found)


def report_of(visitor: Visitor) -> str:
    """The HTML report. It waits for the validation."""
    validation = None
    with suppress(InputError):  # the Results page says why
        while isinstance(validation := validation_of(visitor), Job):
            validation.wait(POLL)
    setup = visitor.result.setup
    return report(
        visitor.result.comparison,
        setup.choices,
        None if isinstance(validation, Job) else validation,
        setup.datasets[1:],
        tunings_of(visitor),
        visitor.simulating,
    )


def project_of(visitor: Visitor) -> bytes:
    """Raises InputError if it would be too large to upload."""
    setup = visitor.result.setup
    others = tuple(whole for _, whole in setup.others)
    fit = visitor.result.comparison.fit
    data = project_bytes(Project(setup.whole, setup.span, setup.model, fit, others, tunings_of(visitor)))
    cure = "The dashboard could not open it again. Use fewer sweeps, chains, lags or logs."
    check_size(len(data), MOST_FILE_BYTES, "The project", cure)
    return data


def _source(setup: Setup) -> list[str]:
    """The script's lines that make the data."""
    if not isinstance(first := setup.origin, FileOrigin):
        return script.from_simulation(first)
    logs = [(first, setup.whole), *setup.others]
    files = [(whole.name, origin.dialect, origin.selection) for origin, whole in logs if origin.dialect]
    if len(files) < len(logs):
        return script.from_project(PROJECT)
    if setup.others:
        return script.from_files(files, first.quantize)
    return script.from_file(*files[0], first.quantize)


def script_of(visitor: Visitor) -> str:
    """Python that repeats the result, for as many sweeps as were drawn. The direct method runs to its end."""
    setup, fit = visitor.result.setup, visitor.result.comparison.fit
    source = _source(setup)
    sampling, done = fit.sampling, fit.chains.sweeps
    if visitor.result.has_chains:
        sampling = replace(sampling, sweeps=done, burn_in=min(sampling.burn_in, done - 1))
    # The model is as it was given. The fit's own has an n, which would rule out poles.
    return script.script(
        source,
        setup.span,
        setup.quantizer,
        setup.model,
        sampling,
        len(fit.inputs) > 1,
        fit.rate is not None,
        with_next_run=not (visitor.simulating or fit.is_next_run),
        tunings=tunings_of(visitor),
    )

"""A visitor's result, as files. Nothing here calls Streamlit."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from pages.parts.state.visitor import Visitor
from qsid_core import Fit, InputError
from qsid_core.files.outputs import script
from qsid_core.files.outputs.project import Project, project_bytes
from qsid_core.files.outputs.report import report
from qsid_core.workflow import FileOrigin

from .validating import validation_of

PROJECT = "project.qsid"


def exported(visitor: Visitor, write: Callable[[Fit], str | bytes]) -> str | bytes:
    """The visitor's fit, as `write` formats it."""
    return write(visitor.result.comparison.fit)


def report_of(visitor: Visitor) -> str:
    """The HTML report, with the validation if that is ready."""
    validation = None
    with suppress(InputError):  # the Results page says why
        validation = validation_of(visitor)
    return report(visitor.result.comparison, visitor.result.setup.choices, validation)


def project_of(visitor: Visitor) -> bytes:
    setup = visitor.result.setup
    return project_bytes(Project(setup.whole, setup.span, setup.model, visitor.result.comparison.fit))


def script_of(visitor: Visitor) -> str:
    """Python that repeats the result, for as many sweeps as were drawn. The direct method runs to its end."""
    setup, fit = visitor.result.setup, visitor.result.comparison.fit
    if not isinstance(origin := setup.origin, FileOrigin):
        source = script.from_simulation(origin)
    elif origin.dialect:
        source = script.from_file(setup.whole.name, origin.dialect, origin.selection, origin.quantize)
    else:
        source = script.from_project(PROJECT)
    sampling, done = fit.sampling, fit.chains.sweeps
    if visitor.result.has_chains:
        sampling = replace(sampling, sweeps=done, burn_in=min(sampling.burn_in, done - 1))
    # The model is as it was given. The fit's own has an n, which would rule out poles.
    return script.script(
        source, setup.span, setup.quantizer, setup.model, sampling, len(fit.inputs) > 1, fit.rate is not None
    )

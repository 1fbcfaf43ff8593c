"""Validation: on a second file, on the rows outside the fitted range, or else on the record's end."""

import streamlit as st

from pages.parts.state.jobs import Job
from pages.parts.state.memo import kept
from pages.parts.state.memory import MEMORY
from pages.parts.state.runs import memory_for
from pages.parts.state.uploads import READING
from pages.parts.state.visitor import Visitor
from pages.parts.widgets import text
from pages.parts.widgets.plot import chart
from qsid_core import InputError, Record
from qsid_core.charts.results import validation_chart
from qsid_core.data.quantizers import Quantizer
from qsid_core.files.logs.reader import read_table
from qsid_core.files.logs.selection import validation_record
from qsid_core.files.logs.table import Table
from qsid_core.files.outputs.validation_summary import validation_facts
from qsid_core.results.comparison import Comparison
from qsid_core.results.holdout import hold_out, unseen
from qsid_core.results.validation import Validation, validate
from qsid_core.workflow import FileOrigin

from . import running

JOB = "validation"  # its name among the visitor's studies


def _on_second_file(
    result: Comparison, origin: FileOrigin, quantizer: Quantizer, second: Table
) -> Validation | None:
    record = validation_record(second, origin.selection, quantizer if origin.quantize else None)
    return _on_unseen(result, record)


def _on_unseen(result: Comparison, record: Record) -> Validation | None:
    rest = unseen(result.fit.record, record)
    return validate(result.fit, rest, result.method) if rest else None


def _second_fit(visitor: Visitor) -> Job[Validation | None] | None:
    """The job that holds out the end of the result's record, unless there is none or it was stopped."""
    job = visitor.studies.get(JOB)
    usable = job and visitor.held_out == visitor.result.key and (job.latest or job.error or not job.stopped)
    return job if usable else None


def _start_second_fit(visitor: Visitor) -> Job[Validation | None]:
    setup, result = visitor.result.setup, visitor.result.comparison
    if JOB in visitor.studies:
        visitor.studies[JOB].stop()
    steps = hold_out(result.fit.record, setup.quantizer, setup.model, setup.sampling, result.method)
    visitor.held_out, visitor.studies[JOB] = setup.key, Job(steps, size=memory_for(setup))
    return visitor.studies[JOB]


def validation_of(visitor: Visitor) -> tuple[Validation, str] | None:
    """The scores and their data's name; None while they await the second fit, which `show` starts."""
    setup, result, second = visitor.result.setup, visitor.result.comparison, visitor.second
    if (
        second
        and isinstance(setup.origin, FileOrigin)
        and (found := kept(_on_second_file, result, setup.origin, setup.quantizer, second))
    ):
        return found, second.name
    if found := kept(_on_unseen, result, setup.whole.record):
        return found, "the held-out range"
    job = _second_fit(visitor)
    if job and job.error:
        raise InputError(job.error)
    return (job.latest, "") if job and job.latest else None


def _await(job: Job[Validation | None]) -> None:
    def view() -> None:
        if not job.active:
            st.rerun()
        fitting = "Fitting again without the record's end, to test the model on rows that it has not seen…"
        st.progress(job.share, running.waiting(job) if job.place else fitting)

    running.refreshing(view, 0.5)


def show(visitor: Visitor) -> None:
    setup = visitor.result.setup

    def take() -> None:
        file, visitor.second = st.session_state["second"], None
        if file and isinstance(setup.origin, FileOrigin):
            MEMORY.make_room(READING * file.size, "Reading this file")
            visitor.second = read_table(file.getvalue(), file.name, setup.origin.dialect)
            MEMORY.hold(visitor.second, 2 * file.size)

    st.markdown("**Validation**")
    left, right = st.columns(2)
    try:
        found = validation_of(visitor)
    except InputError as error:
        with left:
            text.error(error)
    else:
        with left:
            if found:
                figure = validation_chart(found[0], setup.whole.record.labels)
                chart("validation", figure, 280, (setup.key, found[1]))
            else:
                _await(_second_fit(visitor) or _start_second_fit(visitor))
        with right:
            text.facts(validation_facts(*found).items() if found else [])
    if isinstance(setup.origin, FileOrigin):
        with right:
            help = "It needs the same columns, from the same sensor."
            st.file_uploader(
                "Test it on a second file", key="second", help=help, on_change=visitor.attempt, args=(take,)
            )

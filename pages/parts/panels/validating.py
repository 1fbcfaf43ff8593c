"""Validation: on a second file or other columns; else each of several logs from the others; else on the rows
outside the fitted range; else on the record's end."""

import html
from collections.abc import Iterator, Sequence
from typing import Any

import streamlit as st

from pages.parts.state.jobs import Job
from pages.parts.state.memo import kept
from pages.parts.state.runs import memory_for, seconds_for
from pages.parts.state.uploads import take_second
from pages.parts.state.visitor import Visitor
from pages.parts.state.workers import remote
from pages.parts.widgets import text
from pages.parts.widgets.plot import chart
from qsid_core import InputError, Record
from qsid_core.charts.results import validation_chart
from qsid_core.data.quantizers import Quantizer
from qsid_core.files.logs.table import Table
from qsid_core.files.logs.validation_log import Columns, data_name, validation_record
from qsid_core.files.outputs.validation_summary import summary_of, validation_table
from qsid_core.results.comparison import Comparison
from qsid_core.results.holdout import EachLog, each_from_others, hold_out, unseen
from qsid_core.results.validation import Validation, validate
from qsid_core.workflow import FileOrigin

from . import logs, running

JOB = "validation"  # its name among the visitor's studies


def _on_other_data(
    result: Comparison, origin: FileOrigin, quantizer: Quantizer, table: Table, first: Table, columns: Columns
) -> Validation | None:
    applied = quantizer if origin.quantize else None
    record = validation_record(table, first, origin.selection, result.fit.record, applied, columns)
    return _on_unseen(result, record)


def _on_unseen(result: Comparison, record: Record) -> Validation | None:
    rest = unseen(result.fit.records, record)
    return validate(result.fit, rest, result.method) if rest else None


def _second_fit(visitor: Visitor) -> Job[Any] | None:
    """The job that holds out each log, or a single one's end, unless there is none or it was stopped."""
    job = visitor.studies.get(JOB)
    usable = job and visitor.held_out == visitor.result.key and (job.latest or job.error or not job.stopped)
    return job if usable else None


def _start_second_fit(visitor: Visitor) -> Job[Any]:
    setup, result = visitor.result.setup, visitor.result.comparison
    if JOB in visitor.studies:
        visitor.studies[JOB].stop()
    given = setup.quantizer, setup.model, setup.sampling, result.method
    steps: Iterator[tuple[float, Any]] = (
        remote(each_from_others, setup.records, *given)
        if setup.others
        else remote(hold_out, result.fit.record, *given)
    )
    visitor.held_out, visitor.studies[JOB] = (
        setup.key,
        Job(steps, size=memory_for(setup), expected=seconds_for(setup) * len(setup.records)),
    )
    return visitor.studies[JOB]


def validation_of(visitor: Visitor) -> tuple[Validation, str] | EachLog | None:
    """The scores and their data's name, or each log's. None while they await the job that `show` starts."""
    setup, result, columns = visitor.result.setup, visitor.result.comparison, visitor.second_columns
    if isinstance(setup.origin, FileOrigin) and visitor.upload and (visitor.second or any(columns)):
        first = visitor.upload.table
        table = visitor.second or first
        if found := kept(_on_other_data, result, setup.origin, setup.quantizer, table, first, columns):
            return found, data_name(table, first, setup.origin.selection, columns)
    if not setup.others and (found := kept(_on_unseen, result, setup.whole.record)):
        return found, "the held-out range"
    job = _second_fit(visitor)
    if job and job.error:
        raise InputError(job.error)
    if not (job and job.latest):
        return None
    return job.latest if setup.others else (job.latest, "")


def _await(job: Job[Any], without: str) -> None:
    def view() -> None:
        if not job.active:
            st.rerun()
        fitting = f"Fitting again without {without}, to test the model on rows that it has not seen…"
        st.progress(job.share, running.waiting(job) if job.place else fitting)

    running.refreshing(view, 0.5)


def _picked_log(visitor: Visitor, found: EachLog) -> None:
    setup, at = visitor.result.setup, visitor.picked_log
    record = setup.records[at]
    if not (own := found.by_position.get(at)):
        st.info(text.literal(f"{record.name} could not be scored. Pick another log to see its prediction."))
        return
    chart("validation", validation_chart(own, setup.whole.record.labels), 340, (setup.key, at))
    st.caption(text.literal(f"{record.name}, predicted from the other logs."))


def _table(validation: Validation) -> None:
    headings, *rows = validation_table(validation)
    cells = ["".join(f"<th>{html.escape(cell)}</th>" for cell in headings)]
    cells += ["".join(f"<td>{html.escape(cell)}</td>" for cell in row) for row in rows]
    st.html(f'<table class="qsid-scores">{"".join(f"<tr>{row}</tr>" for row in cells)}</table>')


def _other_data(visitor: Visitor, origin: FileOrigin, first: Table) -> None:
    """Controls for a second file, and for the columns to validate on."""

    def take(visitor: Visitor, files: Sequence[tuple[bytes, str]]) -> None:
        take_second(visitor, *files[0], origin.dialect)

    def put_away() -> None:
        visitor.second, visitor.second_columns = None, Columns()

    def choose() -> None:
        visitor.second_columns = Columns(tuple(st.session_state[inputs]), st.session_state[output] or "")

    left, right = st.columns(2)
    with left:
        logs.uploader(visitor, "Test it on another file", "second", take, help="From the same sensor.")
        if visitor.second:
            st.button(f"Put {text.literal(visitor.second.name)} away", on_click=put_away)
    names, chosen = [column.name for column in (visitor.second or first).usable], visitor.second_columns
    inputs, output = "validation inputs", "validation output"
    st.session_state[inputs] = [name for name in chosen.inputs if name in names]
    st.session_state[output] = chosen.output if chosen.output in names else None
    help = "A column of the other file; or of the fitted one, if it holds a second test."
    shared: dict[str, Any] = {"help": help, "on_change": choose, "placeholder": "As fitted"}
    of_inputs, of_output = right.columns(2)
    of_inputs.multiselect("Test on the input", names, key=inputs, **shared)
    of_output.selectbox("Test on the output", names, index=None, key=output, **shared)


def show(visitor: Visitor) -> None:
    setup = visitor.result.setup
    st.markdown("**Validation**")
    left, right = st.columns(2)
    try:
        found = validation_of(visitor)
    except InputError as error:
        with left:
            text.error(error)
    else:
        with left:
            if isinstance(found, EachLog):
                _picked_log(visitor, found)
            elif found:
                figure = validation_chart(found[0], setup.whole.record.labels)
                chart("validation", figure, 340, (setup.key, found[1]))
            else:
                without = "each log in turn" if setup.others else "the record's end"
                _await(_second_fit(visitor) or _start_second_fit(visitor), without)
        if found:
            scores, facts = summary_of(found)
            with right:
                st.markdown(text.literal(facts.pop("Validation")))
                _table(scores)
            text.facts(facts.items())
    if isinstance(setup.origin, FileOrigin) and visitor.upload:
        _other_data(visitor, setup.origin, visitor.upload.table)

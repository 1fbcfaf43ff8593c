"""Validation: on a second file; else each of several logs from the others; else on the rows outside the
fitted range; else on the record's end."""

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
from qsid_core.files.logs.selection import validation_record
from qsid_core.files.logs.table import Table
from qsid_core.files.outputs.validation_summary import each_log_facts, validation_facts
from qsid_core.results.comparison import Comparison
from qsid_core.results.holdout import EachLog, each_from_others, hold_out, unseen
from qsid_core.results.other_run import validate_run
from qsid_core.results.validation import Validation, validate
from qsid_core.workflow import FileOrigin

from . import logs, running

JOB = "validation"  # its name among the visitor's studies


def _on_second_file(
    result: Comparison, origin: FileOrigin, quantizer: Quantizer, second: Table
) -> Validation | None:
    record = validation_record(second, origin.selection, quantizer if origin.quantize else None)
    return _on_unseen(result, record)


def _on_unseen(result: Comparison, record: Record) -> Validation | None:
    for fitted in result.fit.records:
        if not (rest := unseen(fitted, record)):
            return None
        record = rest
    scorer = validate_run if len(result.fit.records) > 1 else validate
    return scorer(result.fit, record, result.method)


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
    setup, result, second = visitor.result.setup, visitor.result.comparison, visitor.second
    if (
        second
        and isinstance(setup.origin, FileOrigin)
        and (found := kept(_on_second_file, result, setup.origin, setup.quantizer, second))
    ):
        return found, second.name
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
    chart("validation", validation_chart(own, setup.whole.record.labels), 280, (setup.key, at))
    st.caption(text.literal(f"{record.name}, predicted from the other logs."))


def show(visitor: Visitor) -> None:
    setup = visitor.result.setup

    def take(visitor: Visitor, files: Sequence[tuple[bytes, str]]) -> None:
        assert isinstance(setup.origin, FileOrigin)
        take_second(visitor, *files[0], setup.origin.dialect)

    st.markdown("**Validation**")
    left, right = st.columns(2)
    try:
        found = validation_of(visitor)
    except InputError as error:
        with left:
            text.error(error)
    else:
        facts = {}
        with left:
            if isinstance(found, EachLog):
                facts = each_log_facts(found)
                _picked_log(visitor, found)
            elif found:
                facts = validation_facts(*found)
                figure = validation_chart(found[0], setup.whole.record.labels)
                chart("validation", figure, 280, (setup.key, found[1]))
            else:
                without = "each log in turn" if setup.others else "the record's end"
                _await(_second_fit(visitor) or _start_second_fit(visitor), without)
        with right:
            text.facts(facts.items())
    if isinstance(setup.origin, FileOrigin):
        with right:
            help = "It needs the same columns, from the same sensor."
            logs.uploader(visitor, "Test it on another file", "second", take, help=help)
            if visitor.second:
                label = f"Put {text.literal(visitor.second.name)} away"
                st.button(label, on_click=setattr, args=(visitor, "second", None))

"""Validation: on a second file or other columns; else each of several logs from the others; else on the rows
outside the fitted range; else on the record's end."""

import html
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import streamlit as st

from pages.parts.state.jobs import Job
from pages.parts.state.memo import kept
from pages.parts.state.runs import Result, memory_for, seconds_for
from pages.parts.state.uploads import take_second
from pages.parts.state.visitor import Visitor
from pages.parts.state.workers import remote
from pages.parts.widgets import text
from pages.parts.widgets.controls import Controls, Fields
from pages.parts.widgets.plot import chart
from qsid_core import InputError, Record
from qsid_core.charts.results import validation_chart
from qsid_core.data.quantizers import Quantizer
from qsid_core.files.logs.table.table import Table
from qsid_core.files.logs.validation_log import Columns, data_name, validation_record
from qsid_core.files.outputs.validation_summary import summary_of, validation_table
from qsid_core.results.comparison import Comparison
from qsid_core.results.holdout import EachLog, each_from_others, hold_out, unseen
from qsid_core.results.validation import Validation, validate
from qsid_core.workflow import FileOrigin

from . import logs, running


def _on_other_data(
    result: Comparison, origin: FileOrigin, quantizer: Quantizer, table: Table, first: Table, columns: Columns
) -> Validation | None:
    applied = quantizer if origin.quantize else None
    record = validation_record(table, first, origin.selection, result.fit.record, applied, columns)
    return _on_unseen(result, record)


def _on_unseen(result: Comparison, record: Record) -> Validation | None:
    rest = unseen(result.fit.records, record)
    return validate(result.fit, rest, result.method) if rest else None


def _second_fit(result: Result) -> Job[Any]:
    """It holds out each log, or a single one's end."""
    setup, comparison = result.setup, result.comparison
    given = setup.quantizer, setup.model, setup.sampling, comparison.method
    steps: Iterator[tuple[float, Any]] = (
        remote(each_from_others, setup.records, *given)
        if setup.others
        else remote(hold_out, comparison.fit.record, *given)
    )
    return Job(steps, size=memory_for(setup), expected=seconds_for(setup) * len(setup.records))


def _on_chosen_data(visitor: Visitor) -> tuple[Validation | None, str] | None:
    """None unless a file or columns were chosen. They have no validation if all their rows were fitted."""
    setup, logs = visitor.result.setup, visitor.logs
    if not (isinstance(setup.origin, FileOrigin) and logs and (logs.second or any(logs.second_columns))):
        return None
    tables = logs.second or logs[0].table, logs[0].table
    found = kept(
        _on_other_data, visitor.result.comparison, setup.origin, setup.quantizer, *tables, logs.second_columns
    )
    return found, data_name(*tables, setup.origin.selection, logs.second_columns)


def validation_of(visitor: Visitor) -> tuple[Validation, str] | EachLog | Job[Any]:
    """The scores and their data's name, or each log's; or the job that they await, which this starts."""
    setup, chosen = visitor.result.setup, _on_chosen_data(visitor)
    if chosen and chosen[0]:
        return chosen[0], chosen[1]
    if not setup.others and (found := kept(_on_unseen, visitor.result.comparison, setup.whole.record)):
        return found, "the held-out range"
    job = visitor.runs.job_for("validation", setup.key, lambda: _second_fit(visitor.result))
    if job.error:
        raise InputError(job.error)
    if not job.latest:
        return job
    return job.latest if setup.others else (job.latest, "")


def is_ready(visitor: Visitor) -> bool:
    """Until the validation has ended, one way or the other, this shows its progress."""
    with suppress(InputError):
        if isinstance(job := validation_of(visitor), Job):
            without = "each log in turn" if visitor.result.setup.others else "the record's end"
            running.awaiting(job, f"Validating: fitting again without {without}…")
            return False
    return True


def _picked_log(visitor: Visitor, found: EachLog) -> None:
    setup, at = visitor.result.setup, visitor.picked_log
    record = setup.records[at]
    if not (own := found.by_position.get(at)):
        st.info(text.literal(f"{record.name} could not be scored. Pick another log to see its prediction."))
        return
    chart("validation", validation_chart(own), 300, (setup.key, at))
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
        visitor.logs.second, visitor.logs.second_columns = None, Columns()

    left, right = st.columns(2)
    with left:
        logs.uploader(visitor, "Test it on another file", "second", take, help="From the same sensor.")
        if visitor.logs.second:
            st.button(f"Put {text.literal(visitor.logs.second.name)} away", on_click=put_away)
    names = [column.name for column in (visitor.logs.second or first).usable]
    control = Controls(Fields(visitor.logs, "second_columns"), f"validation-{hash(tuple(names))}")
    help = "A column of the other file; or of the fitted one, if it holds a second test."
    of_inputs, of_output = right.columns(2)
    with of_inputs:
        control.several("Test on the input", "inputs", help, names, placeholder="As fitted")
    with of_output:
        control.choice(
            "Test on the output", "output", help, {"": "As fitted"} | {name: name for name in names}
        )


def show(visitor: Visitor) -> None:
    setup, facts = visitor.result.setup, {}
    st.markdown("**Validation**", help="The model predicts rows that it has not seen, from the input alone.")
    try:
        if (chosen := _on_chosen_data(visitor)) and not chosen[0]:
            st.info(
                text.literal(
                    f"Every row of {chosen[1]} was fitted, so it cannot test the model. Choose another log."
                )
            )
        if is_ready(visitor) and not isinstance(found := validation_of(visitor), Job):
            facts = _scores(visitor, found)
    except InputError as error:
        text.error(error)
    is_log = isinstance(setup.origin, FileOrigin) and visitor.logs
    with st.expander("How it was tested, and another log to test on" if is_log else "How it was tested"):
        text.facts(facts.items())
        if isinstance(setup.origin, FileOrigin) and is_log:
            _other_data(visitor, setup.origin, visitor.logs[0].table)


def _scores(visitor: Visitor, found: tuple[Validation, str] | EachLog) -> dict[str, str]:
    """Returns the facts that are left to tell."""
    setup, (scores, facts) = visitor.result.setup, summary_of(found)
    left, right = st.columns(2)
    with left:
        if isinstance(found, EachLog):
            _picked_log(visitor, found)
        else:
            chart(
                "validation",
                validation_chart(found[0]),
                300,
                (setup.key, found[1]),
            )
    with right:
        st.markdown(text.literal(facts.pop("Validation")))
        _table(scores)
    return facts

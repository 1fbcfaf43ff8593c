"""Validation, on a held-out range or a second file."""

from dataclasses import replace

import streamlit as st

from pages.parts.state.memo import kept
from pages.parts.state.visitor import Visitor
from pages.parts.widgets import text
from pages.parts.widgets.plot import panel
from qsid_core import InputError, Record
from qsid_core.charts.results import validation_chart
from qsid_core.data.quantizers import Quantizer
from qsid_core.files.logs.reader import read_table
from qsid_core.files.logs.selection import validation_record
from qsid_core.files.logs.table import Table
from qsid_core.files.outputs.summary import validation_text
from qsid_core.results.comparison import Comparison
from qsid_core.results.prediction import Validation, validate
from qsid_core.workflow import FileOrigin


def _on_second_file(
    result: Comparison, origin: FileOrigin, quantizer: Quantizer, second: Table
) -> Validation:
    record = validation_record(second, origin.selection, quantizer if origin.quantize else None)
    return validate(result.fit, record, result.method)


def _on_the_rest(result: Comparison, whole: Record) -> Validation:
    return validate(result.fit, whole.without(result.fit.record), result.method)


def _on_the_fitted(result: Comparison) -> Validation:
    return validate(result.fit, result.fit.record, result.method)


def validation_of(visitor: Visitor) -> tuple[Validation, str] | None:
    """On data that the fit has not seen, if there are any; and their name."""
    setup, result, second = visitor.result.setup, visitor.result.comparison, visitor.second
    if second and isinstance(setup.origin, FileOrigin):
        return kept(_on_second_file, result, setup.origin, setup.quantizer, second), second.name
    if setup.span != (None, None):
        return kept(_on_the_rest, result, setup.whole.record), "the held-out range"
    return None


def show(visitor: Visitor) -> None:
    setup, result = visitor.result.setup, visitor.result.comparison
    left, right = st.columns([5, 2])
    with left:
        try:
            seen = "the fitted data, which flatter every model"
            found, name = validation_of(visitor) or (kept(_on_the_fitted, result), seen)
            caption = text.literal(f"Predicted from the input alone, on {name}. {validation_text(found)}.")
            chart = validation_chart(found, setup.whole.record.labels)
            panel("Validation", "validation", chart, caption, 250, name)
        except InputError as error:
            text.error(error)

    def hold_out() -> None:
        time = setup.whole.record.time
        visitor.settings = replace(visitor.settings, first=None, last=float(time[int(0.7 * len(time))]))
        visitor.second = None
        visitor.attempt(visitor.run, "Instant")

    def take() -> None:
        file, visitor.second = st.session_state["second"], None
        if file and isinstance(setup.origin, FileOrigin):
            visitor.second = read_table(file.getvalue(), file.name, setup.origin.dialect)

    with right:
        st.markdown("**Test it on other data**")
        help = "Fit the first 70% of the record again, and predict the rest."
        st.button("Hold out the last 30%", on_click=hold_out, help=help, disabled=visitor.out_of_date)
        if isinstance(setup.origin, FileOrigin):
            help = "It needs the same columns."
            st.file_uploader(
                "Or a second file", key="second", help=help, on_change=visitor.attempt, args=(take,)
            )

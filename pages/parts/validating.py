"""Validation, on a held-out range or a second file."""

import streamlit as st

from qsid_core import InputError, Record
from qsid_core.charts.results import validation_chart
from qsid_core.comparison import Comparison
from qsid_core.files.reader import read_table
from qsid_core.files.selection import validation_record
from qsid_core.files.summary import validation_text
from qsid_core.files.table import Table
from qsid_core.prediction import Validation, validate

from . import text
from .memo import kept
from .plot import panel
from .settings import FileOrigin, Setup
from .visitor import Visitor

FITTED = "the fitted data, which flatter every model"


def _other_data(setup: Setup, second: Table | None) -> tuple[Record, str] | None:
    """Data that the fit has not seen, if there are any; and their name."""
    if second and isinstance(origin := setup.origin, FileOrigin):
        applied = setup.quantizer if origin.quantize else None
        return validation_record(second, origin.selection, applied), second.name
    if setup.span != (None, None):
        return setup.whole.record.without(setup.dataset.record), "the held-out range"
    return None


def _validation(result: Comparison, setup: Setup, second: Table | None) -> tuple[Validation, str]:
    record, name = _other_data(setup, second) or (result.fit.record, FITTED)
    return validate(result.fit, record, result.method), name


def validation_of(visitor: Visitor) -> tuple[Validation, str]:
    """And the name of its data, which is FITTED where there are no others."""
    setup = visitor.result.setup
    # A simulation may be the opening example, which all visitors share: it must not hold anyone's file.
    second = visitor.second if isinstance(setup.origin, FileOrigin) else None
    return kept(_validation, visitor.result.comparison, setup, second)


def show(visitor: Visitor) -> None:
    setup = visitor.result.setup
    left, right = st.columns([5, 2])
    with left:
        try:
            found, name = validation_of(visitor)
            caption = text.literal(f"Predicted from the input alone, on {name}. {validation_text(found)}.")
            chart = validation_chart(found, setup.whole.record.labels)
            panel("Validation", "validation", chart, caption, 250, name)
        except InputError as error:
            text.error(error)

    def hold_out() -> None:
        time = setup.whole.record.time
        visitor.values.update(first=None, last=float(time[int(0.7 * len(time))]))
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

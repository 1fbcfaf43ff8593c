"""Study: many runs, to compare estimators or sensors."""

import streamlit as st

from pages.parts import shell
from pages.parts.panels import batch_runs
from pages.parts.state.session import current
from pages.parts.widgets import text
from pages.parts.widgets.controls import Controls, Fields

shell.guard()
visitor = current()
shell.header("Study", "One example proves little. Compare estimators, or sensors, over many runs.")
control = Controls(visitor.widgets, "view")
kinds = {"paper": "The paper's experiments", "custom": "A custom study", "sensors": "Which sensor is enough?"}
kind = control.segments(
    "Study", "study", "", list(kinds), default="paper", format_func=kinds.get, label_visibility="collapsed"
)
with st.container(horizontal=True, vertical_alignment="bottom"):
    {
        "paper": batch_runs.paper_controls,
        "custom": batch_runs.custom_controls,
        "sensors": batch_runs.sensor_controls,
    }[kind](visitor, Controls(Fields(visitor, "study"), "study"))
if visitor.error:
    text.error(visitor.error)
(batch_runs.show_sensors if kind == "sensors" else batch_runs.show_study)(visitor)

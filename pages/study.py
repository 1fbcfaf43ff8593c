"""Study: many runs, to compare estimators or sensors."""

import streamlit as st

from pages.parts import shell
from pages.parts.panels import batch_runs
from pages.parts.state.session import current
from pages.parts.widgets.controls import Controls, Fields

shell.guard()
visitor = current()
shell.header("Study", "One example proves little. Compare estimators, or sensors, over many runs.")
control = Controls(visitor.widgets, "view")
kinds = {"paper": "The paper's experiments", "custom": "A custom study", "sensors": "Which sensor is enough?"}
kind = control.segments(
    "Study", "study", "", list(kinds), default="paper", format_func=kinds.get, label_visibility="collapsed"
)
if kind == "sensors":  # it has moved
    visitor.widgets.update(study="paper", plan="sensor")
    st.switch_page(shell.path("plan"))
with st.container(horizontal=True, vertical_alignment="bottom"):
    controls = batch_runs.paper_controls if kind == "paper" else batch_runs.custom_controls
    controls(visitor, Controls(Fields(visitor, "study"), "study"))
batch_runs.show_study(visitor)

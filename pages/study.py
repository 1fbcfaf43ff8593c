"""Study: many runs, to compare estimators or sensors."""

import streamlit as st

from pages.parts import shell
from pages.parts.panels import studying
from pages.parts.state.session import current
from pages.parts.widgets import text
from pages.parts.widgets.controls import Controls

shell.guard()
visitor = current()
control = Controls(visitor.view, "view")
kinds = {"paper": "The paper's experiments", "custom": "A custom study", "sensors": "Which sensor is enough?"}
kind = control.segments(
    "Study", "study", "", list(kinds), default="paper", format_func=kinds.get, label_visibility="collapsed"
)
with st.container(horizontal=True, vertical_alignment="bottom"):
    {
        "paper": studying.paper_controls,
        "custom": studying.custom_controls,
        "sensors": studying.sensor_controls,
    }[kind](visitor, control)
if visitor.error:
    text.error(visitor.error)
(studying.show_sensors if kind == "sensors" else studying.show_study)(visitor)

"""Tune: controller gains that are checked on the plants that the next run may bring."""

import streamlit as st

from pages.parts import shell
from pages.parts.panels import remedies, running, tune_controls, tuned_loop
from pages.parts.state.session import current
from pages.parts.widgets import text
from qsid_core import InputError
from qsid_core.results.tunability import check_tunable, why_unsafe

shell.guard()
visitor = current()
header = running.page_top(visitor, "Tune")
running.finished_result(visitor)
with header:
    running.input_picker(visitor)
fit = visitor.shown.fit

try:
    check_tunable(fit, fit.findings)
except InputError as refusal:
    two_levels = fit.quantizer.has_two_levels
    (st.info if two_levels else st.error)(text.literal(str(refusal)))
    remedies.in_a_line(visitor)
    if two_levels and not why_unsafe(fit, fit.findings):
        tuned_loop.on_off(visitor, alone=True)
    if not two_levels:
        st.page_link(shell.path("plan"), label="Plan the next test", icon=":material/science:")
    if visitor.simulating:
        label = "For a loop to tune, open A step test in the Gallery"
        st.page_link(shell.path("gallery"), label=label, icon=":material/arrow_forward:")
    st.stop()

visitor.tuning = visitor.tuning  # from now on, the report and the project carry this loop
tune_controls.row(visitor)
remedies.in_a_line(visitor)
tuned_loop.show(visitor)
if fit.plants.on_off:
    tuned_loop.on_off(visitor, alone=False)

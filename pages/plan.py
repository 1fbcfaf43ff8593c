"""Plan: the next test, and whether a cheaper sensor is enough."""

import streamlit as st

from pages.parts import shell
from pages.parts.panels import next_test, remedies, running, sensors
from pages.parts.state.session import current
from pages.parts.widgets.controls import Controls

PARTS = {"test": "The next test", "sensor": "Is this sensor enough?"}

shell.guard()
visitor = current()
header = running.page_top(visitor, "Plan")
if not (visitor.simulating or visitor.logs):
    next_test.first(visitor)
    st.stop()

running.finished_result(visitor)
with header:
    running.input_picker(visitor)
    part = Controls(visitor.widgets, "plan").segments(
        "Plan", "plan", "", list(PARTS), default="test", format_func=PARTS.get, label_visibility="collapsed"
    )
remedies.in_a_line(visitor)
(next_test.show if part == "test" else sensors.show)(visitor)

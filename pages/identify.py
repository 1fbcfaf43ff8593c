"""Identify: watch the estimate form, or read a log's answer."""

from functools import partial

import streamlit as st

from pages.parts import shell
from pages.parts.panels import answer, dragging, logs, remedies, running, sidebar, watching
from pages.parts.panels.downloads import exported
from pages.parts.state.session import current, glancing
from pages.parts.widgets import text
from pages.parts.widgets.controls import Controls, Fields
from qsid_core.files.outputs.export import estimate_csv

shell.guard()
visitor = current()
view, drag = Controls(Fields(visitor, "view"), "view"), visitor.view.drag
if glance := glancing():
    st.sidebar.caption("The controls are on their way.")
else:
    sidebar.show(visitor, drag)
visitor.catch_up()

of_a_log = bool(visitor.logs.first and not visitor.simulating)
answered = of_a_log and visitor.has_result and not (visitor.busy or drag)


def controls() -> None:
    running.buttons(visitor, paced=visitor.simulating or visitor.settings.method in ("full", "paper"))
    if visitor.simulating or drag:
        toggles()


def toggles() -> None:
    help = "Sliders for the threshold, the noise, N and β, which the direct method follows as they move."
    view(st.toggle, "Update as I drag", "drag", help)
    view(st.toggle, "Baselines", "baselines", "All the other estimators, for comparison.")


PURPOSE = "finds how a system responds, with error bars, from a sensor as crude as a single on/off contact."
header = shell.header("QSID", text.literal(visitor.logs.name) if of_a_log else PURPOSE)
with header if of_a_log and not drag else st.container(horizontal=True, vertical_alignment="center"):
    if glance:
        st.container(height=40, border=False)
    elif visitor.simulating or visitor.logs.first:
        running.input_picker(visitor)
        logs.picker(visitor)
        controls()
running.notices(visitor)

with st.container():
    if (scenario := visitor.view.scenario) and scenario.settings == visitor.settings:
        st.markdown(f"**{scenario.title}.** {scenario.story}")
    if answered:
        answer.show(visitor)
with st.container():
    if of_a_log and not drag:
        answer.assumptions(visitor)
if not visitor.has_result:
    if visitor.busy:
        running.live(visitor, partial(running.progress, visitor))
    answer.record(visitor)
    st.stop()
with st.container(key="sliders"):
    if drag:
        dragging.sliders(visitor)
running.live(visitor, partial(watching.show, visitor))
if glance:
    st.stop()

if not visitor.busy and not answered:
    remedies.warnings(visitor)
with st.container(horizontal=True, vertical_alignment="bottom"):
    if visitor.result.has_chains:
        lags = {lag: f"Lag {lag}" for lag in visitor.shown.fit.problem.lags.numbers.tolist()}
        help = "The coefficient in the lowest panel."
        view.choice("Chain to show (gₖ)", "lag", help, {"peak": "The largest"} | lags, width=180)
    if of_a_log and not drag:
        toggles()
    finished = None if visitor.busy else visitor.result.comparison
    shell.download(
        "Download the estimate (CSV)", "estimate.csv", exported, visitor, estimate_csv, of=finished
    )
if not visitor.busy and visitor.simulating:  # a log's are among its assumptions, and on Results
    running.settings_used(visitor)

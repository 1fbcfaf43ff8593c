"""Data: make or load a record, and look at it."""

from dataclasses import replace

import streamlit as st

from pages.parts import shell
from pages.parts.panels import answer, columns, contact, logs, reading, running, sidebar
from pages.parts.state.session import current
from pages.parts.widgets import text
from pages.parts.widgets.controls import Controls
from pages.parts.widgets.plot import chart
from qsid_core import InputError
from qsid_core.base.errors import NoDrive, UnknownThreshold
from qsid_core.charts.data import record_chart, staircase_chart
from qsid_core.files.outputs.export import record_csv
from qsid_core.model.own_sensor import sensor_of

shell.guard()
visitor = current()
sidebar.show(visitor)
control = sidebar.controls_of(visitor)

header = shell.header("Data")
with header:
    logs.picker(visitor)
if visitor.error:
    text.error(visitor.error)
selecting = False
if visitor.simulating:
    signals = {"white": "White noise", "prbs": "Random binary (PRBS)", "step": "Step"}
    signals |= {"steps": "Step test (several steps)", "chirp": "Chirp"}
    with st.container(horizontal=True):
        control.choice("Input (u)", "signal", "What drives the system.", signals)
        control.whole("Samples (N)", "samples", "The length of the record.", 100)
        control.number("Signal to noise (SNR)", "snr", "The output's variance over the noise's.")
        help = "A wandering disturbance, as a share of the signal's standard deviation. Try 0.1."
        control.number("Slow disturbance", "slow", help)
        columns.span(control)
else:
    if visitor.logs.file:
        columns.dialect(visitor, control)
    if visitor.logs.first is None:
        running.invitation(visitor)
        st.stop()
    columns.roles(visitor.logs.first.table, control)
    with st.container(horizontal=True, vertical_alignment="center"):
        help = "Drag across the chart, and the output in that range is treated as missing."
        toggle = Controls(visitor.widgets, "data")
        if visitor.picked_log:
            st.caption("The columns and the range hold for all logs. Rows can be left out only in the first.")
        else:
            selecting = toggle(st.toggle, "Select rows to leave out", "selecting", help, default=False)
        if visitor.uploaded.missing and st.button("Put the rows back"):
            visitor.uploaded = replace(visitor.uploaded, missing="")
            st.rerun()

try:
    setup = visitor.setup()
except UnknownThreshold:
    contact.ask(visitor)
    answer.record(visitor)
    st.stop()
except NoDrive:
    columns.ask_for_steps(visitor)
    st.stop()
except InputError:
    if not visitor.simulating:
        reading.repair_buttons(visitor)  # undoing one may be what spoilt the record
    raise
whole = logs.picked(visitor, setup)
left, right = st.columns([5, 2])
with left:
    record = whole.record
    height = 240 + 100 * len(record.labels.inputs)
    # The zoom outlives a selection, so that several ranges can be picked from one close view.
    view = setup.origin if visitor.simulating else (whole.name, record.labels, record.time[-1])
    figure = reading.with_gaps_shaded(record_chart(whole, setup.span), record)
    if ends := chart("record", figure, height, view, selecting):
        visitor.attempt(reading.leave_out_range, visitor, record, ends)
        st.rerun()
    st.caption(f"The record: {len(record):,} rows of input and output.")
with right:
    fitted = setup.datasets[visitor.picked_log]
    sensor = sensor_of(fitted.record, setup.quantizer)
    chart("staircase", staircase_chart(fitted, sensor), 340, sensor)
    st.caption(f"The quantizer: {sensor.describe()}.")
if not visitor.simulating:
    reading.other_pairs(visitor)
    reading.changes(visitor, whole, refit=False)
    text.facts(
        ("Proposed", str(choice)) for choice in (*visitor.logs.proposals(visitor.uploaded), *setup.choices)
    )
    st.caption(
        "Lags, start and noise are chosen when you run, and shown with the result. The sidebar overrides "
        "them."
    )

with header:
    if visitor.simulating:
        shell.download("Download the record (CSV)", "record.csv", record_csv, setup.whole)
    if st.button("Identify this record", type="primary"):
        visitor.run(None if visitor.simulating else "Instant")
        st.switch_page(shell.path("identify"))

"""Data: make or load a record, and look at it."""

import streamlit as st

from pages.parts import shell, sidebar, text
from pages.parts.plot import chart
from pages.parts.visitor import current
from qsid_core.charts.data import record_chart, staircase_chart
from qsid_core.files.export import record_csv

shell.guard()
visitor = current()
sidebar.show(visitor)
control = sidebar.controls_of(visitor)

st.subheader("Data")
if visitor.error:
    text.error(visitor.error)
if visitor.simulating:
    signals = {"white": "White noise", "prbs": "Random binary (PRBS)", "step": "Step", "chirp": "Chirp"}
    with st.container(horizontal=True):
        control.choice("Input (u)", "signal", "What drives the system.", signals)
        control.whole("Samples (N)", "samples", "The length of the record.", 100)
        control.number("Signal to noise (SNR)", "snr", "The output's variance over the noise's.", step=1.0)
elif visitor.table is None:
    st.info("Upload a log in the sidebar: a table with one column for the input and one for the output.")
    st.stop()
else:
    columns = {name: name for name in visitor.table.names}
    optional = {"": "None"} | columns
    with st.container(horizontal=True):
        control.choice("Input (u)", "input", "What drove the system.", columns)
        control.choice("Output (y)", "output", "What the sensor reported.", columns)
        control.choice("Time", "time", "Without it, rows are one time unit apart.", optional)
        control.choice("True z", "z", "The output before the quantizer, if known.", optional)
        control.choice("True response", "response", "g from lag 1, if known.", optional)
    help = "What would a cheaper sensor have told you? The measured output then serves as z."
    control(st.toggle, "Apply the quantizer to this output", "quantize", help)

setup = visitor.setup()
left, right = st.columns([5, 2])
with left:
    chart("record", record_chart(setup.dataset), 420, setup.origin)
    st.caption(f"The record: {len(setup.dataset.record):,} rows of input and output.")
with right:
    chart("staircase", staircase_chart(setup.dataset, setup.quantizer), 420, setup.quantizer)
    st.caption(f"The quantizer: {setup.quantizer.describe()}.")

with st.container(horizontal=True, vertical_alignment="center"):
    if st.button("Identify this record", type="primary"):
        visitor.run()
        st.switch_page(shell.path("identify"))
    if visitor.simulating:
        st.download_button(
            "Download the record (CSV)",
            record_csv(setup.dataset),
            "record.csv",
            "text/csv",
            on_click="ignore",
        )

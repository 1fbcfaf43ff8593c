"""Data: make or load a record, and look at it."""

import streamlit as st

from pages.parts import shell
from pages.parts.panels import columns, sidebar
from pages.parts.state.session import current
from pages.parts.widgets import text
from pages.parts.widgets.plot import chart
from qsid_core.charts.data import record_chart, staircase_chart
from qsid_core.files.outputs.export import record_csv

shell.guard()
visitor = current()
sidebar.show(visitor)
control = sidebar.controls_of(visitor)

header = shell.header("Data")
if visitor.error:
    text.error(visitor.error)
if visitor.simulating:
    signals = {"white": "White noise", "prbs": "Random binary (PRBS)", "step": "Step"}
    signals |= {"steps": "Step test (several steps)", "chirp": "Chirp"}
    with st.container(horizontal=True):
        control.choice("Input (u)", "signal", "What drives the system.", signals)
        control.whole("Samples (N)", "samples", "The length of the record.", 100)
        control.number("Signal to noise (SNR)", "snr", "The output's variance over the noise's.", step=1.0)
        help = "A wandering disturbance, as a share of the signal's standard deviation. Try 0.1."
        control.number("Slow disturbance", "slow", help, step=0.05)
        columns.span(control)
else:
    if visitor.file:
        columns.dialect(visitor, control)
    if visitor.upload is None:
        st.info("Upload a log in the sidebar: a table with one column for the input and one for the output.")
        st.stop()
    columns.roles(visitor.upload.table, control)

setup = visitor.setup()
left, right = st.columns([5, 2])
with left:
    chart(
        "record",
        record_chart(setup.whole, setup.span),
        240 + 100 * len(setup.whole.record.labels.inputs),
        setup.origin,
    )
    st.caption(f"The record: {len(setup.whole.record):,} rows of input and output.")
with right:
    chart("staircase", staircase_chart(setup.dataset, setup.quantizer), 340, setup.quantizer)
    st.caption(f"The quantizer: {setup.quantizer.describe()}.")
if not visitor.simulating:
    text.facts(
        [("Proposed", str(choice)) for choice in (*visitor.proposals, *setup.choices)]
        + [("Note", note) for note in setup.whole.notes]
    )
    st.caption(
        "Lags, start and noise are chosen when you run, and shown with the result. The sidebar overrides "
        "them."
    )

with header:
    if visitor.simulating:
        shell.download("Download the record (CSV)", "record.csv", record_csv, setup.whole)
    if st.button("Identify this record", type="primary"):
        visitor.run()
        st.switch_page(shell.path("identify"))

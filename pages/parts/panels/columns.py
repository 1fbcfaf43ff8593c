"""How a file is read, and which column is what."""

from dataclasses import replace

import streamlit as st

from pages.parts.state import uploads
from pages.parts.state.visitor import Visitor
from pages.parts.widgets import text
from pages.parts.widgets.controls import Controls
from qsid_core.files.logs.stated_drive import checked_steps
from qsid_core.files.logs.table.clocks import CLOCKS, DATE_ORDERS
from qsid_core.files.logs.table.dialect import DECIMALS
from qsid_core.files.logs.table.lines import SEPARATORS
from qsid_core.files.logs.table.table import Table

STEPS_HELP = (
    "Pairs of time:level, such as 0:0, 60:100, 900:0. Times count from the first row, in the log's unit, "
    "which is seconds for dates. Before the first, the level is 0."
)


def dialect(visitor: Visitor, control: Controls) -> None:
    """The reader's overrides, unfolded when the reading is in doubt."""
    table = visitor.logs.first.table if visitor.logs.first else None
    doubt = table is None or any("Choose the" in column.fault or column.doubt for column in table.usable)
    with st.expander("How the file was read", expanded=doubt or bool(visitor.error)):
        if table:
            understood = "; ".join(f"{name}: {value}" for name, value in table.form.items())
            st.caption(text.literal(f"{table.name}: {len(table.rows):,} rows; {understood}."))
        with st.container(horizontal=True):
            for label, name, help, options in (
                ("Separator", "separator", "What is between the cells.", SEPARATORS),
                ("Decimal mark", "decimal", "1.5 or 1,5.", DECIMALS),
                ("Date order", "dates", "How to read 01/02/2024.", DATE_ORDERS),
                ("Short times", "clock", "How to read 12:30.", CLOCKS),
            ):
                control.choice(
                    label,
                    name,
                    help,
                    {each: each if ":" in each else each.capitalize() for each in ("auto", *options)},
                )
        with st.container(horizontal=True, vertical_alignment="bottom"):
            control.optional_whole("Header row", "header", "The row of names; 0 for none.")
            control(st.text_input, "Encoding", "encoding", "Such as cp1252.", placeholder="Auto")
            control(st.text_input, "Sheet", "sheet", "Of a workbook.", placeholder="Auto")
            st.button("Read again", on_click=visitor.attempt, args=(uploads.read, visitor))


def span(control: Controls) -> None:
    """Controls for the range of time that is fitted."""
    control.optional(
        "Fit from", "first", "In the record's time. Earlier rows still serve as input.", "Start", width=150
    )
    control.optional("Fit to", "last", "Outputs outside the range are used for validation.", "End", width=150)


def main_roles(table: Table, control: Controls) -> None:
    """Controls for the input, the output and the time."""
    names = {column.name: column.name for column in table.usable}
    if control.values["steps"].strip():
        control(st.text_input, "The drive's steps", "steps", STEPS_HELP)
    else:
        control.several("Input (u)", "input", "What drove the system: one column or several.", list(names))
    control.choice("Output (y)", "output", "What the sensor reported.", names)
    if not control.choice("Time", "time", "Without it, rows are evenly spaced.", {"": "None"} | names):
        stated = f"{table.sample_time:g}" if table.sample_time else "Unknown"
        control.optional("Sample time (s)", "sample_time", "The time between two rows.", stated)


def roles(table: Table, control: Controls) -> None:
    """Controls for which column is what, and which rows count."""
    optional = {"": "None"} | {column.name: column.name for column in table.usable}
    with st.container(horizontal=True):
        main_roles(table, control)
        span(control)
    with st.expander("More columns and rows"):
        with st.container(horizontal=True):
            help = "Added to every threshold. With a binary threshold of 0, it is the threshold."
            control.choice("Threshold (dither)", "dither", help, optional)
            control.choice("True z", "z", "The output before the quantizer, if known.", optional)
            control.choice("True response", "response", "g from lag 1, if known.", optional)
            help = "Rows of the file whose output is not to be used, such as 12, 202-321."
            control(st.text_input, "Missing rows", "missing", help)
            if control.values["input"] and not control.values["steps"].strip():
                control(st.text_input, "Steps in place of the input", "steps", STEPS_HELP)
        help = "What would a cheaper sensor have told you? The measured output then serves as z."
        control(st.toggle, "Apply the quantizer to this output", "quantize", help)


def ask_for_steps(visitor: Visitor) -> None:
    """For a log that has no input."""
    answers = visitor.widgets.setdefault(f"steps {visitor.logs[0].digest}", {"steps": "", "rest": True})

    def use() -> None:
        if not checked_steps(answers["steps"]):
            st.toast("Type the steps first.")
            return
        start = "rest" if answers["rest"] else "auto"
        visitor.uploaded = replace(visitor.uploaded, steps=answers["steps"], start=start)
        visitor.run("Instant")

    control = Controls(answers, f"steps{visitor.logs[0].digest}")
    with st.container(border=True):
        st.markdown("**This log has no column for the drive.** Say when you switched it, and to what level.")
        with st.container(horizontal=True, vertical_alignment="bottom"):
            control(
                st.text_input, "Time:level", "steps", STEPS_HELP, placeholder="0:0, 60:100, 900:0", width=320
            )
            control(st.toggle, "It began at rest", "rest", "The drive had been at 0 for long before the log.")
            st.button("Find the response", type="primary", on_click=visitor.attempt, args=(use,))

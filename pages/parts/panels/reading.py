"""What QSID changed or left out, the ways to undo it, and rows that the visitor leaves out."""

from dataclasses import replace

import numpy as np
import streamlit as st

from pages.parts.state import uploads
from pages.parts.state.settings import OF_A_PLANT, reset
from pages.parts.state.visitor import Visitor
from pages.parts.widgets import text
from qsid_core import InputError
from qsid_core.base.rows import ranges_of
from qsid_core.charts.style import Figure, shaded
from qsid_core.data.record import Dataset, Record
from qsid_core.files.logs.steps import REPAIRS, TABLE_REPAIRS, repairs_named
from qsid_core.files.logs.table.clocks import CLOCKS
from qsid_core.model.notation import parse_rows, rows_text

MOST_SHADED = 30  # more gaps than this are a slowly sampled output, and would hide the chart


def changes(visitor: Visitor, dataset: Dataset, refit: bool) -> None:
    """The notes on `dataset`, and a button for each repair. With `refit`, a button also fits again."""
    current = not (visitor.simulating or (refit and visitor.out_of_date))
    if not (dataset.notes or (current and visitor.uploaded.keep)):
        return
    unfolded = not refit or bool(dataset.repairs or visitor.uploaded.missing)
    where = f" in {text.literal(dataset.name)}" if visitor.logs.others and not visitor.simulating else ""
    with st.expander(f"What QSID changed or left out{where}", expanded=unfolded):
        text.facts(("Note", note) for note in dataset.notes)
        if current:
            repair_buttons(visitor, dataset.repairs, refit)


def repair_buttons(visitor: Visitor, made: tuple[str, ...] = (), refit: bool = False) -> None:
    """Undo for each repair that was `made`, and Redo for each that the visitor has undone."""

    def switch(name: str) -> None:
        visitor.uploaded = replace(visitor.uploaded, keep=repairs_named(set(visitor.uploaded.keep) ^ {name}))
        if name in TABLE_REPAIRS:
            visitor.logs.file = visitor.logs[0].file
            uploads.read(visitor)
        if refit:
            visitor.run("Instant")

    undone = visitor.uploaded.keep
    if not (visitor.logs.first and visitor.logs.first.dialect and (made or undone)):
        return  # a project holds only the repaired record
    with st.container(horizontal=True):
        for name, label in REPAIRS.items():
            if name in made or name in undone:
                label = f"{'Redo' if name in undone else 'Undo'}: {label}"
                st.button(label, key=f"repair-{name}", on_click=visitor.attempt, args=(switch, name))


def pair_button(visitor: Visitor, label: str, inputs: tuple[str, ...], output: str) -> None:
    """Fits these columns in place of those in use. The sensor is detected again."""

    def use() -> None:
        visitor.uploaded = replace(reset(visitor.uploaded, OF_A_PLANT), input=inputs, output=output)
        visitor.run("Instant")

    st.button(text.literal(label), key=f"pair-{label}", on_click=visitor.attempt, args=(use,))


def other_pairs(visitor: Visitor) -> None:
    """A button for each other heater, or each other pair of columns that responds."""
    if pairs := [] if visitor.simulating else visitor.logs.other_pairs(visitor.uploaded):
        with st.container(horizontal=True, vertical_alignment="center"):
            st.caption("This log also has:", width="content")
            for input, output in pairs:
                pair_button(visitor, f"{input} to {output}", (input,), output)


def clock_button(visitor: Visitor) -> None:
    """Reads times such as 12:30 the other way."""

    def read_as(clock: str) -> None:
        visitor.uploaded, visitor.logs.file = replace(visitor.uploaded, clock=clock), visitor.logs[0].file
        uploads.read(visitor)
        visitor.run("Instant")

    for clock, words in CLOCKS.items() if visitor.logs[0].file else ():
        st.button(f"They are {words}", on_click=visitor.attempt, args=(read_as, clock))


def with_gaps_shaded(figure: Figure, record: Record) -> Figure:
    """The output's line bridges rows that are left out, and would pass for a reading there."""
    gaps = ranges_of(np.flatnonzero(~record.observed))
    if len(gaps) <= MOST_SHADED:
        time, half = record.time, record.sample_time / 2
        shapes = [shaded(time[first] - half, time[last] + half, "Left out") for first, last in gaps]
        shapes[1:] = [shape | {"showlegend": False} for shape in shapes[1:]]
        figure["layout"]["shapes"] = [*figure["layout"].get("shapes", []), *shapes]
    return figure


def leave_out(visitor: Visitor, rows: list[int]) -> None:
    """Add rows of the file to those whose output is missing."""
    missing = rows_text([*parse_rows(visitor.uploaded.missing), *rows])
    visitor.uploaded = replace(visitor.uploaded, missing=missing)


def leave_out_range(visitor: Visitor, record: Record, ends: list[float]) -> None:
    """Leave out the rows between two times."""
    rows = record.rows[(min(ends) <= record.time) & (record.time <= max(ends))]
    if not len(rows):
        raise InputError("There are no rows in that range. Drag over a wider one.")
    leave_out(visitor, np.unique(rows).tolist())

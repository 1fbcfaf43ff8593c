"""Is this still the same plant? Two logs, each fitted alone; or two pinned runs."""

from collections.abc import Sequence
from typing import Any

import streamlit as st

from pages.parts.state.comparing import each_alone
from pages.parts.state.jobs import Job
from pages.parts.state.runs import memory_for, seconds_for
from pages.parts.state.visitor import Visitor
from pages.parts.state.workers import remote
from pages.parts.widgets import text
from pages.parts.widgets.controls import Controls
from pages.parts.widgets.plot import chart
from qsid_core import InputError
from qsid_core.charts.sameness import sameness_chart
from qsid_core.files.outputs.sameness_summary import ratio_rows
from qsid_core.results.sameness import compare_traits
from qsid_core.results.traits import Traits

from . import running


def show(visitor: Visitor) -> None:
    """Nothing, unless there are two logs or two pinned runs."""
    setup, pins = visitor.result.setup, visitor.pins[-2:]
    if not setup.others and len(pins) < 2:
        return
    with st.container(horizontal=True, vertical_alignment="bottom"):
        st.markdown("**Is it the same plant?**", width="stretch")
        help = "Ratios within this share of each other count as the same."
        percent = Controls(visitor.widgets, "compare").number(
            "Tolerance (%)", "tolerance", help, default=20.0, width=150
        )
    if setup.others:
        _logs(visitor, percent / 100)
    if len(pins) == 2:
        names = [f"Pin {pin.name}" for pin in pins]
        _pair("pins", names, [[pin.traits] for pin in pins], percent / 100, 0)


def _logs(visitor: Visitor, tolerance: float) -> None:
    """The first log, and the picked one or else the second."""
    setup, at = visitor.result.setup, visitor.picked_log or 1

    def start() -> Job[Any]:
        records, quantizer = (setup.records[0], setup.records[at]), visitor.result.comparison.fit.quantizer
        steps = remote(each_alone, records, quantizer, setup.model, setup.sampling)
        return Job(steps, size=memory_for(setup), expected=seconds_for(setup))

    job = visitor.runs.job_for("comparison", (setup.key, at), start)
    if job.error:
        st.info(text.literal(f"These logs cannot be compared. {job.error}"))
    elif job.latest:
        _pair(
            "logs", [setup.datasets[0].name, setup.datasets[at].name], job.latest, tolerance, visitor.picked
        )
    else:
        running.awaiting(job, "Fitting each log alone, to compare them…")


def _pair(
    key: str, names: Sequence[str], traits: Sequence[Sequence[Traits]], tolerance: float, input: int
) -> None:
    try:
        found = compare_traits(traits[0], traits[1], tolerance)
    except InputError as error:
        st.info(text.literal(f"These {key} cannot be compared. {error}"))
        return
    left, right = st.columns([3, 2])
    with left:
        chart(f"same-{key}", sameness_chart(found.inputs[input], names), 260, (*names, input))
    with right:
        (st.warning if not found.same else st.success if found.conclusive else st.info)(
            text.literal(found.verdict)
        )
        st.caption(text.literal(f"The first is {names[0]}. The second is {names[1]}."))
        text.numbers(["Second / first", "95% interval"], ratio_rows(found))
        for note in found.notes:
            st.caption(text.literal(f"Note: {note}"))

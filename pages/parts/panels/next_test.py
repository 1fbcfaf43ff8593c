"""The Plan page's next test: its limits, its table and its forecast."""

from functools import lru_cache
from typing import Any

import streamlit as st

from pages.parts import shell
from pages.parts.state import planning
from pages.parts.state.memo import kept, once
from pages.parts.state.settings import quantizer_of
from pages.parts.state.visitor import Visitor
from pages.parts.widgets import text
from pages.parts.widgets.controls import Controls
from pages.parts.widgets.plot import explained
from qsid_core import Fit, Model, plan_first_test
from qsid_core.charts.planning import length_chart, plan_chart
from qsid_core.charts.sameness import two_steps_chart
from qsid_core.data.record import Labels
from qsid_core.files.outputs.plan_summary import band_rows, percent, plan_csv, step_rows, when_to_stop
from qsid_core.results.planning.plan import Plan
from qsid_core.results.responses import time_curves

from . import running, sidebar

TEST = "Start it where the log ended, and go on logging. Shading holds 95% of the plants that fit."
STOP = "How the 95% bands narrow as the test goes on. It is a forecast, and is often off by a third."


def _boxes(values: dict[str, Any], prefix: str, labels: Labels, usual: dict[str, float]) -> dict[str, Any]:
    """Returns their values, with the usual one for each that is empty."""
    control, kept_within = Controls(values, prefix), "The output keeps this on 95% of the plants."
    for name, label, unit, help in (
        ("low", "Lowest drive", labels.input_unit, ""),
        ("high", "Highest drive", labels.input_unit, ""),
        ("output_low", "Lowest output", labels.output_unit, kept_within),
        ("output_high", "Highest output", labels.output_unit, kept_within),
        ("duration", "Time available", labels.time_unit, "In the log's unit of time."),
    ):
        empty = f"{usual[name]:.6g}" if name in usual else "No limit" if help == kept_within else "Needed"
        control.optional(f"{label} ({text.literal(unit)})" if unit else label, name, help, empty, width=170)
    control.optional("Wanted (±%)", "precision", "The half-width of the gain's band.", "10", width=120)
    return {name: usual.get(name) if value is None else value for name, value in values.items()}


def _plan(fit: Fit, request: tuple[Any, ...], next_run: bool) -> Plan:
    limits, duration, output_limits = request
    return fit.plan(limits, duration, output_limits, next_run=next_run)


def show(visitor: Visitor) -> None:
    fit, key = visitor.shown.fit, visitor.loop_key(visitor.picked)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        values = _boxes(
            planning.boxes_of(visitor),
            f"plan-{hash(key)}",
            fit.record.labels,
            kept(planning.usual_values, fit),
        )
    request = planning.request_of(values)
    with st.spinner("Planning…"):
        plan = once(_plan, fit, request, not visitor.simulating)
    view = visitor.result.key, visitor.picked, request
    known, job = visitor.runs.aside.get("planned test", (None, None))
    tried = job.latest if job and known == view else None
    _, right = _test(plan, view, values["precision"], tried and tried.widths)
    with right:
        if tried:
            steps, names = (time_curves(fit)[1], tried.step), ("Before", "After the planned test")
            explained(
                "The band shrinks",
                "tried",
                two_steps_chart(steps, names, fit.record.labels),
                "Step responses.",
                230,
                view,
            )
        elif job and known == view and job.active:
            running.awaiting(job, "Running the planned test, and fitting again…")
        elif visitor.simulating:
            if job and known == view and job.error:
                text.error(job.error)
            st.button(
                "Run the planned test", type="primary", on_click=planning.try_out, args=(visitor, view, plan)
            )


def _test(plan: Plan, view: object, wanted: float, got: dict[str, float] | None = None) -> list[Any]:
    """Returns the lower row's columns."""
    told = when_to_stop(plan, wanted / 100)
    left, right = st.columns([5, 2], gap="medium")
    with left:
        explained("The test, and the output to expect", "plan", plan_chart(plan), TEST, 330, view)
        for note in plan.notes:
            st.caption(text.literal(note))
    with right:
        text.numbers(
            [f"Set {plan.labels.input} to"],
            {f"From {time}": [level] for time, level in step_rows(plan).items()},
        )
        shell.download("Download the test (CSV)", "plan.csv", plan_csv, plan)
    columns = st.columns(2, gap="medium")
    with columns[0]:
        explained("Can I stop?", "length", length_chart(plan, wanted / 100), STOP, 230, view)
        st.markdown(text.literal(told))
    with columns[1]:
        rows = band_rows(plan)
        for row, width in zip(rows.values(), (got or {}).values(), strict=False):
            row.append(percent(width))
        text.numbers(["95% band now", "Forecast", *["Got"] * bool(got)], rows)
    return list(columns)


def first(visitor: Visitor) -> None:
    """With no log, from the ranges alone."""
    st.markdown(
        "**Plan a first test from what you know.** Choose the sensor in the sidebar, and type ranges such "
        "as 1 to 3."
    )
    control, values = (
        sidebar.controls_of(visitor),
        visitor.plans.setdefault(("first", "", ""), dict.fromkeys(planning.BOXES)),
    )
    control, settings = Controls(control.values, "first"), visitor.uploaded
    with st.container(horizontal=True, vertical_alignment="bottom"):
        sidebar.known_ranges(control, width=150)
        sidebar.offset_control(control, width=150)
        control.optional("Sample time", "sample_time", "In the unit of the other times.", "Needed", width=150)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        values = _boxes(values, "first-plan", Labels(), {"precision": 10.0})
    needed = (
        settings.gain,
        settings.time_constant,
        settings.sample_time,
        values["low"],
        values["high"],
        values["duration"],
    )
    if None in needed or settings.quantizer == "auto":
        st.info(
            "It needs the sensor, the gain, the time constant, the sample time, the drive's limits and the "
            "time."
        )
        return
    model = Model(
        gain=settings.gain,
        time_constant=settings.time_constant,
        dead_time=settings.dead_time,
        offset=settings.offset,
    )
    limits, duration, output_limits = planning.request_of(values)
    request = model, quantizer_of(settings), limits, duration, settings.sample_time, output_limits
    with st.spinner("Planning…"):
        _test(_first_plan(*request), request, values["precision"])


_first_plan = lru_cache(16)(plan_first_test)

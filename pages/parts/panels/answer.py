"""A log's answer at a glance, and what it assumes."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from pages.parts import shell
from pages.parts.state.memo import kept
from pages.parts.state.settings import selection_of
from pages.parts.state.visitor import Visitor
from pages.parts.widgets import text
from pages.parts.widgets.controls import Controls
from pages.parts.widgets.plot import chart, once
from qsid_core import Fit, InputError
from qsid_core.base.errors import NoDrive, UnknownThreshold
from qsid_core.charts.compare import compare_chart
from qsid_core.charts.data import output_chart, record_chart
from qsid_core.charts.drive import drive_chart
from qsid_core.charts.logs import gains_chart
from qsid_core.charts.results import lone_step_chart
from qsid_core.charts.style import Figure
from qsid_core.files.logs.selection import select
from qsid_core.files.outputs.advice import advice
from qsid_core.files.outputs.summary import answer_numbers, run_to_run
from qsid_core.results.headline import Headline

from . import columns, intervals, logs, remedies, sidebar

SETTINGS = {"lags": "n"}  # where a choice and its setting have different names
STARTS = {"rest": "at rest", "steady": "steady", "unknown": "unknown"}
EXPLAINED = "The model is simulated from the input alone. What it explains is its FIT, where 100% is perfect."
STEP = "The output after the input rises by one unit. Shading and intervals hold 95% of the draws."
DRIVE = "Where the output ends if the input is held. Nothing is known beyond the logged levels."
ALERTS = {
    "yes": (st.success, "check_circle"),
    "with care": (st.warning, "warning"),
    "no": (st.error, "block"),
}


def show(visitor: Visitor) -> None:
    result, whole = visitor.shown, visitor.result.comparison.fit
    told, zoom = kept(advice, whole), (visitor.result.key, visitor.picked)
    with st.container(key="finding"):
        alert, icon = ALERTS[told.trust]
        alert(f"**{text.literal(told.finding)}**", icon=f":material/{icon}:")
    left, right = st.columns(2, gap="small")
    with left:
        log = visitor.result.of_log(visitor.picked_log)
        name = f" in {text.literal(log.dataset.name)}" if visitor.result.setup.others else ""
        st.markdown(f"**The model against the data**{name}", help=EXPLAINED)
        chart("compare", once(compare_chart, log.fit), 370, (visitor.result.key, visitor.picked_log))
    with right:
        st.markdown("**Step response**", help=f"{STEP} {run_to_run(whole)}")
        chart("step", once(_step_chart, result.fit), 215, zoom)
        intervals.show(visitor, answer_numbers)
    with st.container(horizontal=True, vertical_alignment="center", wrap=False):
        st.markdown(f"**Next:** {text.literal(told.next_step)}", width="stretch")
        if told.is_to_tune and st.button("Tune a controller", type="primary", icon=":material/tune:"):
            st.switch_page(shell.path("tune"))
        if told.is_to_plan and st.button("Plan a test", type="primary", icon=":material/science:"):
            st.switch_page(shell.path("plan"))
    remedies.warnings(visitor)
    labels = result.fit.record.labels
    st.caption(text.literal(f"From {labels.input} to {labels.output}. {run_to_run(whole)}"))
    drive(visitor)
    each_log(visitor)


def _step_chart(fit: Fit) -> Figure:
    figure = lone_step_chart(fit)
    figure["layout"]["margin"] |= {"t": 26, "b": 40, "r": 8}
    return figure


def drive(visitor: Visitor) -> None:
    """Where the drive is not linear: the settled output against it."""
    fit = visitor.shown.fit
    if not fit.problem.response.drive.is_linear:
        st.markdown("**The settled output against the drive**", help=DRIVE)
        chart("drive", once(drive_chart, fit), 260, (visitor.result.key, visitor.picked))


def each_log(visitor: Visitor) -> None:
    """Where there are several logs: the gain of each."""
    if visitor.result.setup.others:
        fit = visitor.shown.fit
        size = Headline.of(fit).name.lower()
        st.markdown(f"**Each log's {size}**")
        chart("gains", once(gains_chart, fit), 260, (visitor.result.key, visitor.picked))
        st.caption(f"Each log's own {size}, with its 95% band. The answer above is for the next run.")


def record(visitor: Visitor) -> None:
    """What there is to see of a log before it has a result."""
    try:
        setup = visitor.setup()
    except NoDrive:
        if visitor.uploaded.output:
            with suppress(InputError):  # so that the times of the steps can be read off
                alone = select(visitor.logs[0].table, selection_of(replace(visitor.uploaded, steps="0:0")))
                chart("record", output_chart(alone.record), 340, alone.name)
        return
    except UnknownThreshold:
        setup = visitor.described(replace(visitor.uploaded, quantizer="fine", low=None, high=None))
    except InputError:
        return
    whole = logs.picked(visitor, setup)
    height = 240 + 100 * len(whole.record.labels.inputs)
    chart("record", record_chart(whole, setup.span), height, whole.name)
    st.caption(text.literal(f"{whole.name}: {len(whole.record):,} rows, as they were read."))


def assumptions(visitor: Visitor) -> None:
    """Each opens on its reason and its control. A change fits again."""
    assert visitor.logs.first
    settings, table = visitor.uploaded, visitor.logs.first.table
    control = Controls(sidebar.controls_of(visitor).values, "assumed", partial(_refit, visitor))
    reasons, fit = (
        list(visitor.logs.proposals(visitor.uploaded)),
        visitor.shown.fit if visitor.has_result else None,
    )
    if fit:
        reasons += [*visitor.result.setup.choices, *fit.choices]

    def item(label: str, names: tuple[str, ...], draw: Callable[[], object]) -> None:
        given = (
            getattr(settings, SETTINGS.get(names[0], names[0])) not in ("auto", None) and names[0] != "input"
        )
        opened = st.popover(
            text.literal(f"{label} (set by you)" if given else label),
            key=f"assumed-{names[0]}",
            on_change="rerun",
        )
        if opened.open:
            with opened:
                why = [str(each) for each in reasons if each.name.startswith(names)]
                unstated = (
                    "by you."
                    if given or not fit or names[0] == "input"
                    else "because the data point to nothing else."
                )
                text.facts(("Chosen", reason) for reason in why or [unstated])
                draw()

    def pick(label: str, name: str, options: dict[Any, str]) -> Callable[[], object]:
        return partial(control.one_of, label, name, options)

    with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
        st.markdown("**Assumed**", width="content", help="Click one to see why, and to change it.")
        inputs = _short(", ".join(settings.inputs) or "none")
        roles = partial(columns.main_roles, table, control)
        item(f"Columns: {inputs} to {_short(settings.output)}", ("input", "output", "time"), roles)
        item(f"Sensor: {_sensor_in_words(visitor)}", ("quantizer", "offset"), partial(_sensor, control))
        if not fit:
            return
        model = fit.model
        plant = "integrates" if model.integrating else "settles"
        item(f"Plant: {plant}", ("integrating",), pick("The step response", "integrating", sidebar.PLANTS))
        drive = fit.problem.response.drive.kind
        item(f"Drive: {drive}", ("drive",), pick("How the input acts", "drive", sidebar.DRIVES))
        noise = fit.problem.noise.label
        item(f"Noise: {noise}", ("noise", "method"), pick("The noise", "noise", sidebar.NOISES))
        start = STARTS[str(model.start)]
        item(f"Start: {start}", ("start",), pick("The input before the record", "start", sidebar.STARTS))
        item(f"Lags: {model.n}", ("lags", "delay"), partial(sidebar.lags_control, control))
        known = st.popover(
            f"Known ranges: {len(fit.problem.given.ranges) or 'none'}",
            key="assumed-ranges",
            on_change="rerun",
        )
        if known.open:
            with known:
                sidebar.known_ranges(control)
                sidebar.offset_control(control)


def _sensor_in_words(visitor: Visitor) -> str:
    try:
        return _short(visitor.setup().quantizer.describe(), 44)
    except InputError:
        return "not known yet"


def _sensor(control: Controls) -> None:
    sidebar.quantizer(control, simulating=False)
    sidebar.offset_control(control)


def _refit(visitor: Visitor) -> None:
    visitor.attempt(visitor.run, "Instant")


def _short(name: str, most: int = 28) -> str:
    return name if len(name) <= most else f"{name[: most - 1]}…"

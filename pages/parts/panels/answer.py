"""A log's answer at a glance, and what it assumes."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import streamlit as st

from pages.parts import shell
from pages.parts.state.memo import kept
from pages.parts.state.visitor import Visitor
from pages.parts.widgets import text
from pages.parts.widgets.controls import Controls
from pages.parts.widgets.plot import chart, once
from qsid_core import InputError
from qsid_core.charts.data import record_chart
from qsid_core.charts.logs import gains_chart
from qsid_core.charts.results import Curves, step_chart
from qsid_core.files.outputs.model_text import model_latex, model_sentence
from qsid_core.files.outputs.summary import run_to_run, with_interval
from qsid_core.results.headline import Headline

from . import columns, logs, remedies, sidebar

SETTINGS = {"lags": "n"}  # where a choice and its setting have different names
STARTS = {"rest": "at rest", "steady": "steady", "unknown": "unknown"}
EXPLAINED = "The FIT of the model's simulation on the fitted rows. The disturbance earns no credit."


def show(visitor: Visitor) -> None:
    result = visitor.shown
    fit, headline = result.fit, Headline.of(result.fit)
    left, right = st.columns([3, 2], gap="medium")
    with left:
        st.markdown(f"**Step response** of {text.literal(visitor.result.name)}")
        chart("step", step_chart([kept(Curves.of, result)]), 300, (visitor.result.key, visitor.picked))
        st.caption("The output after the input rises by one unit. Shading is the 95% band.")
    with right:
        with st.container(key="headline"):
            size = with_interval(headline.value, *headline.band, headline.unit)
            st.markdown("  \n(95%".join(map(text.literal, f"{headline.name} {size}".rsplit("(95%", 1))))
        st.caption(text.literal(run_to_run(fit)))
        st.markdown(_explained(visitor), help=EXPLAINED)
        if count := len(visitor.result.comparison.fit.warnings):
            st.markdown(
                f"**Read the {count} warnings below first.**"
                if count > 1
                else "**Read the warning below first.**"
            )
        if st.button("Tune a controller", icon=":material/tune:", help="PI or PID gains for this plant."):
            st.switch_page(shell.path("tune"))
        try:
            model = fit.simple_model()
        except InputError as error:
            text.error(error)
        else:
            (st.markdown if model.fits else st.warning)(text.literal(model_sentence(fit)))
            if model.fits:
                st.latex(model_latex(fit))
    remedies.warnings(visitor)
    each_log(visitor)


def _explained(visitor: Visitor) -> str:
    result = visitor.result
    cause = "The inputs explain" if len(result.comparison.fit.inputs) > 1 else "The input explains"
    shares = [result.of_log(at).fit.explained for at in range(len(result.setup.datasets))]
    shares = [max(share, 0.0) for share in shares if math.isfinite(share)] or [0.0]
    span = " to ".join(dict.fromkeys(f"{share:.0%}" for share in (min(shares), max(shares))))
    whose = "each log's" if result.setup.others else "the"
    return f"{cause} **{span}** of {whose} output."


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
    except InputError:
        return
    whole = logs.picked(visitor, setup)
    height = 240 + 100 * len(whole.record.labels.inputs)
    chart("record", record_chart(whole, setup.span), height, whole.name)
    st.caption(text.literal(f"{whole.name}: {len(whole.record):,} rows, as they were read."))


def assumptions(visitor: Visitor) -> None:
    """Each opens on its reason and its control. A change fits again."""
    assert visitor.upload
    settings, table = visitor.uploaded, visitor.upload.table
    control = Controls(sidebar.controls_of(visitor).values, "assumed", partial(_refit, visitor))
    reasons, fit = list(visitor.proposals), visitor.shown.fit if visitor.has_result else None
    if fit:
        reasons += [*visitor.result.setup.choices, *fit.choices]

    def item(label: str, names: tuple[str, ...], draw: Callable[[], object]) -> None:
        given = (
            getattr(settings, SETTINGS.get(names[0], names[0])) not in ("auto", None) and names[0] != "input"
        )
        opened = st.popover(
            text.literal(label + " (set by you)" * given), key=f"assumed-{names[0]}", on_change="rerun"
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
        inputs = _short(", ".join(settings.input) or "none")
        roles = partial(columns.main_roles, table, control)
        item(f"Columns: {inputs} to {_short(settings.output)}", ("input", "output", "time"), roles)
        item(f"Sensor: {_sensor_in_words(visitor)}", ("quantizer", "offset"), partial(_sensor, control))
        if not fit:
            return
        model = fit.model
        plant = "integrates" if model.integrating else "settles"
        item(f"Plant: {plant}", ("integrating",), pick("The step response", "integrating", sidebar.PLANTS))
        noise = fit.problem.noise.label
        item(f"Noise: {noise}", ("noise", "method"), pick("The noise", "noise", sidebar.NOISES))
        start = STARTS[str(model.start)]
        item(f"Start: {start}", ("start",), pick("The input before the record", "start", sidebar.STARTS))
        item(f"Lags: {model.n}", ("lags", "delay"), partial(sidebar.lags_control, control))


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

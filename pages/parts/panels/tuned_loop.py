"""The tuned loop, its gains to paste, and the on/off loop."""

import streamlit as st

from pages.parts.state import loops
from pages.parts.state.visitor import Visitor
from pages.parts.widgets import text
from pages.parts.widgets.plot import chart
from qsid_core import Fit, InputError
from qsid_core.files.outputs.tuning_summary import cycle_text, gains_text
from qsid_core.results.tuning import TuningRequest

from . import tune_controls

SAID_ABOVE = ("Promise", "On/off drive", "Gains")
CHART = (
    "The setpoint steps, and later a load pushes the output. It may rest anywhere within one step of your "
    "sensor. Shading holds 95% of the plants that the promise covers."
)


def show(visitor: Visitor) -> None:
    """The picture beside the gains to paste; then the promise, and the numbers."""
    fit, settings = visitor.result.comparison.fit, visitor.tuning
    left, right = st.columns([3, 2], gap="medium")
    with right:
        tune_controls.device(visitor)
    try:
        request = settings.request(fit, visitor.picked)
        facts = loops.facts(fit, request)
    except InputError as error:
        with left:
            text.error(error)
        return
    try:
        gains = settings.present.parallel(request.labels(fit).time_unit)
        present = loops.present_facts(fit, request, gains) if gains else {}
    except InputError as error:
        text.error(f"Your present gains cannot be checked. {error}")
        gains, present = None, {}

    with left:
        st.markdown("**The tuned loop**", help=CHART)
        chart("loop", loops.chart(fit, request, gains), 360, (visitor.result.key, request, gains))
        with st.container(key="headline"):
            controller = loops.tuned(fit, request)
            st.markdown(
                text.literal(
                    f"{controller.kind.upper()}: {gains_text(controller, request.labels(fit).time_unit)}"
                )
            )
        st.markdown(text.literal(facts["Promise"]))
        if present:
            st.markdown(f"**{text.literal(present['Promise'])}**")
    with right:
        _to_paste(fit, request)
    if advice := facts.get("On/off drive"):
        st.info(text.literal(advice))
    tables = {"The tuned loop in numbers": facts} | ({"With your present gains": present} if present else {})
    for column, (title, rows) in zip(st.columns(len(tables), gap="medium"), tables.items(), strict=True):
        with column:
            st.markdown(f"**{title}**")
            text.facts((name, value) for name, value in rows.items() if name not in SAID_ABOVE)


def _to_paste(fit: Fit, request: TuningRequest) -> None:
    try:
        export = loops.export(fit, request)
    except InputError as error:
        st.info(text.literal(str(error)))
        return
    st.code(export.code, request.device.language, wrap_lines=True)
    for note in export.notes:
        st.caption(text.literal(note))


def on_off(visitor: Visitor, alone: bool) -> None:
    """If it is not `alone`, the tuned loop's controls are on the page too."""
    fit = visitor.shown.fit
    st.markdown("**On/off control**")
    hysteresis = tune_controls.relay(visitor, with_limits=alone)
    try:
        limits = visitor.tuning.request(visitor.result.comparison.fit, visitor.picked).limits
        found = loops.on_off(visitor.result.comparison.fit, visitor.picked, hysteresis, limits)
    except InputError as error:
        text.error(error)
        return
    chart("on-off", found.chart, 340, (visitor.result.key, visitor.picked, hysteresis, limits))
    drive = "the drive switched between {:.4g} and {:.4g}".format(*found.limits)
    if found.cycle:
        sentence = f"With {drive}, {cycle_text(found.cycle, fit.record.labels)}."
    else:
        sentence = (
            f"With {drive}, the output does not keep crossing the hysteresis. Narrow it, or widen the "
            "drive's limits under More."
        )
    st.markdown(f"**{text.literal(sentence)}**")
    st.caption(
        "The line is one typical plant, and shading holds 95% of those that fit. More hysteresis switches "
        "less often, and swings further."
    )

"""The tuned loop, its gains to paste, and the on/off loop."""

import streamlit as st

from pages.parts.state import loops
from pages.parts.state.visitor import Visitor
from pages.parts.widgets import text
from pages.parts.widgets.plot import chart
from qsid_core import InputError
from qsid_core.control.conventions import CONVENTIONS
from qsid_core.files.outputs.tuning_summary import TuningRequest, cycle_text

from . import tune_controls

SAID_ABOVE = ("Promise", "On/off drive")


def show(visitor: Visitor) -> None:
    """The picture, a sentence, the numbers, and the gains to paste."""
    fit, settings = visitor.result.comparison.fit, visitor.tuning
    try:
        request = settings.request(visitor.picked, visitor.shown.fit.plants)
        facts = loops.facts(fit, request)
    except InputError as error:
        text.error(error)
        tune_controls.device(visitor)  # the cause may be there
        return
    try:
        gains = settings.present_gains()
        present = loops.present_facts(fit, request, gains) if gains else {}
    except InputError as error:
        text.error(f"Your present gains cannot be checked. {error}")
        gains, present = None, {}

    chart("loop", loops.chart(fit, request, gains), 340, (visitor.result.key, request, gains))
    st.caption(
        "The setpoint steps, and later a load pushes the output. It may rest anywhere within one step of "
        "your sensor. Shading holds 95% of the plants that the promise below covers."
    )
    controller = loops.tuned(fit, request)
    named = {"kp": controller.kp, "ki": controller.ki, "kd": controller.kd}
    with st.container(key="headline"):
        values = ", ".join(f"{name} {value:.4g}" for name, value in named.items() if value)
        drive = visitor.shown.fit.record.labels.input
        st.markdown(text.literal(f"{controller.kind.upper()}: {values}, for {drive} in the log's units"))
    st.markdown(text.literal(facts["Promise"]))
    if present:
        st.markdown(f"**{text.literal(present['Promise'])}**")
    if advice := facts.get("On/off drive"):
        st.info(text.literal(advice))

    left, right = st.columns(2, gap="medium")
    with left:
        _numbers("The tuned loop", facts)
    if present:
        with right:
            _numbers("With your present gains", present)
    with st.container() if present else right:
        _to_paste(visitor, request)


def _numbers(title: str, facts: dict[str, str]) -> None:
    st.markdown(f"**{title}**")
    text.facts((name, value) for name, value in facts.items() if name not in SAID_ABOVE)


def _to_paste(visitor: Visitor, request: TuningRequest) -> None:
    fit = visitor.result.comparison.fit
    st.markdown("**The tuned gains, ready to paste**")
    tune_controls.device(visitor)
    try:
        export = request.export(fit, loops.tuned(fit, request))
    except InputError as error:
        st.info(text.literal(str(error)))
        return
    st.code(export.code, CONVENTIONS[request.form].language, wrap_lines=True)
    for note in export.notes:
        st.caption(text.literal(note))


def on_off(visitor: Visitor, alone: bool) -> None:
    """If it is not `alone`, the tuned loop's controls are on the page too."""
    fit = visitor.shown.fit
    st.markdown("**On/off control**")
    hysteresis = tune_controls.relay(visitor, with_limits=alone)
    limits = visitor.tuning.limits(fit.plants)
    try:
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

"""The Tune page's controls."""

from typing import Any

import streamlit as st

from pages.parts.state.tuning import PAIRS, TuneSettings
from pages.parts.state.visitor import Visitor
from pages.parts.widgets import text
from pages.parts.widgets.controls import Controls, Fields
from qsid_core.base.time_units import seconds_in, to_seconds_if_short
from qsid_core.control.conventions import CONVENTIONS, logged_full_scale
from qsid_core.control.tuning import KINDS

CALM, AGGRESSIVE = 1.2, 2.0
PRESENT_FORMS = {"parallel": "Parallel (kp, ki, kd)", "standard": "Standard (Kc, Ti, Td)"}
TIME_UNITS = {"": "Not known", "ms": "Milliseconds", "s": "Seconds", "min": "Minutes", "h": "Hours"}

NEXT_RUN = (
    "Allow for the change in the plant's gain, speed and dead time from one run to the next. Off, only the "
    "plants that fit what was logged count, and the gains are bolder."
)


def _controls(visitor: Visitor) -> Controls:
    return Controls(Fields(visitor, "tuning"), f"tune-{hash(visitor.loop_key(visitor.picked))}")


def _with_unit(label: str, unit: str) -> str:
    return f"{label}, in {text.literal(unit)}" if unit else label


def row(visitor: Visitor) -> None:
    """The one that matters, and the others folded away."""
    control, peak = _controls(visitor), visitor.tuning.max_sensitivity
    with st.container(horizontal=True, vertical_alignment="bottom", gap="small"):
        control(
            st.slider,
            "Calm to aggressive: peak sensitivity (Mₛ)",
            "max_sensitivity",
            "The most that the loop may amplify a disturbance. Higher is faster, with less margin.",
            min_value=min(CALM, float(peak)),  # a project may hold any
            max_value=max(AGGRESSIVE, float(peak)),
            step=0.05,
        )
        control.segments(
            "Controller", "kind", "", list(KINDS), format_func=str.upper, label_visibility="collapsed"
        )
        with _folded("Your step", visitor, "start", "setpoint", "overshoot_percent"):
            _step(visitor, control)
        with st.popover("Your present gains"):
            _present_gains(visitor, control)
        with _folded("More", visitor, "period", "probability", "low", "high", "covers_from", "covers_to"):
            if not visitor.simulating:
                control(st.toggle, "Cover another run", "next_run", NEXT_RUN)
            _period_and_probability(visitor, control)
            _limits(visitor, control)
            if visitor.shown.fit.plants.shapes:
                help = (
                    "The gains keep their promise at every slope in this range. A narrower one allows "
                    "bolder gains."
                )
                _pair(visitor, control, "between", ("Covers the drive from", "Covers the drive to"), help)


def _folded(label: str, visitor: Visitor, *names: str) -> Any:
    """It says how many of its values are set, so that none acts unseen."""
    count = sum(getattr(visitor.tuning, name) != getattr(TuneSettings, name) for name in names)
    return st.popover(f"{label} ({count} set)" if count else label, key=f"folded-{label}")


def _step(visitor: Visitor, control: Controls) -> None:
    help = "The step that is simulated. A printer or a board starts from cold, unless you say otherwise."
    _pair(visitor, control, "setpoint", ("The output starts at", "The setpoint"), help)
    help = "A limit slows the recovery from a load. The table says by how much."
    control.optional("Most overshoot, in %", "overshoot_percent", help, "No limit")


def _pair(visitor: Visitor, control: Controls, pair: str, labels: tuple[str, str], help: str) -> None:
    units = visitor.shown.fit.record.labels
    unit = units.output_unit if pair == "setpoint" else units.input_unit
    usual = visitor.tuning.usual(visitor.result.comparison.fit, visitor.picked, pair)
    for name, label, value in zip(PAIRS[pair], labels, usual, strict=True):
        control.optional(_with_unit(label, unit), name, help, f"{value:.4g}")


def _present_gains(visitor: Visitor, control: Controls) -> None:
    labels = visitor.shown.fit.record.labels
    unit = "s" if to_seconds_if_short(labels.time_unit) < 1 else labels.time_unit
    st.caption(
        text.literal(
            f"To see them beside the tuned ones. Use {labels.input_unit or labels.input} "
            f"for the drive, and {unit or 'its own unit'} for time. Convert gains from a device that has "
            "another scale."
        ),
        width=300,
    )
    sign = "Negative if more drive lowers the output."
    if control.one_of("Their form", "present_form", PRESENT_FORMS) == "parallel":
        control.optional("Proportional (kp)", "kp", sign, "0")
        control.optional("Integral (ki)", "ki", "It multiplies the error's integral over time.", "0")
        control.optional("Derivative (kd)", "kd", "It multiplies the measurement's slope.", "0")
    else:
        control.optional("Gain (Kc)", "kp", sign, "Not given")
        control.optional(_with_unit("Integral time (Ti)", unit), "integral_time", "ki is Kc / Ti.", "None")
        control.optional(_with_unit("Derivative time (Td)", unit), "derivative_time", "kd is Kc Td.", "0")
    control.optional(_with_unit("Filter time", unit), "filter_time", "Of the derivative's filter.", "0")


def _period_and_probability(visitor: Visitor, control: Controls) -> None:
    record = visitor.shown.fit.record
    usual = "The device's own" if CONVENTIONS[visitor.tuning.form].period else f"{record.sample_time:g}"
    help = "How often the controller acts. Left empty, it is the device's own, or else the sample time."
    control.optional(_with_unit("Period", record.labels.time_unit), "period", help, usual)
    help = "The share of the plants on which the loop must keep its limit."
    control.number("Probability", "probability", help)


def _limits(visitor: Visitor, control: Controls) -> None:
    help = "Left empty, it is that of the log, or of the device if you have given its full scale."
    _pair(visitor, control, "limits", ("Lowest drive", "Highest drive"), help)


def device(visitor: Visitor) -> None:
    """Whose convention to write the gains in, and what that needs to know."""
    control, labels = _controls(visitor), visitor.shown.fit.record.labels
    with st.container(horizontal=True, vertical_alignment="bottom"):
        help = "The gains are tuned again for a device that has its own period, or no derivative filter."
        names = {name: each.title for name, each in CONVENTIONS.items()}
        convention = CONVENTIONS[control.choice("Gains to paste, for", "form", help, names, width=230)]
        if convention.needs_full_scale:
            help = "The logged input's value when the drive is fully on, such as 100 for a percentage."
            label = _with_unit("Full scale", labels.input_unit)
            usual = logged_full_scale(labels.input, visitor.shown.fit.plants.drive)
            control.optional(label, "full_scale", help, f"{usual:g}" if usual else "Needed", width=160)
        if convention.needs_seconds and not seconds_in(labels.time_unit):
            help = "What 1 on the chart's time axis is. If it is none of these, set the sample time on Data."
            given = visitor.tuning.time_unit
            units = TIME_UNITS if given in TIME_UNITS else TIME_UNITS | {given: given}
            control.choice("The log's unit of time", "time_unit", help, units, width=180)


def relay(visitor: Visitor, with_limits: bool) -> float:
    """Returns the hysteresis."""
    control, fit = _controls(visitor), visitor.shown.fit
    own = float(getattr(fit.quantizer, "hysteresis", 0.0))
    with st.container(horizontal=True, vertical_alignment="bottom"):
        label = _with_unit("Hysteresis", fit.record.labels.output_unit)
        help = "The distance between the outputs at which the drive switches on and off."
        given = control.optional(label, "hysteresis", help, f"{own:g}", width=200)
        if with_limits:
            with st.popover("More"):
                _limits(visitor, control)
    return own if given is None else float(given)

"""The sidebar: data source, quantizer, model and sampler."""

from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from pages.parts.state.chains import SET_SWEEPS
from pages.parts.state.settings import Settings
from pages.parts.state.visitor import Visitor
from pages.parts.widgets.controls import Controls, Fields
from pages.parts.widgets.typed import typed_range
from qsid_core.data.simulation import SLOW_SYSTEMS, SYSTEMS
from qsid_core.model.kernels import KERNELS
from qsid_core.model.ranges import NAMES

from . import logs

QUANTIZERS = {
    "binary": "Binary (one threshold)",
    "ceil": "Ceil (rounds up)",
    "uniform": "Uniform (a converter)",
    "thresholds": "Custom thresholds",
    "fine": "None (finely measured)",
}
METHODS = {
    "auto": "Chosen for me",
    "direct": "Direct (no chains)",
    "full": "Full (exact chains)",
    "paper": "Paper (Gibbs)",
}
KERNEL_NAMES = {"auto": "The method's own"} | {name: kernel.label for name, kernel in KERNELS.items()}
NOISES = {"auto": "From the data", "white": "White", "slow": "Slow disturbance", "ar1": "AR(1)"}
STARTS = {"auto": "From the data", "rest": "At rest (zero)", "steady": "Steady (held)", "unknown": "Unknown"}
PLANTS = {"auto": "From the data", False: "Settles (a gain)", True: "Integrates (a rate)"}
DRIVES = {
    "auto": "From the data",
    "linear": "Linear",
    "curve": "A curve or dead band",
    "backlash": "Backlash",
}
SYSTEM_NAMES = {name: name.capitalize() for name in SYSTEMS} | {
    "random": "Random (the paper's)",
    "two inputs": "Slow plant, two inputs",
    "loop": "Slow plant in a PI loop",
    "typed": "Typed transfer function",
}


class SettingFields(Fields):
    """With "held_beta" too, which is None unless beta is held."""

    def __getitem__(self, name: str) -> Any:
        if name == "held_beta":
            return self["beta"] if self["fix_beta"] else None
        return super().__getitem__(name)

    def __setitem__(self, name: str, value: Any) -> None:
        if name == "held_beta":
            self["fix_beta"], self["beta"] = value is not None, Settings.beta if value is None else value
        else:
            super().__setitem__(name, value)
        if name == "sweeps" and isinstance(self.owner, Visitor):
            self.owner.widgets[SET_SWEEPS] = True


def controls_of(visitor: Visitor) -> Controls:
    """Bound to the settings of the source that is chosen now."""
    return Controls(
        SettingFields(visitor, "simulation" if visitor.simulating else "uploaded"), visitor.view.source
    )


def show(visitor: Visitor, dragging: bool = False) -> None:
    """With `dragging`, the method cannot be changed."""
    with st.sidebar:
        Controls(Fields(visitor, "view"), "view").segments(
            "Data source", "source", "Simulate a known system, or bring a log.", ["Simulate", "Upload"],
            width="stretch",
        )  # fmt: skip
        control = controls_of(visitor)
        with st.container():
            if visitor.simulating:
                _system(control)
            else:
                logs.show(visitor)
        with st.container():
            quantizer(control, visitor.simulating)
        if visitor.simulating or visitor.settings.method in ("full", "paper"):
            _fitting(control, dragging)
        else:
            with st.expander("Method, sweeps and lags"):
                _fitting(control, dragging)
        advanced = st.expander("Advanced", key="advanced", on_change="rerun")
        if advanced.open:  # a folded widget would still take time to draw
            with advanced:
                _advanced(control)


def _system(control: Controls) -> None:
    if control.choice("System", "system", "The Data page sets its input and noise.", SYSTEM_NAMES) == "typed":
        control(st.text_input, "Numerator", "numerator", "Coefficients in falling powers of z.")
        control(st.text_input, "Denominator", "denominator", "1, -0.8 means z − 0.8.")
    elif control.values["system"] in SLOW_SYSTEMS and control.values["method"] == "paper":
        st.caption("Its output lies near 20. The Gallery has a sensor and settings that suit it.")


def quantizer(control: Controls, simulating: bool) -> None:
    """Its kind, and the settings of that kind."""
    kinds = QUANTIZERS if simulating else {"auto": "From the data"} | QUANTIZERS
    kind = control.choice("Quantizer", "quantizer", "How the sensor turns z into y.", kinds)
    hysteresis = "Hysteresis (h)", "hysteresis", "y rises at a threshold + h/2, and falls at it − h/2."
    if kind == "binary":
        (left, right), help = st.columns(2), "y is high when z is at or above this."
        with left:
            if simulating:
                control.number("Threshold (C)", "threshold", help)
            else:
                control.optional("Threshold (C)", "threshold", help, "Needed")
        with right:
            control.number(*hysteresis)
    if kind in ("ceil", "uniform"):
        control.number("Step", "step", "The distance between two levels.")
    if kind == "uniform" or (kind == "fine" and not simulating):
        with st.expander("Origin and saturation" if kind == "uniform" else "Saturation"):
            if kind == "uniform":
                control.optional("Origin", "origin", "Any one of the levels.", "From the data")
            control.optional("Lowest level", "low", "The converter saturates here.", "None")
            control.optional("Highest level", "high", "The converter saturates here.", "None")
    if kind == "thresholds":
        _threshold_table(control)
        control(
            st.text_input, "Levels", "levels", "y in each interval, lowest first.", placeholder="Automatic"
        )
        control.number(*hysteresis)


def _threshold_table(control: Controls) -> None:
    values, prefix = control.values, control.prefix
    # The editor holds edits to a base table, so the base changes only when the values were set elsewhere.
    memory = st.session_state.setdefault(f"{prefix}-editor", {"version": 0, "last": None})
    if memory["last"] != values["thresholds"] or f"{prefix}-table{memory['version']}" not in st.session_state:
        memory.update(version=memory["version"] + 1, base=values["thresholds"])
    key, memory["last"] = f"{prefix}-table{memory['version']}", values["thresholds"]

    def keep() -> None:
        if edits := st.session_state.get(key):
            values["thresholds"] = memory["last"] = edited(memory["base"], edits)

    st.data_editor(
        pd.DataFrame({"Threshold": memory["base"]}, dtype=float),
        key=key,
        on_change=keep,
        num_rows="dynamic",
        hide_index=True,
        column_config={"Threshold": st.column_config.NumberColumn(help="In rising order. Add rows freely.")},
    )


def edited(base: tuple[float, ...], edits: dict[str, Any]) -> tuple[float, ...]:
    """The thresholds after a data editor's edits, which count from its base table."""
    changed = {int(at): row.get("Threshold") for at, row in edits["edited_rows"].items()}
    kept = [changed.get(at, each) for at, each in enumerate(base) if at not in edits["deleted_rows"]]
    added = [row.get("Threshold") for row in edits["added_rows"]]
    return tuple(float(each) for each in (*kept, *added) if each is not None)


def _fitting(control: Controls, dragging: bool) -> None:
    help = (
        "Direct is a fast approximation that checks itself, and is chosen for most logs. Full runs exact "
        "chains. The paper's sampler holds β fixed, and mixes far more slowly."
    )
    direct = control.choice("Method", "method", help, METHODS, disabled=dragging) == "direct"
    left, right = st.columns(2)
    with left:
        control.whole("Sweeps (M)", "sweeps", "How many times each chain is updated.", 500)
    with right:
        control.whole("Burn-in (M₀)", "burn_in", "Early sweeps that are left out.", 100)
    help = "Between 0 and 1. Near 1, the prior expects a long response. Leave it empty to have it estimated."
    control.optional("Kernel decay (β)", "held_beta", help, "From the data")
    lags, chains, seed = st.columns(3, gap="xsmall")
    with lags:
        lags_control(control)
    with chains:
        control.whole("Chains", "chains", "Independent runs; they should agree.")
    with seed:
        control.whole("Seed", "seed", "Fixes the simulation and the sampler.")
    if direct:
        st.caption("Here M, M₀ and the chains set only the number of draws.")


def lags_control(control: Controls) -> None:
    help = "The length of the response, for the kernel alone. Leave it empty to fit poles plus a kernel."
    control.optional_whole("Lags (n)", "n", help)


def offset_control(control: Controls, **options: Any) -> None:
    help = "z at zero input, if you know it: a number, or a range such as 20 to 26."
    control.optional("Offset", "offset", help, "Estimated", partial(typed_range, exact=True), **options)


def known_ranges(control: Controls, **options: Any) -> None:
    help = "A range that you are 95% sure of, in the log's units: 1 to 3, over 0, or under 20."
    for name in "gain", "time_constant", "dead_time":
        control.optional(NAMES[name].capitalize(), name, help, "Not known", typed_range, **options)


def _advanced(control: Controls) -> None:
    help = "An integrator's step response ends as a ramp, as a tank's level or a motor's position does."
    control.choice("Step response", "integrating", help, PLANTS)
    control.choice("Drive", "drive", "How the input acts on the plant.", DRIVES)
    control.choice("Kernel", "kernel", "The prior's family.", KERNEL_NAMES)
    offset_control(control)
    known_ranges(control)
    control.choice("Input before the record", "start", "Unknown spends the first rows on input only.", STARTS)
    help = "The start is unknown: estimate what it left in the output, and keep every row."
    control(st.toggle, "Fit a transient", "transient", help)
    help = "A slow disturbance wanders beneath white noise. AR(1) carries over from one sample to the next."
    control.choice("Noise", "noise", help, NOISES)
    control(st.toggle, "Linear drift", "drift", "Also estimate a straight line in time.")
    control.optional("Lag step", "lag_step", "The time between lags. Widen it for a slow plant.", "Automatic")
    help = (
        "0 lets the input reach the output at once, and 1 rules that out. Auto is 1, unless the data show 0."
    )
    control.optional_whole("First lag", "first_lag", help)

"""Results: the responses, how well they predict, and what is left over."""

from dataclasses import replace

import streamlit as st

from pages.parts import shell
from pages.parts.panels import answer, comparing, intervals, logs, remedies, running, simple_model, validating
from pages.parts.state.comparing import Pin
from pages.parts.state.memo import kept
from pages.parts.state.session import current
from pages.parts.widgets import text
from pages.parts.widgets.plot import panel
from qsid_core.charts.results import Curves, bode_chart, impulse_chart, residual_chart, step_chart
from qsid_core.files.outputs.summary import further_facts, response_numbers, run_to_run
from qsid_core.results.traits import Traits

MOST_PINS = 6

shell.guard()
visitor = current()
header = running.page_top(visitor, "Results")
whole, result = running.finished_result(visitor).fit, visitor.shown
fit, several = result.fit, len(whole.inputs) > 1
curves = kept(Curves.of, result, "Estimate", not visitor.simulating)
with header:
    running.input_picker(visitor)
    full = len(visitor.pins) >= MOST_PINS
    if st.button(
        "Pin this run", disabled=full, help=f"Keep up to {MOST_PINS} runs on the charts, to compare."
    ):
        name = f"{len(visitor.pins) + 1}: {fit.quantizer.describe()[:32]}, {result.method}"
        name += f", {fit.inputs[0][:32]}" if several else ""
        visitor.pins.append(Pin(**vars(replace(curves, name=name)), traits=Traits.of_each_input(fit)[0]))
    st.button("Clear pins", disabled=not visitor.pins, on_click=visitor.pins.clear)

runs, zoom = [curves, *visitor.pins], (visitor.result.key, visitor.picked)
remedies.warnings(visitor)
left, right = st.columns(2)
with left:
    ending = "It ends at the gain" if fit.rate is None else "Its final slope is the rate"
    caption = f"The output after the input rises by one unit. {ending}. Shading is the 95% band"
    caption += " for this log, and the fainter one is for another run." if curves.next_step else "."
    panel("Step response", "step", step_chart(runs), caption, 260, zoom)
with right:
    st.markdown(f"**{text.literal(visitor.result.name)}**")
    intervals.show(visitor, response_numbers)
    if fit.rate is not None:
        st.caption("The plant integrates: a held input keeps it moving. The time is to 10% of the slope.")
    elif "Rise time" in kept(response_numbers, fit):
        st.caption("The rise is from 10% to 90% of the gain. Settling is to within 5%.")
    else:
        st.caption("With a gain that may be 0, there is no rise time.")
    text.facts(kept(further_facts, whole).items())
if not visitor.simulating:
    st.caption(run_to_run(whole))
if any(pin.labels != fit.record.labels for pin in visitor.pins):
    st.info("A pinned run has other columns or units. The axes are those of the current run.")

answer.drive(visitor)
comparing.show(visitor)
simple_model.show(fit, zoom, visitor.simulating)

left, right = st.columns(2)
with left:
    caption = "The output after a unit pulse, one lag step long."
    panel("Impulse response", "impulse", impulse_chart(runs), caption, 270, zoom)
with right:
    caption = "How a sinusoid is amplified and delayed. A wide band means that the data say little there."
    panel("Frequency response (Bode)", "bode", bode_chart(runs), caption, 270, zoom)

logs.picker(visitor)
validating.show(visitor)

residuals = visitor.result.of_log(visitor.picked_log).for_input(visitor.picked).fit.residuals
left, right = st.columns(2)
with left:
    caption = "Bars far outside the dashed lines mean noise that the model has not captured."
    panel("Residuals against their own past", "residuals", residual_chart(residuals, False), caption, 210)
with right:
    caption = "Bars on the right mean missing dynamics. Bars on the left mean feedback."
    panel("Residuals against the input", "cross", residual_chart(residuals, True), caption, 210)
running.settings_used(visitor, with_results=False)

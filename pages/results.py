"""Results: the responses, how well they predict, and what is left over."""

from dataclasses import replace

import streamlit as st

from pages.parts import shell
from pages.parts.panels import answer, comparing, intervals, logs, remedies, running, simple_model, validating
from pages.parts.state.comparing import Pin, name_of_pin
from pages.parts.state.memo import kept
from pages.parts.state.session import current
from pages.parts.widgets import text
from pages.parts.widgets.plot import explained
from qsid_core.charts.results import Curves, bode_chart, impulse_chart, residual_chart, step_chart
from qsid_core.charts.simple_model import with_simple_model
from qsid_core.files.outputs.summary import further_facts, response_numbers, run_to_run
from qsid_core.results.traits import Traits

MOST_PINS = 6
TIMES = "The rise is from 10% to 90% of the gain, and settling is to within 5%."

shell.guard()
visitor = current()
header = running.page_top(visitor, "Results")
whole, result = running.finished_result(visitor).fit, visitor.shown
fit = result.fit
curves = kept(Curves.of, result, "Estimate", not visitor.simulating)


def pin() -> None:
    name = name_of_pin(len(visitor.pins) + 1, result)
    visitor.pins.append(Pin(**vars(replace(curves, name=name)), traits=Traits.of_each_input(fit)[0]))


with header:
    running.input_picker(visitor)
    logs.picker(visitor)
    help = f"Keep up to {MOST_PINS} runs on the charts, to compare."
    st.button("Pin this run", disabled=len(visitor.pins) >= MOST_PINS, help=help, on_click=pin)
    st.button("Clear pins", disabled=not visitor.pins, on_click=visitor.pins.clear)

runs, zoom = [curves, *visitor.pins], (visitor.result.key, visitor.picked)
remedies.in_a_line(visitor)
left, right = st.columns(2)
with left:
    ending = "It ends at the gain" if fit.rate is None else "Its final slope is the rate"
    help = f"The output after the input rises by one unit. {ending}. Shading is the 95% band."
    explained(
        "Step response", "step", with_simple_model(step_chart(runs), fit.simple_model()), help, 330, zoom
    )
with right:
    help = TIMES if visitor.simulating else f"{TIMES} {run_to_run(whole)}"
    st.markdown(f"**{text.literal(visitor.result.name)}**", help=help)
    intervals.show(visitor, response_numbers)
    simple_model.show(visitor)
if any(pin.labels != fit.record.labels for pin in visitor.pins):
    st.info("A pinned run has other columns or units. The axes are those of the current run.")
answer.drive(visitor)
comparing.show(visitor)
validating.show(visitor)

left, right = st.columns(2)
with left:
    help = "The output after a unit pulse, one lag step long."
    explained("Impulse response", "impulse", impulse_chart(runs), help, 270, zoom)
with right:
    help = "How a sinusoid is amplified and delayed. A wide band means that the data say little there."
    explained("Frequency response (Bode)", "bode", bode_chart(runs), help, 270, zoom)

residuals = visitor.result.of_log(visitor.picked_log).for_input(visitor.picked).fit.residuals
left, right = st.columns(2)
with left:
    help = "Bars far outside the dashed lines mean noise that the model has not captured."
    explained("Residuals against their own past", "residuals", residual_chart(residuals, False), help, 210)
with right:
    help = "Bars on the right mean missing dynamics. Bars on the left mean feedback."
    explained("Residuals against the input", "cross", residual_chart(residuals, True), help, 210)
with st.expander("The noise, and the settings that were used"):
    text.facts(kept(further_facts, whole).items())
    running.settings_used(visitor, with_results=False)

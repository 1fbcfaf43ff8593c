"""Is this sensor enough?"""

import streamlit as st

from pages.parts import shell
from pages.parts.state import planning
from pages.parts.state.memo import once
from pages.parts.state.stories import OF_THE_LOG
from pages.parts.state.visitor import Visitor
from pages.parts.widgets import text
from pages.parts.widgets.controls import Controls
from pages.parts.widgets.plot import explained
from qsid_core.charts.planning import cheaper_loops_chart, cheaper_models_chart, sensors_chart
from qsid_core.files.outputs.plan_summary import loops_sentence, models_sentence
from qsid_core.studies.sensors import VARIED, conclusion, is_fine, other_sensors, usual_step

from . import running

FORECAST = "A forecast for the same input through other sensors. Even levels span the output's range."


def show(visitor: Visitor) -> None:
    fit = visitor.shown.fit
    if not visitor.simulating and is_fine(fit):
        _side_by_side(visitor)
    varied = Controls(visitor.widgets, "plan").segments(
        "Vary",
        "varied",
        "",
        list(VARIED),
        default="levels",
        format_func=VARIED.get,
        label_visibility="collapsed",
    )
    found, labels = once(other_sensors, fit, varied), fit.record.labels
    view = visitor.result.key, visitor.picked, varied
    explained(
        "The bands through other sensors",
        "sensors",
        sensors_chart(found, varied, labels),
        FORECAST,
        300,
        view,
    )
    st.markdown(f"**{text.literal(conclusion(found, varied, labels))}**")


def _side_by_side(visitor: Visitor) -> None:
    fit, key = visitor.shown.fit, visitor.loop_key(visitor.picked)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        unit, help = fit.record.labels.output_unit, "Your log is rounded to it, and fitted again."
        label = "The cheaper sensor's step" + (f" ({text.literal(unit)})" if unit else "")
        control = Controls(planning.boxes_of(visitor), f"plan-{hash(key)}")
        control.optional(label, "cheaper_step", help, f"{usual_step(fit):g}", width=240)
        st.page_link(
            shell.path("present"),
            label="Present it",
            icon=":material/slideshow:",
            query_params={"story": OF_THE_LOG},
        )
    job = planning.cheaper(visitor)
    if job.error:
        text.error(job.error)
    elif not (found := job.latest):
        running.awaiting(job, "Fitting the log through the cheaper sensor…")
    else:
        left, right = st.columns(2, gap="medium")
        view = visitor.result.key, visitor.picked, found.sensor
        with left:
            explained(
                "Both models",
                "cheaper-models",
                cheaper_models_chart(found),
                "Step responses, with 95% bands.",
                300,
                view,
            )
            st.markdown(text.literal(models_sentence(found)))
        with right:
            if found.loops:
                help = (
                    "Each PI is tuned on its own model, and reads its own sensor. The plant is the finer "
                    "model."
                )
                explained("Both tuned loops", "cheaper-loops", cheaper_loops_chart(found), help, 300, view)
            st.markdown(text.literal(loops_sentence(found)))

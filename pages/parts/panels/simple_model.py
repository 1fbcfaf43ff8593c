"""The simple model: its step response, formula and sentence, and the lines that rebuild it."""

import streamlit as st

from pages.parts.state.memo import kept
from pages.parts.widgets import text
from pages.parts.widgets.plot import chart, once
from qsid_core import Fit
from qsid_core.charts.simple_model import simple_model_chart
from qsid_core.files.outputs.model_text import formula_time_unit, model_code, model_latex, model_sentence
from qsid_core.files.outputs.summary import next_run_facts

LANGUAGES = {"python-control": "python", "MATLAB": "matlab"}


def show(fit: Fit, zoom: object, simulated: bool) -> None:
    st.markdown("**A simple model**")
    with st.spinner("Fitting a simple model…"):
        model = fit.simple_model()
    left, right = st.columns(2)
    with left:
        chart("simple", once(simple_model_chart, fit), 300, zoom)
        st.caption("Its step response, over the estimate and its 95% band.")
    with right:
        st.latex(model_latex(fit))
        if unit := formula_time_unit(fit):
            st.caption(f"The formula's time is in {unit}.")
        (st.markdown if model.fits else st.warning)(text.literal(model_sentence(fit)))
        for name, line in ({} if simulated else kept(next_run_facts, fit)).items():
            st.markdown(text.literal(f"{name}: {line}."))
        code = model_code(fit)
        for tab, (program, lines) in zip(st.tabs(list(code)), code.items(), strict=True):
            tab.code(lines, LANGUAGES[program], wrap_lines=True)

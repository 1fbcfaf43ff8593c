"""The simple model: its formula, its parameters, and the lines that rebuild it."""

import streamlit as st

from pages.parts.state.visitor import Visitor
from pages.parts.widgets import text
from qsid_core import Fit
from qsid_core.base.spoken import Quantity
from qsid_core.files.outputs.model_text import formula_time_unit, model_code, model_latex, model_numbers

from . import intervals

LANGUAGES = {"python-control": "python", "MATLAB": "matlab"}


def show(visitor: Visitor) -> None:
    fit = visitor.shown.fit
    with st.spinner("Fitting a simple model…"):
        model = fit.simple_model()
    unit = formula_time_unit(fit)
    st.markdown(
        "**A simple model**" + (f", with time in {unit}" if unit else ""), help=text.literal(model.verdict)
    )
    st.latex(model_latex(fit))
    if not model.fits:
        st.warning("It misses part of the response: compare the dashed line with the estimate.")
    intervals.show(visitor, _times, with_other_inputs=False)
    with st.popover("Code to paste"):
        code = model_code(fit)
        for tab, (program, lines) in zip(st.tabs(list(code)), code.items(), strict=True):
            tab.code(lines, LANGUAGES[program], wrap_lines=True)


def _times(fit: Fit) -> dict[str, Quantity]:
    _, *times = model_numbers(fit.simple_model()).items()
    return {name.capitalize(): each for name, each in times}

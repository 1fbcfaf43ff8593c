"""Identify: watch the estimate form."""

from contextlib import suppress

import numpy as np
import streamlit as st

from pages.parts import shell
from pages.parts.panels import running, sidebar
from pages.parts.panels.downloads import exported
from pages.parts.state.scenarios import cost_of_ignoring
from pages.parts.state.session import current
from pages.parts.widgets.controls import Controls, Fields
from pages.parts.widgets.plot import chart, once
from qsid_core import InputError
from qsid_core.charts.diagnostics import headline_chart
from qsid_core.charts.live import chains_chart, output_chart, response_chart
from qsid_core.files.outputs.export import estimate_csv
from qsid_core.files.outputs.summary import with_interval
from qsid_core.results.comparison import Comparison, why_no_baselines
from qsid_core.results.headline import Headline

shell.guard()
visitor = current()
dragging = visitor.view.drag
sidebar.show(visitor, dragging)
if dragging:
    with suppress(InputError):  # the notices show it
        visitor.follow()
view = Controls(Fields(visitor, "view"), "view")

with st.container(horizontal=True, vertical_alignment="center"):
    running.buttons(visitor)
    view(st.toggle, "Baselines", "baselines", "Other estimators, for comparison.")
    help = "Refit whenever a control moves, never by the paper's method. Try sliding the threshold."
    view(st.toggle, "Update as I drag", "drag", help)
    running.input_picker(visitor)
running.notices(visitor)
with st.container():
    scenario = visitor.view.scenario
    if scenario and scenario.settings == visitor.settings:
        cost = "" if visitor.busy or visitor.out_of_date else cost_of_ignoring(visitor.result.comparison)
        st.markdown(f"**{scenario.title}.** {cost or scenario.story}")


def chains(result: Comparison, zoom: object) -> None:
    fit = result.fit
    numbers = fit.problem.lags.numbers
    peak = numbers[np.argmax(np.abs(result.baselines.get("SS-ML", fit.g)))]
    lag = visitor.view.lag if visitor.view.lag in numbers.tolist() else peak
    st.markdown("**Chains**")
    names = {"sigma2": "σ²", "lambda": "λ"} | ({"beta": "β"} if result.method == "Full" else {})
    if fit.rates is not None:
        del names["lambda"]  # a fifth panel would not be legible
        names["rate"] = "Rate"
    names["g"] = f"g<sub>{lag}</sub>"
    chart("chains", once(chains_chart, fit, names, lag), 310, (zoom, lag, fit.sampling.sweeps))


def charts() -> None:
    whole, result = visitor.result.comparison, visitor.shown
    fit, zoom = result.fit, (result.dataset.name, result.fit.model.n, visitor.picked)
    headline = Headline.of(fit)
    running.progress(visitor)
    with st.container():
        running.against_direct(visitor)
    left, right = st.columns([3, 2])
    with left:
        st.markdown("**Impulse response**")
        chart("response", once(response_chart, result, visitor.view.baselines), 310, zoom)
        scores = " · ".join(f"{name} **{score:.2f}**" for name, score in result.scores.items())
        help = (
            "FIT is 1 for a perfect estimate. NQ estimators see z before the quantizer." if scores else None
        )
        size = f"{headline.name} {with_interval(headline.value, *headline.band)}"
        st.caption(f"FIT: {scores}" if scores else size, help=help)
        if visitor.view.baselines and (reason := why_no_baselines(fit)):
            st.caption(reason)
    with right:
        count = 0 if visitor.busy else len(whole.fit.warnings)
        flagged = f" :orange[**{count} warning{'s' * (count > 1)} below.**]" if count else ""
        if visitor.result.has_chains:
            chains(result, zoom)
            st.caption(f"Chains that overlap after the burn-in agree.{flagged}")
        else:
            st.markdown(f"**{headline.name}**")
            chart("gain", once(headline_chart, fit), 310, zoom)
            st.caption(f"The direct method has no chains: its draws are independent.{flagged}")
    st.markdown("**What the sensor saw (y), and what it hid (z)**")
    chart("output", once(output_chart, whole), 230, zoom)


running.live(visitor, charts)

with st.container(horizontal=True, vertical_alignment="bottom"):
    lags = {lag: f"Lag {lag}" for lag in visitor.shown.fit.problem.lags.numbers.tolist()}
    help = "The coefficient in the lowest panel."
    if visitor.result.has_chains:
        view.choice("Chain to show (gₖ)", "lag", help, {"peak": "The largest"} | lags, width=180)
    finished = None if visitor.busy else visitor.result.comparison
    shell.download(
        "Download the estimate (CSV)", "estimate.csv", exported, visitor, estimate_csv, of=finished
    )
if not visitor.busy:
    running.warnings(visitor)
    running.settings_used(visitor)

"""Identify: watch the estimate form."""

from contextlib import suppress

import numpy as np
import streamlit as st

from pages.parts import running, shell, sidebar, text
from pages.parts.controls import Controls
from pages.parts.plot import chart
from pages.parts.visitor import current
from qsid_core import InputError
from qsid_core.charts.live import chains_chart, output_chart, response_chart
from qsid_core.files.export import estimate_csv
from qsid_core.files.summary import fit_facts, with_interval

shell.guard()
visitor = current()
dragging = visitor.view.get("drag", False)
sidebar.show(visitor, dragging)
if dragging:
    with suppress(InputError):  # the notices show it
        visitor.follow()
view = Controls(visitor.view, "view")

with st.container(horizontal=True, vertical_alignment="center"):
    running.buttons(visitor)
    view(st.toggle, "Baselines", "baselines", "Other estimators, for comparison.", default=False)
    help = "Refit with the full method whenever a control moves. Try sliding the threshold."
    view(st.toggle, "Update as I drag", "drag", help, default=False)
running.notices(visitor)


def charts() -> None:
    result = visitor.result.comparison
    fit, zoom = result.fit, (result.dataset.name, result.fit.model.n)
    running.progress(visitor)
    left, right = st.columns([3, 2])
    with left:
        st.markdown("**Impulse response**")
        chart("response", response_chart(result, visitor.view["baselines"]), 310, zoom)
        scores = " · ".join(f"{name} **{score:.2f}**" for name, score in result.scores.items())
        gain = f"Gain {with_interval(fit.gain, *fit.gain_band())}"
        help = (
            "FIT is 1 for a perfect estimate. NQ estimators see z before the quantizer." if scores else None
        )
        st.caption(f"FIT: {scores}" if scores else gain, help=help)
    with right:
        numbers = fit.problem.lags.numbers
        peak = numbers[np.argmax(np.abs(result.baselines["SS-ML"]))]
        lag = visitor.view["lag"] if visitor.view.get("lag") in numbers.tolist() else peak
        st.markdown("**Chains**")
        names = {"sigma2": "σ²", "lambda": "λ"} | ({"beta": "β"} if result.method == "Full" else {})
        names["g"] = f"g<sub>{lag}</sub>"
        chart("chains", chains_chart(fit, names, lag), 310, (zoom, lag, fit.sampling.sweeps))
        st.caption("Chains that overlap after the burn-in agree.")
    st.markdown("**What the sensor saw (y), and what it hid (z)**")
    chart("output", output_chart(result), 230, zoom)


running.live(visitor, charts)

fit = visitor.result.comparison.fit
with st.container(horizontal=True, vertical_alignment="bottom"):
    lags = {"peak": "The largest"} | {lag: f"Lag {lag}" for lag in fit.problem.lags.numbers.tolist()}
    view.choice(
        "Chain to show (gₖ)", "lag", "The coefficient in the lowest panel.", lags, default="peak", width=180
    )
    st.download_button(
        "Download the estimate (CSV)",
        lambda: estimate_csv(fit),
        "estimate.csv",
        "text/csv",
        on_click="ignore",
    )
if not visitor.busy:
    text.warnings(fit.warnings)
    text.facts([("Data", visitor.result.comparison.dataset.name), *fit_facts(fit).items()])
    text.facts(("Chosen", str(choice)) for choice in fit.choices)

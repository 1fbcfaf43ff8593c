"""The Identify page's three live charts."""

import numpy as np
import streamlit as st

from pages.parts.state.scenarios import cost_of_ignoring
from pages.parts.state.visitor import Visitor
from pages.parts.widgets import text
from pages.parts.widgets.plot import chart, once
from qsid_core.charts.diagnostics import headline_chart
from qsid_core.charts.live import chains_chart, output_chart, response_chart
from qsid_core.files.outputs.summary import with_interval
from qsid_core.results.comparison import Comparison, why_no_baselines
from qsid_core.results.headline import Headline

from . import remedies, running

HEIGHT = 285


def show(visitor: Visitor) -> None:
    drawn = visitor.drawn
    result = drawn.comparison.for_input(visitor.picked)
    zoom = result.dataset.name, result.fit.model.n, visitor.picked
    with st.container(key="progress"):
        running.progress(visitor)
        with st.container(key="finding-of-chains"):
            running.verdict(visitor)
        remedies.against_direct(visitor)
    with st.container(key="sensor"):
        log = drawn.of_log(visitor.picked_log)
        where = f" in {text.literal(log.dataset.name)}" if drawn.setup.others else ""
        st.markdown(f"**What the sensor saw (y), and what it hid (z)**{where}")
        chart("output", once(output_chart, log), 215, (zoom, visitor.picked_log))
    left, right = st.columns([3, 2])
    with left:
        _response(visitor, result, zoom, visitor.busy and drawn.has_chains)
    with right:
        count = 0 if visitor.busy else len(drawn.comparison.fit.warnings)
        where = "below" if visitor.simulating else "above"
        flagged = f" **{count} warning{'s' * (count > 1)} {where}.**" if count else ""
        if drawn.has_chains:
            _chains(visitor, result, zoom)
            st.caption(f"Chains that overlap after the burn-in agree.{flagged}")
        else:
            st.markdown(f"**{Headline.of(result.fit).name}**")
            chart("gain", once(headline_chart, result.fit), HEIGHT, zoom)
            st.caption(f"The direct method has no chains: its draws are independent.{flagged}")


def _response(visitor: Visitor, result: Comparison, zoom: object, moving: bool) -> None:
    st.markdown("**The impulse response (g), recovered from y**")
    chart("response", once(response_chart, result, visitor.view.baselines, moving), HEIGHT, zoom)
    with st.container(key="findings"):
        _findings(visitor, result)


def _findings(visitor: Visitor, result: Comparison) -> None:
    headline = Headline.of(result.fit)
    st.markdown(
        cost_of_ignoring(result)
        or text.literal(f"{headline.name} {with_interval(headline.value, *headline.band, headline.unit)}")
    )
    scores = {
        name: score
        for name, score in result.scores.items()
        if visitor.view.baselines or name in (result.method, "SS-ML")
    }
    if scores:
        listed = " · ".join(f"{name} **{score:.2f}**" for name, score in scores.items())
        st.caption(f"FIT: {listed} · 1 is perfect")
    if visitor.view.baselines and (reason := why_no_baselines(result.fit)):
        st.caption(reason)


def _chains(visitor: Visitor, result: Comparison, zoom: object) -> None:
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
    chart("chains", once(chains_chart, fit, names, lag), HEIGHT, (zoom, lag, fit.sampling.sweeps))

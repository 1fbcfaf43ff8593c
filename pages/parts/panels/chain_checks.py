"""The Diagnostics page's parts that only chains have."""

import pandas as pd
import streamlit as st

from pages.parts.state.visitor import Visitor
from pages.parts.widgets.controls import Controls
from pages.parts.widgets.plot import panel
from qsid_core import Fit
from qsid_core.charts.diagnostics import autocorrelation_chart
from qsid_core.charts.live import chains_chart
from qsid_core.results.run_length import PRECISION, PROBABILITY

from . import remedies

SYMBOLS = {"sigma2": "σ²", "lambda": "λ", "beta": "β", "rho": "ρ", "phi": "φ"}


def _lags(fit: Fit) -> dict[str, int]:
    return {f"g[{k}]": lag for k, lag in enumerate(fit.problem.lags.numbers.tolist())}


def _titles(fit: Fit) -> dict[str, str]:
    titles = SYMBOLS | {name: f"g at lag {lag}" for name, lag in _lags(fit).items()}
    total = "Gain" if fit.rates is None else "Sum of g"
    titles["gain"] = total
    for number in range(2, len(fit.inputs) + 1):
        own = SYMBOLS | {"gain": total}
        titles |= {f"{name}_{number}": f"{title}, input {number}" for name, title in own.items()}
    return {name: titles.get(name, name.replace("_", " ").capitalize()) for name in fit.diagnostics.names}


def traces(visitor: Visitor, fit: Fit) -> None:
    """One quantity's trace and autocorrelation."""
    found, lags, titles = fit.diagnostics, _lags(fit), _titles(fit)
    series = found.series
    if fit.rates is not None:
        titles, series = {"rate": "Rate"} | titles, series | {"rate": fit.rates}
    with st.container(horizontal=True, vertical_alignment="bottom"):
        remedies.continue_button(visitor)
        name = Controls(visitor.widgets, "view").choice(
            "Quantity",
            "quantity",
            "What the first two charts show.",
            titles,
            default=next(iter(titles)),
            width=200,
        )

    left, right = st.columns([3, 2])
    with left:
        chart = chains_chart(fit, {"g" if name in lags else name: titles[name]}, lags.get(name, 0))
        caption = (
            "Good chains look like one band of noise after the burn-in. Slow waves mean few useful draws."
        )
        panel("Trace", "trace", chart, caption, 230, (name, fit.sampling))
    with right:
        caption = "The sooner this reaches 0, the more each draw is worth."
        panel("Autocorrelation", "autocorrelation", autocorrelation_chart(series[name]), caption, 230)


def tables(fit: Fit) -> None:
    """Every quantity's figures, and the run length."""
    found, titles = fit.diagnostics, _titles(fit)
    left, right = st.columns([3, 2])
    with left:
        st.markdown("**Every quantity**")
        table = {
            "Quantity": list(titles.values()),
            "Mean": [f"{values.mean():.4g}" for values in found.series.values()],
            "Monte Carlo error": [f"{error:.2g}" for error in found.mcse],
            "R-hat": found.rhat.round(3),
            "Bulk ESS": found.ess_bulk.round(),
            "Tail ESS": found.ess_tail.round(),
        }
        st.dataframe(pd.DataFrame(table)[found.sampled], hide_index=True, height=250)
        st.caption(
            "R-hat compares the chains: at most 1.01 is good. ESS is how many independent draws they are "
            "worth, for the centre and for the band's ends. Monte Carlo error: how far another seed "
            "moves a mean."
        )
    with right:
        st.markdown("**Run length (Raftery and Lewis)**")
        rows = [(quantile, *(length or (None, None))) for quantile, length in found.run_lengths.items()]
        st.dataframe(
            pd.DataFrame(rows, columns=["Quantile", "Burn-in (M₀)", "Draws needed"]), hide_index=True
        )
        st.caption(
            f"The paper's check of M and M₀: the draws that place this quantile of every g within "
            f"{PRECISION} with probability {PROBABILITY}. This run kept {fit.draws['sigma2'].size:,} "
            "over all chains. An empty cell means that the chains moved too little to tell."
        )

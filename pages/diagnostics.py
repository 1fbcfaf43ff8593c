"""Diagnostics: can the chains be trusted?"""

import numpy as np
import pandas as pd
import streamlit as st

from pages.parts import shell
from pages.parts.panels import running
from pages.parts.state.memo import kept
from pages.parts.state.session import current
from pages.parts.widgets import text
from pages.parts.widgets.controls import Controls
from pages.parts.widgets.plot import panel
from qsid_core.charts.diagnostics import autocorrelation_chart, levels_chart, posterior_chart
from qsid_core.charts.live import chains_chart
from qsid_core.charts.style import named
from qsid_core.results.diagnostics.levels import level_counts
from qsid_core.results.run_length import PRECISION, PROBABILITY

SYMBOLS = {"sigma2": "σ²", "lambda": "λ", "beta": "β", "rho": "ρ", "phi": "φ"}

shell.guard()
visitor = current()
running.page_top(visitor, "Diagnostics")
fit = running.finished_result(visitor).fit
found, labels = fit.diagnostics, fit.record.labels

(st.success if found.converged else st.warning)(found.verdict)
lags = {f"g[{k}]": lag for k, lag in enumerate(fit.problem.lags.numbers.tolist())}
titles = {
    name: f"g at lag {lags[name]}" if name in lags else SYMBOLS.get(name, name.capitalize())
    for name in found.names
}
with st.container(horizontal=True, vertical_alignment="bottom"):
    running.continue_button(visitor)
    name = Controls(visitor.widgets, "view").choice(
        "Quantity", "quantity", "What the first two charts show.", titles, default="gain", width=200
    )

left, right = st.columns([3, 2])
with left:
    chart = chains_chart(fit, {"g" if name in lags else name: titles[name]}, lags.get(name, 0))
    caption = "Good chains look like one band of noise after the burn-in. Slow waves mean few useful draws."
    panel("Trace", "trace", chart, caption, 230, (name, fit.sampling))
with right:
    caption = "The sooner this reaches 0, the more each draw is worth."
    panel("Autocorrelation", "autocorrelation", autocorrelation_chart(found.series[name]), caption, 230)

left, middle, right = st.columns(3)
with left:
    held = fit.sampling.method == "paper" or fit.model.beta is not None
    caption = "β was held fixed in this run." if held else "How fast the response dies away: near 1 is slow."
    panel("Kernel decay (β)", "beta", posterior_chart(fit.draws["beta"], "β"), caption, 220)
with middle:
    chart = posterior_chart(np.sqrt(fit.draws["sigma2"]), named("σ", labels.output_unit))
    panel("Noise (σ)", "sigma", chart, "The size of the noise that is added before the quantizer.", 220)
with right:
    caption = "A bar outside its 95% whisker, at more than a few levels, means the model misses something."
    panel("Level counts", "levels", levels_chart(kept(level_counts, fit), labels), caption, 220)

text.warnings(warning for warning in fit.warnings if warning.code != "not-converged")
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
    st.dataframe(pd.DataFrame(table), hide_index=True, height=250)
    st.caption(
        "R-hat compares the chains: at most 1.01 is good. ESS is how many independent draws they are worth, "
        "for the centre and for the band's ends. Monte Carlo error: how far another seed moves a mean."
    )
with right:
    st.markdown("**Run length (Raftery and Lewis)**")
    rows = [(quantile, *(length or (None, None))) for quantile, length in found.run_lengths.items()]
    st.dataframe(pd.DataFrame(rows, columns=["Quantile", "Burn-in (M₀)", "Draws needed"]), hide_index=True)
    st.caption(
        f"The paper's check of M and M₀: the draws that place this quantile of every g within {PRECISION} "
        f"with probability {PROBABILITY}. This run kept {fit.draws['sigma2'].size:,} over all chains. "
        "An empty cell means that the chains moved too little to tell."
    )

"""Diagnostics: can the draws be trusted?"""

import numpy as np
import streamlit as st

from pages.parts import shell
from pages.parts.panels import chain_checks, logs, remedies, running
from pages.parts.state.memo import kept
from pages.parts.state.session import current
from pages.parts.widgets import text
from pages.parts.widgets.plot import panel
from qsid_core.charts.diagnostics import levels_chart, posterior_chart
from qsid_core.charts.style import named
from qsid_core.files.outputs.summary import self_check_facts
from qsid_core.results.diagnostics.levels import level_counts
from qsid_core.results.headline import Headline

shell.guard()
visitor = current()
header = running.page_top(visitor, "Diagnostics")
fit = running.finished_result(visitor).fit
found, labels, check = fit.diagnostics, fit.record.labels, fit.chains.check
with header:
    running.input_picker(visitor)
    logs.picker(visitor)
own = visitor.result.of_log(visitor.picked_log).fit

(st.success if found.converged else st.warning)(found.verdict)
remedies.against_direct(visitor)
if check:
    st.markdown("**The direct method's check of itself**")
    text.facts(self_check_facts(check, Headline.of(fit).name).items())
    st.caption(
        "It approximates the answer at many settings of the noise, and weighs them. These figures show "
        "whether enough of them counted. Only exact chains can test the approximation itself."
    )
    remedies.continue_button(visitor)
else:
    chain_checks.traces(visitor, fit)

left, middle, right = st.columns(3)
with left:
    held = fit.sampling.method == "paper" or fit.model.beta is not None
    part = "what the poles miss" if fit.problem.response.span else "the response"
    caption = "β was held fixed in this run." if held else f"How fast {part} dies away: near 1 is slow."
    panel("Kernel decay (β)", "beta", posterior_chart(visitor.shown.fit.draws["beta"], "β"), caption, 220)
with middle:
    chart = posterior_chart(np.sqrt(own.draws["sigma2"]), named("σ", labels.output_unit))
    part = "white noise, beside the slow disturbance," if fit.model.noise == "slow" else "noise"
    panel("Noise (σ)", "sigma", chart, f"The size of the {part} that is added before the quantizer.", 220)
with right:
    caption = "A bar outside its 95% whisker, at more than a few levels, means the model misses something."
    panel("Level counts", "levels", levels_chart(kept(level_counts, own), labels), caption, 220)

remedies.in_a_line(visitor, but="not-converged")
if not check:
    chain_checks.tables(fit)

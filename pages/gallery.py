"""Gallery: familiar sensors, one click each."""

from dataclasses import replace

import streamlit as st

from pages.parts import shell
from pages.parts.state.scenarios import SCENARIOS
from pages.parts.state.session import current
from pages.parts.state.settings import simulated_setup
from pages.parts.state.stories import STORY_NAMES
from pages.parts.widgets.plot import chart
from qsid_core.charts.data import glimpse_chart

shell.guard()
visitor = current()
shell.header(
    "Gallery", "Simulated sensors. Green is the true signal, and grey is all that the sensor reports."
)
for first in range(0, len(SCENARIOS), 3):
    for number, column in enumerate(st.columns(3)[: len(SCENARIOS) - first], first):
        scenario = SCENARIOS[number]
        with column.container(border=True, height="stretch"):
            chart(f"scenario{number}", glimpse_chart(simulated_setup(scenario.settings).dataset), 160)
            if st.button(scenario.title, type="primary", width="stretch", icon=":material/play_arrow:"):
                visitor.simulate(scenario.settings)
                visitor.view = replace(visitor.view, baselines=False, scenario=scenario)
                st.switch_page(shell.path("identify"))
            st.caption(scenario.story)
            if name := STORY_NAMES.get(scenario):
                st.page_link(
                    shell.path("present"),
                    label="Present it",
                    query_params={"story": name},
                    icon=":material/slideshow:",
                )

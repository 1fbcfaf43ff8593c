"""Plotly charts that update in place.

`st.plotly_chart` is mounted anew whenever its figure changes, which blinks and loses the zoom.
"""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import streamlit as st
from plotly.io.json import to_json_plotly
from plotly.offline import get_plotlyjs

from pages.parts.state.memo import kept
from qsid_core.charts.style import Figure

CSS = """
.qsid-chart { width: 100%; overflow: hidden; }
.qsid-chart .cartesianlayer text, .qsid-chart .infolayer text { fill: var(--st-text-color) !important; }
.qsid-chart .modebar-group { background: var(--st-background-color) !important; }
.qsid-chart .modebar-btn path { fill: #868E9B !important; }
"""


@st.cache_resource(show_spinner=False)
def _components() -> tuple[Any, Any]:
    # plotly.js comes from the Python package, so the page needs no other host.
    library = f"{get_plotlyjs()}\n;window.qsidPlotly = window.Plotly;\nexport default function () {{}}"
    script = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
    return (
        st.components.v2.component("qsid_plotly", js=library),
        st.components.v2.component("qsid_chart", js=script, css=CSS, isolate_styles=False),
    )


def load_plotly() -> None:
    """Call once per run, outside any fragment."""
    _components()[0](key="plotly-loader")


def once(draw: Callable[..., Figure], result: object, *settings: object) -> str:
    """`draw(result, *settings)` as JSON, kept for as long as `result` is."""
    return kept(_as_json(draw), result, *settings)


@cache
def _as_json(draw: Callable[..., Figure]) -> Callable[..., str]:
    return lambda *arguments: to_json_plotly(draw(*arguments))


def chart(
    name: str, figure: Figure | str, height: int = 320, view: object = "", selecting: bool = False
) -> Any:
    """Draw `figure`, keeping the zoom while `view` stays the same. Returns a clicked point's custom data.

    While `selecting`, a drag does not zoom, and the two ends of its range of x are returned.
    """
    text = figure if isinstance(figure, str) else to_json_plotly(figure)
    data = {"name": name, "figure": text, "height": height, "view": f"view {view}", "selecting": selecting}
    mounted = _components()[1](key=f"chart-{name}", data=data, height=height, on_picked_change=lambda: None)
    return mounted.picked


def panel(title: str, name: str, figure: Figure, caption: str, height: int = 270, view: object = "") -> None:
    """A chart with its title above, and what it shows below. Both are Markdown."""
    st.markdown(f"**{title}**")
    chart(name, figure, height, view)
    st.caption(caption)

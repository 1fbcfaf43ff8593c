"""Plotly charts that update in place.

`st.plotly_chart` is mounted anew whenever its figure changes, which blinks and loses the zoom.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, Literal

import streamlit as st
from plotly.io.json import to_json_plotly

from pages.parts.server.assets import WHOLE_PLOTLY
from pages.parts.state.memo import kept
from qsid_core.charts.style import Figure

from .component import component


def once(draw: Callable[..., Figure], result: object, *settings: object) -> str:
    """`draw(result, *settings)` as JSON, kept for as long as `result` is."""
    return kept(_as_json(draw), result, *settings)


@cache
def _as_json(draw: Callable[..., Figure]) -> Callable[..., str]:
    return lambda *arguments: to_json_plotly(draw(*arguments))


def chart(
    name: str,
    figure: Figure | str,
    height: int | Literal["content"] = 320,
    view: object = "",
    selecting: bool = False,
) -> Any:
    """Draw `figure`, keeping the zoom while `view` stays the same. Returns a clicked point's custom data.

    While `selecting`, a drag does not zoom, and the two ends of its range of x are returned.
    With the height "content", it takes what a slide leaves of the window.
    """
    text = figure if isinstance(figure, str) else to_json_plotly(figure)
    data = {"name": name, "figure": text, "height": height, "view": f"view {view}", "selecting": selecting}
    mounted = component("plot")(
        key=f"chart-{name}",
        data=data | {"library": WHOLE_PLOTLY},
        height=height,
        on_picked_change=lambda: None,
    )
    return mounted.picked


def panel(title: str, name: str, figure: Figure, caption: str, height: int = 270, view: object = "") -> None:
    """A chart with its title above, and what it shows below. Both are Markdown."""
    st.markdown(f"**{title}**")
    chart(name, figure, height, view)
    st.caption(caption)


def explained(
    title: str, name: str, figure: Figure | str, help: str, height: int = 270, view: object = ""
) -> None:
    """A chart under its title, whose help says what it shows."""
    st.markdown(f"**{title}**", help=help)
    chart(name, figure, height, view)

"""QSID's own elements, which run in the browser."""

from pathlib import Path
from typing import Any

import streamlit as st


@st.cache_resource(show_spinner=False)
def component(name: str) -> Any:
    """The one that NAME.js and any NAME.css, beside this file, describe."""
    script, style = (Path(__file__).with_name(f"{name}.{kind}") for kind in ("js", "css"))
    css = style.read_text(encoding="utf-8") if style.exists() else None
    js = script.read_text(encoding="utf-8")
    return st.components.v2.component(f"qsid_{name}", js=js, css=css, isolate_styles=False)

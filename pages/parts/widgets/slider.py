"""A slider that the charts follow while it moves. Streamlit's own reports only when it is let go."""

from collections.abc import Callable
from dataclasses import asdict, dataclass

import streamlit as st

from pages.parts.server.following import PATH

from .component import component


@dataclass(frozen=True)
class Slider:
    """With `log`, the `step` is in powers of ten. `text` is shown in place of the value."""

    name: str
    label: str
    help: str
    value: float
    low: float
    high: float
    step: float
    log: bool = False
    text: str | None = None

    def show(self, token: str, on_release: Callable[[float], None]) -> None:
        """While it is held, it asks the server for the charts of the visitor with this `token`."""
        key = f"slider-{self.name}"

        def released() -> None:
            if report := st.session_state[key].get("released"):
                on_release(float(report["value"]))

        report = (st.session_state.get(key) or {}).get("released") or {}
        data = asdict(self) | {"answered": report.get("number"), "token": token, "path": PATH}
        data |= {"low": min(self.low, self.value), "high": max(self.high, self.value)}
        component("slider")(key=key, data=data, on_released_change=released)

"""A slider that reports while it moves. Streamlit's own reports only when it is let go."""

from collections.abc import Callable
from dataclasses import asdict, dataclass

import streamlit as st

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

    def show(self, on_move: Callable[[float, bool], None]) -> None:
        """`on_move` gets the value, and whether the slider is still held."""
        key = f"slider-{self.name}"

        def moved() -> None:
            if report := st.session_state[key].get("moved"):
                on_move(float(report["value"]), bool(report["held"]))

        report = (st.session_state.get(key) or {}).get("moved") or {}
        data = asdict(self) | {"answered": report.get("number")}
        data |= {"low": min(self.low, self.value), "high": max(self.high, self.value)}
        component("slider")(key=key, data=data, height=52, on_moved_change=moved)

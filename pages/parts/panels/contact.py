"""What a log of a contact cannot show, asked in the page."""

from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from pages.parts.state.visitor import Visitor
from pages.parts.widgets import text
from pages.parts.widgets.controls import Controls
from pages.parts.widgets.typed import typed_range

OF_THE_EXAMPLE = {
    "threshold": 21.0,
    "hysteresis": 1.0,
    "offset": 12.0,
}  # as examples/make_thermostat.py has them


def _answers(visitor: Visitor) -> dict[str, Any]:
    """They become settings together, since a threshold alone would start a fit."""
    settings = visitor.uploaded
    given = {"threshold": None, "hysteresis": settings.hysteresis or None, "offset": settings.offset}
    answers: dict[str, Any] = visitor.widgets.setdefault(f"contact {visitor.logs[0].digest}", given)
    return answers


def suggest(visitor: Visitor, values: dict[str, float]) -> None:
    _answers(visitor).update(values)


def ask(visitor: Visitor) -> None:
    answers = _answers(visitor)

    def use() -> None:
        if answers["threshold"] is None:
            st.toast("Type the value at which it switches first.")
            return
        given: dict[str, Any] = answers | {"hysteresis": answers["hysteresis"] or 0.0}
        visitor.uploaded = replace(visitor.uploaded, quantizer="binary", **given)
        visitor.run("Instant")

    control = Controls(answers, f"contact{visitor.logs[0].digest}")
    with st.container(border=True):
        st.markdown(
            f"**{text.literal(visitor.uploaded.output)} has only two levels, as a contact does.** Say where "
            f"it switches, and QSID recovers the signal behind it."
        )
        with st.container(horizontal=True, vertical_alignment="bottom"):
            help = "The threshold, in the hidden signal's unit. With a hysteresis, the middle of its band."
            control.optional("It switches at", "threshold", help, "Needed", width=170)
            help = (
                "The distance between the value at which it switches up, and that at which it switches down."
            )
            control.optional("Its hysteresis", "hysteresis", help, "0", width=170)
            help = (
                "The hidden signal with the input at 0, such as the room's temperature. It fixes the "
                "gain's size. A range such as 20 to 26 is safer than a guess."
            )
            control.optional(
                "The output rests at",
                "offset",
                help,
                "Not known",
                partial(typed_range, exact=True),
                width=200,
            )
            st.button("Find the response", type="primary", on_click=visitor.attempt, args=(use,))

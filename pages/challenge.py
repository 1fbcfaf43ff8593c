"""Challenge: find a hidden system, with a budget of samples and thresholds to place."""

import secrets
from dataclasses import replace
from typing import Any
from urllib.parse import urlencode

import numpy as np
import streamlit as st

from pages.parts import shell
from pages.parts.state.challenge import LAGS, RANGE, ROUNDS, Attempt, Challenge, estimate
from pages.parts.state.link import settings_in
from pages.parts.state.session import current, show_address
from pages.parts.widgets import text
from pages.parts.widgets.controls import Controls
from pages.parts.widgets.plot import panel
from qsid_core import InputError
from qsid_core.charts.challenge import estimate_chart, readings_chart
from qsid_core.files.outputs.summary import with_interval

FIRST_PLACING = (5.0, 8.0, -8.0)  # poor on purpose

shell.guard()
visitor = current()
header = shell.header("Challenge", "A hidden system is shaken by noise. Find its response, and its gain.")
challenge: Challenge = visitor.widgets.get("challenge", Challenge())
try:
    if query := settings_in(st.query_params.to_dict()):
        challenge = Challenge.linked(query)
except InputError as error:
    text.error(f"This link cannot be used, so it was ignored. {error}")
visitor.widgets["challenge"] = challenge
show_address(challenge.link)
attempt, control = visitor.attempts.get(challenge, Attempt()), Controls(visitor.widgets, "challenge")
rounds, over = len(attempt.placings), attempt.answer is not None
spent, answer_name = challenge.spent(rounds), f"answer to {challenge}"


def placing() -> tuple[float, ...]:
    return tuple(visitor.widgets[f"threshold {k} of {challenge}"] for k in range(challenge.thresholds))


def measure() -> None:
    visitor.attempts[challenge] = replace(attempt, placings=(*attempt.placings, placing()))


def commit() -> None:
    if (answer := visitor.widgets[answer_name]) is None:
        st.toast("Type your answer for the gain first.")
    else:
        visitor.attempts[challenge] = replace(attempt, answer=answer)


another = replace(challenge, seed=secrets.randbelow(1_000_000))
header.button("New challenge", on_click=show_address, args=(another.link,))
st.markdown(
    f"You may take **{challenge.samples} samples**, in {ROUNDS} rounds. The sensor says only on which side "
    "of each threshold the output z lies, and you may move the thresholds between rounds. z swings about 0."
)
with st.container(horizontal=True, vertical_alignment="center", gap="medium"):
    for k in range(challenge.thresholds):
        ends: dict[str, Any] = {"min_value": -RANGE, "max_value": RANGE, "step": 0.1, "format": "%.1f"}
        control(
            st.slider,
            f"Threshold {k + 1}",
            f"threshold {k} of {challenge}",
            "",
            default=FIRST_PLACING[k],
            disabled=over,
            **ends,
        )
    label = f"Take {challenge.spent(rounds + 1) - spent} samples" if rounds < ROUNDS else "No samples left"
    st.button(label, "measure", type="primary", disabled=over or rounds == ROUNDS, on_click=measure)

found, (g, _, z) = estimate(challenge, attempt.placings), challenge.truth
left, right = st.columns(2)
with left:
    readings = readings_chart(
        *challenge.intervals(attempt.placings),
        placing(),
        challenge.samples,
        RANGE,
        z[:spent] if over else None,
    )
    panel(
        "What the sensor has said", "readings", readings, f"{spent} of {challenge.samples} samples are spent."
    )
with right:
    caption = "z has not crossed a threshold yet. Move them." if rounds else "Take some samples to begin."
    if found:
        caption = f"QSID's gain, the sum of g, is {with_interval(found.gain, *found.gain_band)}."
        if not np.any(attempt.placings):
            caption = "Thresholds at 0 show the shape of g. They say nothing of its size, or of the gain."
    picture = estimate_chart(found and found.impulse, g if over else None, LAGS)
    panel("The response so far", "estimate", picture, caption, view=(challenge, attempt))

if attempt.answer is None:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        help = "The output's final change when the input rises by one. You may differ from QSID."
        control.optional("Your answer: the gain", answer_name, help, "A number", default=None, width=220)
        st.button("Commit to my answer", disabled=not rounds, on_click=commit, help="It cannot be changed.")
else:
    score, ideal = challenge.score(found, attempt.answer), estimate(challenge, None)
    assert ideal
    with st.container(key="headline"):
        st.markdown(f"Your score: {sum(score)} of 100")
    points = (
        f"**The gain: {score.gain} of 50 points.** You said {attempt.answer:.3g}, and it is {g.sum():.3g}.",
        f"**The response: {score.response} of 50 points,** for how near your last estimate came.",
        f"With no quantizer and every sample, QSID would score {sum(challenge.score(ideal, ideal.gain))}.",
        f"The standard deviation of z was {z.std():.2g}.",
        "Thresholds tell most where z often crosses them, and away from 0.",
    )
    st.markdown("\n".join(f"- {point}" for point in points))
st.caption("This link gives everyone the same system, input and noise:")
st.code(f"{st.context.url}?{urlencode(challenge.link)}", None, wrap_lines=True)

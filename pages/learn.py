"""Learn: why the method works, in ten lessons."""

import streamlit as st

from pages.parts import shell
from pages.parts.panels.lessons import GLOSSARY, LESSONS, SWEEP_FORMULAS, picture
from pages.parts.state.session import current
from pages.parts.widgets import text
from pages.parts.widgets.controls import Controls
from pages.parts.widgets.plot import chart

shell.guard()
shell.header("Learn", "Why the method works. Move a control, and see what changes.")
control = Controls(current().widgets, "view")
titles = {name: f"{k}. {lesson.title}" for k, (name, lesson) in enumerate(LESSONS.items(), 1)}
titles["glossary"] = "Glossary"
name = control.segments(
    "Lesson",
    "lesson",
    "",
    list(titles),
    default="quantizer",
    format_func=titles.get,
    label_visibility="collapsed",
)
if name == "glossary":
    text.facts(GLOSSARY.items())
    st.stop()

lesson = LESSONS[name]
with st.container(horizontal=True, vertical_alignment="center", gap="medium"):
    settings = lesson.controls(control)
shown = picture(name, *settings)
for column, side, figure in zip(st.columns(2), ("left", "right"), shown[:2], strict=True):
    with column:
        chart(f"lesson-{side}", figure, 310, (name, settings))
st.markdown(f"**{shown.finding}**")
st.markdown(lesson.text)
st.latex(lesson.formula or SWEEP_FORMULAS[settings[0] % 4])
with st.container(key=f"question-{name}"), st.expander(f"Try it: {lesson.question}"):
    st.markdown(lesson.answer)

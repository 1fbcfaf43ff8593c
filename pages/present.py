"""Present: a gallery story, or that of the loaded log, in a few slides, for a room."""

import streamlit as st

from pages.parts import shell
from pages.parts.state import planning
from pages.parts.state.memo import once
from pages.parts.state.session import current, show_address
from pages.parts.state.stories import (
    LOG_SLIDES,
    OF_THE_LOG,
    SLIDE_COUNTS,
    STORIES,
    Slide,
    slides_of,
    slides_of_a_log,
)
from pages.parts.widgets import text
from pages.parts.widgets.component import component
from pages.parts.widgets.plot import chart
from qsid_core import InputError
from qsid_core.charts.planning import sensors_chart
from qsid_core.studies.sensors import conclusion, is_fine, other_sensors

shell.guard()
visitor = current()
has_log = not visitor.simulating and visitor.has_result and not visitor.busy and is_fine(visitor.shown.fit)
counts = SLIDE_COUNTS | ({OF_THE_LOG: LOG_SLIDES} if has_log else {})
names, remembered = list(counts), visitor.widgets
slides = [(name, number) for name in names for number in range(1, counts[name] + 1)]
count = len(slides)


def address(place: int) -> dict[str, str]:
    story, number = slides[place]
    return {"story": story, "slide": str(number)}


def go_to(place: int | None) -> None:
    if place is not None and 0 <= place < count:
        remembered["slide"] = place
        show_address(address(place))


def of_the_log() -> list[Slide]:
    job, fit = planning.cheaper(visitor), visitor.shown.fit
    pulse = st.empty()
    while job.active:
        job.wait(0.2)
        pulse.empty()  # so that a key can interrupt the wait
    if not job.latest:
        raise InputError(
            job.error or "The fit through the cheaper sensor was stopped. Open this slide again."
        )
    found, labels = once(other_sensors, fit, "levels"), fit.record.labels
    return slides_of_a_log(
        job.latest, (conclusion(found, "levels", labels), sensors_chart(found, "levels", labels))
    )


asked = {"slide": "1"} | st.query_params.to_dict()
places = [place for place in range(count) if address(place).items() <= asked.items()]
if "story" in asked and not places:
    known = ", ".join(f"{name} ({counts[name]} slides)" for name in names)
    fault = (
        "That story needs a finely measured log, loaded and fitted"
        if asked["story"] == OF_THE_LOG and not has_log
        else "This link names no slide"
    )
    st.error(f"{fault}. The stories are {known}.")
place = places[0] if places else min(remembered.get("slide", 0), count - 1)
go_to(place)
story, number = slides[place]
component("keys")(
    key="keys",
    data={"place": place, "count": count},
    on_place_change=lambda: go_to(st.session_state["keys"].get("place")),
)

with st.container(key="slide"):
    with st.spinner("Computing this story…"):
        slide = (of_the_log() if story == OF_THE_LOG else slides_of(story))[number - 1]
    st.title(slide.title, anchor=False)
    st.markdown(text.literal(slide.sentence))
    chart("slide", slide.chart, "content", place)
with st.container(horizontal=True, vertical_alignment="center"):
    st.button("Back", disabled=place == 0, on_click=go_to, args=(place - 1,))
    last = number == counts[story]
    st.button(
        "Next story" if last else "Next",
        "next",
        disabled=place == count - 1,
        on_click=go_to,
        args=(place + 1,),
        type="primary",
    )
    st.caption(
        f"Slide {number} of {counts[story]}, story {names.index(story) + 1} of {len(names)}. The arrow "
        "keys and the space bar step through them. The Gallery starts any story."
    )
if last and place + 1 < count and slides[place + 1][0] in STORIES:
    slides_of(slides[place + 1][0])  # while this one is being talked about

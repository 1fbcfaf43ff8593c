"""Present: a gallery story in a few slides, for a room."""

import streamlit as st

from pages.parts import shell
from pages.parts.state.session import current, show_address
from pages.parts.state.stories import SLIDE_COUNTS, STORIES, slides_of
from pages.parts.widgets.component import component
from pages.parts.widgets.plot import chart

shell.guard()
names, remembered = list(STORIES), current().widgets
slides = [(name, number) for name in names for number in range(1, SLIDE_COUNTS[name] + 1)]
count = len(slides)


def address(place: int) -> dict[str, str]:
    story, number = slides[place]
    return {"story": story, "slide": str(number)}


def go_to(place: int | None) -> None:
    if place is not None and 0 <= place < count:
        remembered["slide"] = place
        show_address(address(place))


asked = {"slide": "1"} | st.query_params.to_dict()
places = [place for place in range(count) if address(place).items() <= asked.items()]
if "story" in asked and not places:
    known = ", ".join(f"{name} ({SLIDE_COUNTS[name]} slides)" for name in names)
    st.error(f"This link names no slide. The stories are {known}.")
place = places[0] if places else remembered.get("slide", 0)
go_to(place)
story, number = slides[place]
component("keys")(
    key="keys",
    data={"place": place, "count": count},
    on_place_change=lambda: go_to(st.session_state["keys"].get("place")),
)

with st.container(key="slide"):
    with st.spinner("Computing this story…"):
        slide = slides_of(story)[number - 1]
    st.title(slide.title, anchor=False)
    st.markdown(slide.sentence)
    chart("slide", slide.chart, "content", place)
with st.container(horizontal=True, vertical_alignment="center"):
    st.button("Back", disabled=place == 0, on_click=go_to, args=(place - 1,))
    last = number == SLIDE_COUNTS[story]
    st.button(
        "Next story" if last else "Next",
        "next",
        disabled=place == count - 1,
        on_click=go_to,
        args=(place + 1,),
        type="primary",
    )
    st.caption(
        f"Slide {number} of {SLIDE_COUNTS[story]}, story {names.index(story) + 1} of {len(names)}. The arrow "
        "keys and the space bar step through them. The Gallery starts any story."
    )
if last and place + 1 < count:
    slides_of(slides[place + 1][0])  # while this one is being talked about

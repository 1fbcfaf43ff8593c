"""Present: a gallery story in four slides, for a room."""

import streamlit as st

from pages.parts import shell
from pages.parts.state.session import current, show_address
from pages.parts.state.stories import STORIES, TITLES, slides_of
from pages.parts.widgets.component import component
from pages.parts.widgets.plot import chart

shell.guard()
names, each, remembered = list(STORIES), len(TITLES), current().widgets
count = len(names) * each


def address(place: int) -> dict[str, str]:
    return {"story": names[place // each], "slide": str(place % each + 1)}


def go_to(place: int | None) -> None:
    if place is not None and 0 <= place < count:
        remembered["slide"] = place
        show_address(address(place))


asked = {"slide": "1"} | st.query_params.to_dict()
places = [place for place in range(count) if address(place).items() <= asked.items()]
if "story" in asked and not places:
    st.error(f"This link names no slide. The stories are {', '.join(names)}, with {each} slides each.")
place = places[0] if places else remembered.get("slide", 0)
go_to(place)
component("keys")(
    key="keys",
    data={"place": place, "count": count},
    on_place_change=lambda: go_to(st.session_state["keys"].get("place")),
)

with st.container(key="slide"):
    with st.spinner("Computing this story…"):
        slide = slides_of(names[place // each])[place % each]
    st.title(slide.title, anchor=False)
    st.markdown(slide.sentence)
    chart("slide", slide.chart, "content", place)
with st.container(horizontal=True, vertical_alignment="center"):
    st.button("Back", disabled=place == 0, on_click=go_to, args=(place - 1,))
    last = place % each == each - 1
    st.button(
        "Next story" if last else "Next",
        "next",
        disabled=place == count - 1,
        on_click=go_to,
        args=(place + 1,),
        type="primary",
    )
    st.caption(
        f"Slide {place % each + 1} of {each}, story {place // each + 1} of {len(names)}. The arrow keys and "
        "the space bar step through them. The Gallery starts any story."
    )
if last and place + 1 < count:
    slides_of(names[place // each + 1])  # while this one is being talked about

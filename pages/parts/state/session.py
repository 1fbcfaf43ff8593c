"""A visitor's arrival and departure, and the address in their browser."""

from collections.abc import Callable
from functools import partial

import streamlit as st
from streamlit import runtime
from streamlit.runtime.scriptrunner import get_script_run_ctx

from pages.parts.server.assets import ARRIVAL
from pages.parts.widgets.component import component
from qsid_core import InputError

from .chains import run_on
from .drag import suit_method
from .link import link_values, read_link, settings_in
from .opening import OPENING
from .stays import EXPIRED, Stay
from .visitor import Visitor


@st.cache_resource(scope="session", on_release=Stay.leave, show_spinner=False)
def _watch(_stay: Stay) -> Stay:
    """Streamlit releases this when the tab's connection ends."""
    return _stay


def _probe() -> Callable[[], bool] | None:
    context = get_script_run_ctx()
    return (
        partial(runtime.get_instance().is_active_session, context.session_id)
        if context and runtime.exists()
        else None
    )


def current() -> Visitor:
    """This tab's visitor."""
    stay: Stay = st.session_state["stay"]
    return stay.visitor


def admit(follows_link: bool, has_glance: bool) -> Visitor | None:
    """Call once in each run. None until a reloaded tab has said who it was.

    If the page `follows_link`, a new visitor starts from the simulation in the address.
    One that `has_glance` asks `glancing`.
    """
    state = st.session_state
    if "stay" not in state:
        link = settings_in(st.query_params.to_dict()) if follows_link else {}
        state.update(stay=Stay(Visitor(), is_connected=_probe()), link=link, link_followed=False)
        arrival = st.context.cookies.get(ARRIVAL)
        state.update(asking=arrival == "returning", glancing=arrival == "new" and has_glance and not link)
    else:
        state["glancing"] = False
    stay: Stay = _watch(state["stay"])
    stay.arrive()
    earlier = (state.get("keeper") or {}).get("earlier")
    if isinstance(earlier, dict) and earlier != state.get("answered"):
        state.update(answered=earlier, asking=False)
        if stay.inherit(str(earlier.get("token"))):
            state["link_followed"] = False
        elif earlier.get("log"):
            stay.visitor.error = EXPIRED
    visitor = stay.visitor
    data = {"token": stay.token, "log": bool(visitor.logs), "asking": state["asking"]}
    data |= {"answered": state.get("answered"), "glancing": state["glancing"]}
    component("keeper")(key="keeper", data=data, on_earlier_change=dict, on_drawn_change=dict)
    if state["asking"]:
        return None
    if not state["link_followed"]:
        state["link_followed"] = True
        _follow(visitor, state["link"])
    # Every control has been read by now, so what follows from them is the same on every page.
    visitor.collect()
    run_on(visitor)
    suit_method(visitor)
    return visitor


def glancing() -> bool:
    """Whether to draw only the charts. A browser needs as long for the controls, and asks for them next."""
    return bool(st.session_state["glancing"])


def token() -> str:
    stay: Stay = st.session_state["stay"]
    return stay.token


def _follow(visitor: Visitor, link: dict[str, str]) -> None:
    """Unless it is only the address that the tab had when it was reloaded."""
    if link and link != _address_of(visitor):
        try:
            visitor.simulate(read_link(link), "Instant")
        except InputError as error:
            visitor.error = f"This link cannot be used, so it was ignored. {error}"


def _address_of(visitor: Visitor) -> dict[str, str]:
    return link_values(visitor.simulation) if visitor.simulating and visitor.simulation != OPENING else {}


def show_address(wanted: dict[str, str]) -> None:
    if st.query_params.to_dict() != wanted:
        st.query_params.from_dict(wanted)


def show_link(visitor: Visitor) -> None:
    """Keep the address in step with a simulation's settings."""
    show_address(_address_of(visitor))

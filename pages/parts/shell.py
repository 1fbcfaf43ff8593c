"""The page list, and what every page shares."""

import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import streamlit as st

from qsid_core import InputError

from .state import session
from .state.memo import kept
from .widgets import text

HERE = Path(__file__).resolve().parent
# A log's path is in plain view, in its order. The rest are in menus.
SECTIONS = {
    "": ("identify", "data", "results", "diagnostics", "tune", "plan", "share"),
    "Teach": ("learn", "challenge", "study"),
    "Show": ("gallery", "present"),
}
PAGES = tuple(name for names in SECTIONS.values() for name in names)
OWN_ADDRESS = ("challenge", "present")  # on the other pages, the address describes a simulation
STYLE = f"<style>{(HERE / 'style.css').read_text(encoding='utf-8')}</style>"

_running = threading.local()


def path(page: str) -> Path:
    """The script of one of PAGES."""
    return HERE.parent / f"{page}.py"


def run() -> None:
    """Draw the navigation and the chosen page. An InputError in it becomes a message."""
    icon = str(HERE / "icon.svg")
    st.set_page_config(page_title="QSID", page_icon=icon, layout="wide", initial_sidebar_state="auto")
    pages = {
        section: [st.Page(path(name), title=name.capitalize(), default=name == "identify") for name in names]
        for section, names in SECTIONS.items()
    }
    page = st.navigation(pages, position="top")
    if st.session_state.get("page") != page.title:
        st.session_state.update(page=page.title, visit=st.session_state.get("visit", 0) + 1)
    st.logo(icon)
    st.html(STYLE)
    _running.shell = True
    try:
        follows_link = page.title.lower() not in OWN_ADDRESS
        if visitor := session.admit(follows_link, has_glance=page.title == "Identify"):
            if follows_link:
                session.show_link(visitor)
            page.run()
    except InputError as error:
        text.error(error)
    finally:
        _running.shell = False


def guard() -> None:
    """Call first on every page. On a fresh server, Streamlit runs a deep link's page without app.py."""
    if not getattr(_running, "shell", False):
        run()
        st.stop()


def header(title: str, purpose: str = "") -> Any:
    """A row with the page's title and what it is for, to which buttons may be added."""
    row = st.container(horizontal=True, vertical_alignment="center", key="header")
    row.title(title, anchor=False, width="content")
    if purpose:
        row.markdown(purpose, width="stretch")
    else:
        row.space("stretch")
    return row


def download(
    label: str,
    name: str,
    make: Callable[..., Any],
    *arguments: Any,
    of: object = None,
    help: str | None = None,
) -> None:
    """The file is made when it is asked for, and Streamlit hides the message of any error at that time.

    So the file `of` a result is also tried beforehand, once, and a refusal is shown in place of the button.
    """
    refusals = {} if of is None else kept(_refusals, of)
    if of is not None and name not in refusals:
        refusals[name] = _refusal(partial(make, *arguments))
    if refusal := refusals.get(name):
        text.error(f"{name} cannot be made. {refusal}")
    else:
        st.download_button(label, partial(make, *arguments), name, on_click="ignore", help=help)


def _refusals(_: object) -> dict[str, str]:
    return {}


def _refusal(make: Callable[[], Any]) -> str:
    try:
        make()
    except InputError as error:
        return str(error)
    except MemoryError:
        return "This computer ran out of memory. Use fewer rows, lags or sweeps."
    return ""

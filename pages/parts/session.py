"""A visitor's arrival and departure."""

import gc
import threading
from dataclasses import dataclass, field

import streamlit as st

from qsid_core import InputError

from .link import link_values, read_link
from .settings import Setup
from .visitor import Result, Visitor, opening_result

GRACE = 3.0  # seconds without a connection, after which a result is let go


@dataclass
class Stay:
    """Streamlit keeps a closed tab's state for minutes, in case only the network failed.

    So a run stops when the connection ends, and soon afterwards its draws are let go. The data, settings and
    seed stay, and give the same draws again if the visitor returns.
    """

    visitor: Visitor
    blank: Result
    present: bool = True
    to_redo: Setup | None = None
    lock: threading.Lock = field(default_factory=threading.Lock)

    def leave(self) -> None:
        self.present = False
        for job in filter(None, [self.visitor.job, *self.visitor.studies.values()]):
            job.stop()
        timer = threading.Timer(GRACE, self._let_go)
        timer.daemon = True
        timer.start()

    def _let_go(self) -> None:
        with self.lock:
            if self.present:
                return
            self.visitor.collect()
            if self.visitor.result is not self.blank:
                self.to_redo, self.visitor.result = self.visitor.result.setup, self.blank
        gc.collect()

    def arrive(self) -> None:
        with self.lock:
            self.present, setup, self.to_redo = True, self.to_redo, None
        if setup:
            self.visitor.start(setup)


@st.cache_resource(scope="session", on_release=Stay.leave, show_spinner=False)
def _watch(_stay: Stay) -> Stay:
    """Streamlit releases this when the tab's connection ends."""
    return _stay


def current() -> Visitor:
    if "stay" not in st.session_state:
        visitor = Visitor()
        st.session_state["stay"] = Stay(visitor, opening_result())
        try:
            values = read_link(st.query_params.to_dict())
            if link_values(values) != link_values(visitor.values):
                visitor.simulate(values, "Instant")
        except InputError as error:
            visitor.error = f"This link cannot be used, so the opening example is shown. {error}"
    stay: Stay = _watch(st.session_state["stay"])
    stay.arrive()
    stay.visitor.collect()
    return stay.visitor


def show_link(visitor: Visitor) -> None:
    """Keep the address in step with a simulation's settings."""
    wanted = link_values(visitor.values) if visitor.simulating else {}
    if st.query_params.to_dict() != wanted:
        st.query_params.from_dict(wanted)

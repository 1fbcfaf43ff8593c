"""A visitor's arrival and departure."""

import gc
import threading
from dataclasses import dataclass, field
from typing import Any

import streamlit as st

from qsid_core import InputError
from qsid_core.workflow import Setup

from .jobs import Job
from .link import link_values, read_link
from .runs import Result
from .visitor import Visitor, opening_result

GRACE = 3.0  # seconds without a connection, after which a result is let go


@dataclass
class Stay:
    """Streamlit keeps a closed tab's state for minutes, in case only the network failed.

    So a run is paused when the connection ends, and soon afterwards it is ended and its draws are let go. The
    data, settings and seed stay, and give the same draws again if the visitor returns. A reopened project's
    draws stay too: another version or machine may have made them.
    """

    visitor: Visitor
    blank: Result
    present: bool = True
    held: list[Job[Any]] = field(default_factory=list)  # paused by leaving, and not by the visitor
    to_redo: tuple[Setup, int | None] | None = None  # and the sweep at which it had halted
    lock: threading.Lock = field(default_factory=threading.Lock)

    def _jobs(self) -> list[Job[Any]]:
        return [job for job in (self.visitor.job, *self.visitor.studies.values()) if job]

    def leave(self) -> None:
        with self.lock:
            self.present = False
            self.held += [job for job in self._jobs() if not job.paused]
            for job in self.held:
                job.pause(True)
        timer = threading.Timer(GRACE, self.let_go)
        timer.daemon = True
        timer.start()

    def let_go(self) -> None:
        with self.lock:
            if self.present:
                return
            visitor = self.visitor
            visitor.collect()
            chains = visitor.result.comparison.fit.chains
            if visitor.result is not self.blank and not visitor.result.reopened:
                self.to_redo, visitor.result = (visitor.result.setup, chains.sweeps), self.blank
            if visitor.job in self.held and visitor.started:
                self.to_redo = visitor.started, visitor.until
            for job in self._jobs():
                job.stop()
            if visitor.job:
                visitor.job.latest = None  # the page's last refresh still refers to the job
            visitor.job, self.held = None, []
        gc.collect()

    def arrive(self) -> None:
        with self.lock:
            self.present = True
            while self.held:
                self.held.pop().pause(False)
            if self.to_redo:
                setup, until = self.to_redo
                self.visitor.start(setup, until=until)
                self.to_redo = None


@st.cache_resource(scope="session", on_release=Stay.leave, show_spinner=False)
def _watch(_stay: Stay) -> Stay:
    """Streamlit releases this when the tab's connection ends."""
    return _stay


def current() -> Visitor:
    """This tab's visitor. A new one starts from the link in the address."""
    if "stay" not in st.session_state:
        visitor = Visitor()
        st.session_state["stay"] = Stay(visitor, opening_result())
        try:
            settings = read_link(st.query_params.to_dict())
            if link_values(settings) != link_values(visitor.simulation):
                visitor.simulate(settings, "Instant")
        except InputError as error:
            visitor.error = f"This link cannot be used, so the opening example is shown. {error}"
    stay: Stay = _watch(st.session_state["stay"])
    stay.arrive()
    stay.visitor.collect()
    return stay.visitor


def show_link(visitor: Visitor) -> None:
    """Keep the address in step with a simulation's settings."""
    wanted = link_values(visitor.simulation) if visitor.simulating else {}
    if st.query_params.to_dict() != wanted:
        st.query_params.from_dict(wanted)

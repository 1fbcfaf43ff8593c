"""Run, Pause, Resume and Stop, and the state of the result."""

from collections.abc import Callable
from contextlib import suppress

import streamlit as st

from qsid_core import InputError
from qsid_core.comparison import Comparison

from . import text
from .controls import Controls
from .visitor import PACES, Visitor

REFRESH = 0.2  # seconds between live updates


def run_button(visitor: Visitor, pace: str | None = None) -> None:
    def run() -> None:
        with suppress(InputError):  # `notices` shows it
            visitor.run(pace)

    st.button("Run", type="primary", on_click=run, icon=":material/play_arrow:")


def buttons(visitor: Visitor) -> None:
    job = visitor.job
    paused = bool(job and job.paused)
    run_button(visitor)
    st.button(
        "Resume" if paused else "Pause",
        key="pause",
        disabled=not job,
        on_click=job.pause if job else None,
        args=(not paused,),
    )
    st.button("Stop", disabled=not job, on_click=visitor.stop, help="Keeps what has been drawn so far.")
    help = "The sampler is faster than the eye. A run takes 30 s, 8 s, or as long as it needs."
    st.caption("Pace", help=help, width="content")
    view = Controls(visitor.view, "view")
    pace = view.segments("Pace", "pace", help, list(PACES), label_visibility="collapsed")
    if job:
        job.duration = PACES[pace]


def notices(visitor: Visitor) -> None:
    """Errors, and whether the result still matches the controls."""
    with st.container():
        if visitor.error:
            text.error(visitor.error)
        if not visitor.simulating and visitor.table is None:
            st.info("Upload a log in the sidebar, then press Run. The charts still show the last run.")
            return
        try:
            changed = visitor.setup().key != visitor.result.key
        except InputError as error:
            text.error(error)
            changed = True
        if changed and not visitor.busy:
            st.info("Out of date: the settings have changed since this result. Press Run to update it.")


def progress(visitor: Visitor) -> None:
    job, fit = visitor.job, visitor.result.comparison.fit
    if job and job.latest is None:
        st.progress(0.0, "Setting up…")
        return
    done, total = fit.chains.sweeps, fit.sampling.sweeps
    phase = "Burn-in" if done <= fit.sampling.burn_in else "Sampling"
    state = ("Paused" if job.paused else phase) if job else ("Done" if done == total else "Stopped")
    st.progress(done / total, f"{state}: sweep {done:,} of {total:,}")


def live(visitor: Visitor, draw: Callable[[], None]) -> None:
    """Call `draw` now, and again and again while a run is going. Redraw the page when it ends."""
    was_busy = visitor.busy

    @st.fragment(run_every=REFRESH if visitor.job and not visitor.job.paused else None)
    def view() -> None:
        visitor.collect()
        if was_busy and not visitor.busy:
            st.rerun()
        draw()

    view()


def finished_result(visitor: Visitor) -> Comparison:
    """For a page that reads a result: say how it stands, and stop the page while a run is going."""
    notices(visitor)
    if visitor.busy:
        st.button("Stop", on_click=visitor.stop, help="Keeps what has been drawn so far.")
        if visitor.job and visitor.job.paused:
            st.button("Resume", on_click=visitor.job.pause, args=(False,))
        live(visitor, lambda: progress(visitor))
        st.stop()
    return visitor.result.comparison

"""Run, Pause, Resume and Stop, and the state of the result."""

import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import streamlit as st

from pages.parts import shell
from pages.parts.state import chains, uploads
from pages.parts.state.jobs import RUNS, Job
from pages.parts.state.memo import kept
from pages.parts.state.runs import seconds_for
from pages.parts.state.stays import KEPT_MINUTES
from pages.parts.state.view import PACES
from pages.parts.state.visitor import Visitor
from pages.parts.widgets import text
from pages.parts.widgets.controls import Controls, Fields
from qsid_core import InputError
from qsid_core.base.errors import NoDrive, UnknownThreshold
from qsid_core.files.outputs.summary import fit_facts
from qsid_core.results.comparison import Comparison

from . import columns, contact, reading, sidebar

REFRESH, SLOWEST = 0.2, 4.0  # seconds between live updates: alone, and on a crowded server
NOTICEABLE = 6.0  # seconds: a shorter job is not worth a forecast
SETTINGS = ("Record", "Quantizer", "Lags", "Sampling", "Kernel decay")  # among a fit's facts
EXAMPLE_LOG = Path(__file__).resolve().parents[3] / "examples" / "oven.csv"


def run_button(visitor: Visitor, pace: str | None = None) -> None:
    st.button(
        "Run",
        type="primary" if visitor.simulating or visitor.out_of_date else "secondary",
        on_click=visitor.attempt,
        args=(visitor.run, pace),
        icon=":material/play_arrow:",
    )


def buttons(visitor: Visitor, paced: bool) -> None:
    """`paced` adds the choice of pace, which only chains have. No button takes another's place."""
    job, sweeps = visitor.work.job, chains.unfinished(visitor)
    run_button(visitor, None if paced else "Instant")
    if visitor.simulating:
        help = "The same data, by the sampler of Bottegal, Pillonetto and Hjalmarsson, live."
        st.button(
            "Run the paper's Gibbs chains",
            on_click=visitor.attempt,
            args=(chains.run_paper, visitor),
            help=help,
        )
    if job or sweeps or paced:
        with st.container(horizontal=True, width="content", gap="xsmall"):
            if sweeps:
                help = f"Goes on to sweep {sweeps:,}."
                st.button(
                    "Finish",
                    key="finish",
                    width=80,
                    help=help,
                    on_click=visitor.attempt,
                    args=(chains.extend, visitor, sweeps),
                )
            else:
                paused = bool(job and job.paused)
                label = "Resume" if paused else "Pause"
                st.button(
                    label,
                    key="pause",
                    width=80,
                    disabled=not job,
                    on_click=visitor.work.pause,
                    args=(not paused,),
                )
            st.button(
                "Stop", disabled=not job, on_click=visitor.work.stop, help="Keeps what has been drawn so far."
            )
    if not paced:
        return

    def change_pace() -> None:
        if job := visitor.work.job:
            job.duration = PACES[visitor.view.pace]

    help = "Chains are faster than the eye. They take 30 s, 8 s, or as long as they need."
    with st.container(horizontal=True, width="content", vertical_alignment="center", gap="xsmall"):
        st.caption("Pace", help=help, width="content")
        Controls(Fields(visitor, "view"), "view", change_pace).segments(
            "Pace", "pace", help, list(PACES), label_visibility="collapsed"
        )


def notices(visitor: Visitor) -> None:
    """Errors, and whether the result still matches the controls."""

    def start_at_rest() -> None:
        visitor.settings = replace(visitor.settings, start="rest")
        visitor.run("Instant")

    with st.container():
        if visitor.error:
            text.error(visitor.error)
        if not visitor.simulating and visitor.logs.first is None:
            invitation(visitor)
            return
        try:
            setup = visitor.setup()
        except UnknownThreshold:
            contact.ask(visitor)
            return
        except NoDrive:
            columns.ask_for_steps(visitor)
            return
        except InputError as error:
            if str(error) != visitor.error:
                text.error(error)
            if not visitor.simulating:
                reading.repair_buttons(visitor, refit=True)  # undoing one may be what spoilt the record
        else:
            held = any(np.ptp(record.u) == 0 for record in setup.records)
            unfitted = not visitor.busy and visitor.out_of_date  # else the error is about something else
            if visitor.error and held and unfitted and setup.model.start != "rest":
                help = "The input was 0 before the first row, and the output had settled."
                st.button("Start at rest", help=help, on_click=visitor.attempt, args=(start_at_rest,))
            if not (visitor.has_result or visitor.busy or visitor.error):
                st.info("The run was stopped before it had a result. Press Run to start it again.")
        if (visitor.has_result or visitor.busy) and visitor.out_of_date:
            since = "this run began" if visitor.busy else "this result"
            st.info(f"Out of date: the settings have changed since {since}. Press Run to update it.")


def invitation(visitor: Visitor) -> None:
    """What to do while there is no log."""

    def take_example(path: Path) -> None:
        uploads.take(visitor, path.read_bytes(), path.name)

    def take_thermostat() -> None:
        take_example(EXAMPLE_LOG.with_name("thermostat.csv"))
        contact.suggest(visitor, contact.OF_THE_EXAMPLE)

    st.info(
        "Drop a log on **Log file** in the sidebar: a table with a column for the input and one for the "
        "output. QSID finds the columns and the sensor's levels, and fits at once. Several logs of "
        "one plant are fitted together."
    )
    with st.container(horizontal=True):
        st.button("Try an example log", on_click=visitor.attempt, args=(take_example, EXAMPLE_LOG))
        st.button("Try a thermostat's on/off log", on_click=visitor.attempt, args=(take_thermostat,))
    st.caption(
        "Your log stays in this server's memory, for this tab alone. It is there after a reload, and for up "
        f"to {KEPT_MINUTES} minutes after the tab has gone."
    )


def waiting(job: Job[Any], expected: float = 0.0) -> str:
    """While it has no value yet, or no turn. `expected` is its whole length, in seconds."""
    if place := job.place:
        return f"Waiting for other visitors' runs: you are number {place} in line"
    if not job.active or job.latest is not None:
        return ""
    if expected < NOTICEABLE or job.began is None:
        return "Setting up…"
    left = expected - (time.monotonic() - job.began)
    return f"Setting up{_left(left) or ' · this is taking longer than expected'}"


def time_left(job: Job[Any] | None) -> str:
    return _left((job.seconds_left if job and job.active else None) or 0.0)


def _left(seconds: float) -> str:
    if seconds < NOTICEABLE / 2:
        return ""
    return f" · about {seconds / 60:,.0f} min left" if seconds > 100 else f" · about {seconds:.0f} s left"


def progress(visitor: Visitor) -> None:
    job, started = visitor.work.job, visitor.work.started
    if (
        job
        and started
        and (message := waiting(job, seconds_for(started)) or ("" if visitor.has_result else "Setting up…"))
    ):
        st.progress(
            job.share,
            message
            + " The charts are still those of the last run."
            * (visitor.has_result and visitor.drawn.key != started.key and not visitor.view.drag),
        )
        return
    fit = visitor.result.comparison.fit
    done, total = fit.chains.sweeps, fit.sampling.sweeps
    if visitor.result.has_chains:
        phase = "Burn-in" if done <= fit.sampling.burn_in else "Sampling"
        place = f"sweep {done:,} of {total:,}"
    else:
        assert fit.chains.check
        phase, place = "Refining", f"direct method, {fit.chains.check.nodes} settings of the noise"
    state = ("Paused" if job.paused else phase) if job else ("Done" if done == total else "Stopped")
    st.progress(done / total, f"{state}: {place}{time_left(job)}")


def verdict(visitor: Visitor) -> None:
    """Of the paper's chains, as they run on until it passes."""
    found = visitor.result.comparison.fit.diagnostics
    if visitor.work.verdict and visitor.busy:
        st.warning(f"{visitor.work.verdict} So they run on.", icon=":material/hourglass_top:")
    elif visitor.work.verdict and found.converged:
        st.success(found.verdict, icon=":material/check_circle:")


def refreshing(draw: Callable[[], None], every: float | None) -> None:
    """Call `draw` now, and then every so many seconds."""
    if every:
        st.fragment(draw, run_every=every)()
        return
    # No fragment may be left behind: a late request to rerun it can make Streamlit drop the end of this page.
    with st.container():
        draw()


def awaiting(job: Job[Any], doing: str) -> None:
    """Show a job's progress, and redraw the page when it ends."""

    def view() -> None:
        if not job.active:
            st.rerun()
        st.progress(job.share, waiting(job) if job.place else doing)

    refreshing(view, 0.5)


def live(visitor: Visitor, draw: Callable[[], None]) -> None:
    """Call `draw` now, and again and again while a run is going. Redraw the page when it ends."""
    job, had_result, collected = visitor.work.job, visitor.has_result, time.monotonic()

    def view() -> None:
        nonlocal collected
        if job and not job.active:
            st.rerun()
        # Drawing competes with sampling, so a crowded server shows new draws less often.
        if time.monotonic() - collected >= REFRESH * (len(RUNS.queue) - 1) / RUNS.size:
            visitor.collect()
            collected = time.monotonic()
        if visitor.has_result != had_result:
            st.rerun()
        draw()

    crowding = max(len(RUNS.queue) / RUNS.size, 1)
    refreshing(view, min(REFRESH * crowding, SLOWEST) if job and not job.paused else None)


def input_picker(visitor: Visitor) -> None:
    """Where the result has several inputs: which one `visitor.shown` has first."""
    if visitor.has_result and len(inputs := visitor.result.comparison.fit.inputs) > 1:
        help = "All inputs were fitted together. This picks whose response is shown."
        names = {at: f"Input {at + 1}: {name}" for at, name in enumerate(inputs)}
        Controls(Fields(visitor, "view"), f"view-{hash(inputs)}").choice(
            "Input to show", "input", help, names, width=220, label_visibility="collapsed"
        )


def page_top(visitor: Visitor, title: str) -> Any:
    """For a page that reads a result: the sidebar, and a header with Run, which is returned."""
    sidebar.show(visitor)
    visitor.catch_up()
    header = shell.header(title)
    with header:
        run_button(visitor, "Instant")
    return header


def finished_result(visitor: Visitor) -> Comparison:
    """For a page that reads a result: say how it stands, and stop the page while a run is going."""
    notices(visitor)
    if visitor.work.job:
        st.button("Stop", on_click=visitor.work.stop, help="Keeps what has been drawn so far.")
        if visitor.work.job.paused:
            st.button("Resume", on_click=visitor.work.pause, args=(False,))
        live(visitor, lambda: progress(visitor))
    if visitor.work.job or not visitor.has_result:
        st.stop()
    return visitor.result.comparison


def settings_used(visitor: Visitor, with_results: bool = True) -> None:
    result = visitor.result.comparison
    names = ", ".join(each.name for each in visitor.result.setup.datasets)
    rows = [("Data", names), *kept(fit_facts, result.fit, visitor.simulating).items()]
    rows = [row for row in rows if with_results or row[0] in ("Data", *SETTINGS)]
    rows += [("Chosen", str(choice)) for choice in (*visitor.result.setup.choices, *result.fit.choices)]
    text.facts(rows)

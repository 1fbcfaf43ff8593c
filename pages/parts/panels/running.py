"""Run, Pause, Resume and Stop, and the state of the result."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import streamlit as st

from pages.parts import shell
from pages.parts.state.jobs import RUNS, Job
from pages.parts.state.memo import kept
from pages.parts.state.visitor import PACES, Visitor
from pages.parts.widgets import text
from pages.parts.widgets.controls import Controls, Fields
from qsid_core import InputError
from qsid_core.files.outputs.summary import fit_facts, with_interval
from qsid_core.results.comparison import Comparison
from qsid_core.results.headline import Headline

from . import reading, sidebar

REFRESH = 0.2  # seconds between live updates


def run_button(visitor: Visitor, pace: str | None = None) -> None:
    st.button(
        "Run",
        type="primary",
        on_click=visitor.attempt,
        args=(visitor.run, pace),
        icon=":material/play_arrow:",
    )


def buttons(visitor: Visitor) -> None:
    job = visitor.job
    paused = bool(job and job.paused)
    run_button(visitor)
    st.button(
        "Resume" if paused else "Pause",
        key="pause",
        disabled=not job,
        on_click=visitor.pause,
        args=(not paused,),
    )
    st.button("Stop", disabled=not job, on_click=visitor.stop, help="Keeps what has been drawn so far.")
    help = "Chains are faster than the eye. They take 30 s, 8 s, or as long as they need."
    st.caption("Pace", help=help, width="content")
    before = visitor.view.pace_shown
    pace = Controls(Fields(visitor, "view"), "view").segments(
        "Pace", "pace", help, list(PACES), label_visibility="collapsed"
    )
    if job and before not in (None, pace):
        job.duration = PACES[pace]
    visitor.view = replace(visitor.view, pace_shown=pace)


def notices(visitor: Visitor) -> None:
    """Errors, and whether the result still matches the controls."""

    def start_at_rest() -> None:
        visitor.settings = replace(visitor.settings, start="rest")
        visitor.run("Instant")

    with st.container():
        if visitor.error:
            text.error(visitor.error)
            if "--start rest" in visitor.error:
                help = "The input was 0 before the first row, and the output had settled."
                st.button("Start at rest", help=help, on_click=visitor.attempt, args=(start_at_rest,))
        if not visitor.simulating and visitor.upload is None:
            st.info("Upload a log in the sidebar, then press Run. The charts still show the last run.")
            return
        try:
            visitor.setup()
        except InputError as error:
            if str(error) != visitor.error:
                text.error(error)
            if not visitor.simulating:
                reading.repair_buttons(visitor, refit=True)  # undoing one may be what spoilt the record
        if visitor.out_of_date and not visitor.busy:
            st.info("Out of date: the settings have changed since this result. Press Run to update it.")


def waiting(job: Job[Any]) -> str:
    if place := job.place:
        return f"Waiting for other visitors' runs: you are number {place} in line"
    return "Setting up…" if job.active and job.latest is None else ""


def time_left(job: Job[Any] | None) -> str:
    seconds = job.seconds_left if job and job.active else None
    if seconds is None or seconds < 5:
        return ""
    return f" · about {seconds / 60:,.0f} min left" if seconds > 100 else f" · about {seconds:.0f} s left"


def progress(visitor: Visitor) -> None:
    job, fit = visitor.job, visitor.result.comparison.fit
    if job and (message := waiting(job)):
        st.progress(job.share, message)
        return
    done, total = fit.chains.sweeps, fit.sampling.sweeps
    if visitor.result.has_chains:
        phase = "Burn-in" if done <= fit.sampling.burn_in else "Sampling"
        place = f"sweep {done:,} of {total:,}"
    else:
        assert fit.chains.check
        phase, place = "Refining", f"direct method, {fit.chains.check.nodes} settings of the noise"
    state = ("Paused" if job.paused else phase) if job else ("Done" if done == total else "Stopped")
    st.progress(done / total, f"{state}: {place}{time_left(job)}")


def refreshing(draw: Callable[[], None], every: float | None) -> None:
    """Call `draw` now, and then every so many seconds."""
    if every:
        st.fragment(draw, run_every=every)()
        return
    # No fragment may be left behind: a late request to rerun it can make Streamlit drop the end of this page.
    with st.container():
        draw()


def live(visitor: Visitor, draw: Callable[[], None]) -> None:
    """Call `draw` now, and again and again while a run is going. Redraw the page when it ends."""
    job, collected = visitor.job, time.monotonic()

    def view() -> None:
        nonlocal collected
        if job and not job.active:
            st.rerun()
        # Drawing competes with sampling, so a crowded server shows new draws less often.
        if time.monotonic() - collected >= REFRESH * (len(RUNS.queue) - 1) / 2:
            visitor.collect()
            collected = time.monotonic()
        draw()

    refreshing(view, REFRESH * max(len(RUNS.queue) / 2, 1) if job and not job.paused else None)


def input_picker(visitor: Visitor) -> None:
    """Where the result has several inputs: which one `visitor.shown` has first."""
    if len(inputs := visitor.result.comparison.fit.inputs) > 1:
        help = "All inputs were fitted together. This picks whose response is shown."
        names = {at: f"Input {at + 1}: {name}" for at, name in enumerate(inputs)}
        Controls(Fields(visitor, "view"), f"view-{hash(inputs)}").choice(
            "Input to show", "input", help, names, width=220, label_visibility="collapsed"
        )


def page_top(visitor: Visitor, title: str) -> Any:
    """For a page that reads a result: the sidebar, and a header with Run, which is returned."""
    sidebar.show(visitor)
    header = shell.header(title)
    with header:
        run_button(visitor, "Instant")
    return header


def finished_result(visitor: Visitor) -> Comparison:
    """For a page that reads a result: say how it stands, and stop the page while a run is going."""
    notices(visitor)
    if visitor.job:
        st.button("Stop", on_click=visitor.stop, help="Keeps what has been drawn so far.")
        if visitor.job.paused:
            st.button("Resume", on_click=visitor.pause, args=(False,))
        live(visitor, lambda: progress(visitor))
        st.stop()
    return visitor.result.comparison


def warnings(visitor: Visitor) -> None:
    """Each with a button for its remedy, where one click can apply it."""

    def treat_as_missing(rows: list[int]) -> None:
        reading.leave_out(visitor, rows)
        visitor.run("Instant")

    def add_input(name: str) -> None:
        visitor.uploaded = replace(visitor.uploaded, input=(*visitor.uploaded.input, name))
        visitor.run("Instant")

    fit, of_this_file = visitor.result.comparison.fit, not (visitor.simulating or visitor.out_of_date)
    reading.changes(visitor, visitor.result.comparison.dataset, refit=True)
    for warning in fit.warnings:
        with st.container(horizontal=True, vertical_alignment="center"):
            text.warnings([warning])
            if warning.code == "not-converged":
                continue_button(visitor)
            if warning.code == "omitted-input" and of_this_file:
                for name in fit.residuals.omitted:
                    label = f"Add {text.literal(name)} as an input"
                    st.button(label, key=f"add-{name}", on_click=visitor.attempt, args=(add_input, name))
            if warning.code == "wild-samples" and of_this_file:
                st.button(
                    "Treat as missing",
                    on_click=visitor.attempt,
                    args=(treat_as_missing, fit.residuals.wild_rows),
                )


def continue_button(visitor: Visitor) -> None:
    """The next step that the verdict names, if one click can take it."""
    fit = visitor.result.comparison.fit
    if sweeps := fit.diagnostics.suggested_sweeps:
        if visitor.result.has_chains:
            label = f"Continue to {sweeps:,} sweeps"
        else:
            label = "Run to the end" if sweeps == fit.sampling.sweeps else "Make more draws"
        st.button(label, on_click=visitor.attempt, args=(visitor.extend, sweeps))
    elif not visitor.result.has_chains:
        help = "Run the full method on the same problem, watch its chains, and compare the two. It is slower."
        if st.button("Check with exact chains", help=help):
            visitor.check_with_chains()
            st.switch_page(shell.path("identify"))


def against_direct(visitor: Visitor) -> None:
    """If these chains check a direct fit: the two gains, or rates."""
    direct, fit = visitor.direct, visitor.result.comparison.fit
    if not (direct and direct.is_checked_by(visitor.result)):
        return
    before, now = direct.headlines[visitor.picked], Headline.of(visitor.shown.fit)
    if before.name != now.name:
        st.info("Only one of the two methods took the plant for an integrator. Set it under Advanced.")
        return
    gains = (
        f"The direct method's {before.name.lower()} was {with_interval(before.value, *before.band)}. "
        f"The exact chains give {with_interval(now.value, *now.band)}"
    )
    if visitor.busy:
        st.info(f"{gains} so far.")
        return
    sd = now.draws.std() or before.draws.std()
    gap = f"The means are {abs(now.value - before.value) / sd:.2f} standard deviations apart"
    trust = "Where they differ, trust the chains."
    doubt = "The chains have not converged, so the difference may be theirs."
    st.info(
        f"{gains}. {gap}, and the direct spread is {before.draws.std() / sd:.0%} of the exact one. "
        f"{trust if fit.diagnostics.converged else doubt}"
    )


def settings_used(visitor: Visitor) -> None:
    result = visitor.result.comparison
    rows = [("Data", result.dataset.name), *kept(fit_facts, result.fit).items()]
    rows += [("Chosen", str(choice)) for choice in (*visitor.result.setup.choices, *result.fit.choices)]
    text.facts(rows)

"""The Study page's controls and live views."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import streamlit as st

from pages.parts import shell
from pages.parts.state import workers
from pages.parts.state.jobs import STUDIES, Job
from pages.parts.state.memory import MEMORY
from pages.parts.state.settings import SimulationSettings, with_run
from pages.parts.state.visitor import Visitor
from pages.parts.widgets import text
from pages.parts.widgets.controls import Controls
from pages.parts.widgets.plot import chart
from qsid_core import InputError, Sampling
from qsid_core.base.limits import fit_bytes
from qsid_core.charts.study import box_chart
from qsid_core.charts.style import axis, figure
from qsid_core.files.outputs.study_log import study_csv
from qsid_core.model.notation import parse_quantizer
from qsid_core.studies.monte_carlo import Outcome, Study, medians
from qsid_core.studies.workers import outcomes

from . import running

# Enough to show the paper's conclusion, in a few seconds.
SMALL_STUDY = replace(Study.of_the_paper("binary"), runs=6)
MOST_STUDIES = 8  # whose runs are kept for a visitor
WORKER_BYTES = 250e6  # a process with NumPy and SciPy, apart from its fit


@st.cache_resource(show_spinner=False)
def _small_study() -> Job[tuple[Study, list[Outcome]]]:
    """Computed once for all visitors, who cannot stop it."""
    return Job(_study_steps(SMALL_STUDY, 1, []))


def _study_steps(
    study: Study, workers: int, found: list[Outcome]
) -> Iterator[tuple[float, tuple[Study, list[Outcome]]]]:
    """The runs that are not yet `found`."""
    done = {outcome.run for outcome in found}
    if found:
        yield len(found) / study.runs, (study, found)
    for outcome in outcomes(study, [run for run in range(1, study.runs + 1) if run not in done], workers):
        found = [*found, outcome]
        yield len(found) / study.runs, (study, found)


def _job(visitor: Visitor) -> Job[Any] | None:
    return visitor.runs.aside.get("study", (None, None))[1]


def start_study(visitor: Visitor, study: Study) -> None:
    """It goes on from the runs that it has, even if another study has been run since."""
    earlier = visitor.widgets.get("studies", {})
    if (job := _job(visitor)) and job.latest:
        earlier = {key: each for key, each in earlier.items() if key != job.latest[0]} | dict([job.latest])
    visitor.widgets["studies"] = dict(list(earlier.items())[-MOST_STUDIES:])
    each = WORKER_BYTES + sum(fit_bytes(study.samples, 50, Sampling.chains, Sampling.sweeps).values())
    count = max(min(workers.COUNT, int(MEMORY.free / 2 / each)), 1)  # others keep half of the room
    steps = _study_steps(study, count, earlier.get(study, []))
    visitor.runs.put("study", study, Job(steps, pool=STUDIES, size=count * each))


def _study_button(visitor: Visitor, label: str, study: Study | None) -> None:
    st.button(label, type="primary", disabled=not study, on_click=start_study, args=(visitor, study))


def _stop_buttons(visitor: Visitor) -> None:
    study, job = visitor.runs.aside.get("study", (None, None))
    st.button("Stop", disabled=not (job and job.active), on_click=job.stop if job else None)
    if job and not job.active and job.share < 1:
        st.button("Go on", on_click=start_study, args=(visitor, study))


def paper_controls(visitor: Visitor, control: Controls) -> None:
    _study_button(visitor, "Binary: threshold 1, N = 500", Study.of_the_paper("binary"))
    _study_button(visitor, "Ceil: step 1, N = 200", Study.of_the_paper("ceil"))
    _stop_buttons(visitor)


def custom_controls(visitor: Visitor, control: Controls) -> None:
    help = (
        "binary:C, ceil:STEP, uniform:STEP or thresholds:A,B,... The signal's standard deviation is 2 to 4."
    )
    control(st.text_input, "Quantizer", "quantizer", help)
    control.whole("Samples (N)", "samples", "The length of each record.", 100)
    control.number("Signal to noise (SNR)", "snr", "A ratio of variances.")
    control.whole("Runs", "runs", "Each has its own random system.", 10)
    control.whole("Seed", "seed", "Fixes every run.")
    typed, study, fault = visitor.study, None, None
    try:
        study = Study(
            parse_quantizer(typed.quantizer, None), typed.samples, typed.snr, typed.runs, typed.seed
        )
    except InputError as error:
        fault = error
    _study_button(visitor, "Run the study", study)
    _stop_buttons(visitor)
    if fault:
        text.error(fault)


def _watch(name: str, job: Job[Any], draw: Callable[[], None]) -> None:
    was_active = job.active

    def view() -> None:
        if was_active and not job.active:
            st.rerun()
        if job.error:
            text.error(job.error)
        state = "Running" if job.active else "Done" if job.share == 1 else "Stopped"
        st.progress(job.share, running.waiting(job) or f"{state}: {job.share:.0%}{running.time_left(job)}")
        if job.latest:
            draw()
        elif job.active:
            chart(name, figure([], axis(""), axis("FIT (1 is perfect)", range=[0, 1])), 400)

    running.refreshing(view, 0.7 if was_active else None)


def show_study(visitor: Visitor) -> None:
    """The box plots so far. A click on a run opens it on the Identify page."""
    job = _job(visitor) or _small_study()
    if not _job(visitor):
        if job.error:
            _small_study.clear()  # the next visit tries again
        st.markdown(
            f"These are the first {SMALL_STUDY.runs} of the paper's 100 random systems, each identified by "
            "seven estimators. Press a blue button for a whole study, whose box plots fill in as its runs "
            "finish."
        )

    def draw() -> None:
        assert job.latest
        study, found = job.latest
        run = chart("study", box_chart(found), 400, study)
        if run in range(1, study.runs + 1):
            settings = SimulationSettings(samples=study.samples, snr=study.snr)
            visitor.attempt(
                visitor.simulate, with_run(settings, study.quantizer, study.sampling(run)), "Instant"
            )
            visitor.view = replace(visitor.view, baselines=True)
            st.switch_page(shell.path("identify"))
        failed = [outcome for outcome in found if outcome.error]
        st.caption(
            f"{len(found)} of {study.runs} runs, {len(failed)} failed: {study.quantizer.describe()}, N = "
            f"{study.samples:,}, SNR {study.snr:g}. Each dot is a run: click one to open it. SS-ML and LS "
            "ignore the quantizer, and the NQ estimators see the signal before it."
        )
        if scores := medians(found):
            st.markdown(
                "Median FIT: " + " · ".join(f"{name} **{score:.2f}**" for name, score in scores.items())
            )
        text.facts((f"Run {outcome.run} failed", outcome.error) for outcome in failed[:10])

    _watch("study", job, draw)
    if job.latest and not job.active:
        shell.download("Download the results (CSV)", "study.csv", study_csv, *job.latest)

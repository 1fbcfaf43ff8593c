"""The Study page's controls and live views."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import streamlit as st

from pages.parts import shell
from pages.parts.state.jobs import RUNS, STUDIES, Job
from pages.parts.state.memory import MEMORY
from pages.parts.state.runs import memory_for
from pages.parts.state.settings import SimulationSettings, with_run
from pages.parts.state.visitor import Visitor
from pages.parts.widgets import text
from pages.parts.widgets.controls import Controls
from pages.parts.widgets.plot import chart
from qsid_core import Experiment, InputError, Sampling
from qsid_core.base.limits import fit_bytes
from qsid_core.charts.study import box_chart, sensor_chart
from qsid_core.charts.style import axis, figure
from qsid_core.files.outputs.study_log import study_csv
from qsid_core.model.choices import build_problem
from qsid_core.model.notation import parse_quantizer
from qsid_core.results.comparison import Comparison
from qsid_core.studies.monte_carlo import Outcome, Study, medians
from qsid_core.studies.sensors import REPEATS, VARIED, Point, System, compare_sensors, conclusion
from qsid_core.studies.workers import outcomes, usual_workers
from qsid_core.workflow import Setup

from . import running

# Enough to show the paper's conclusion, in a few seconds.
SMALL_STUDY = replace(Study.of_the_paper("binary"), runs=6)
WORKER_BYTES = 250e6  # a process with NumPy and SciPy, apart from its fit


@st.cache_resource(show_spinner=False)
def _small_study() -> Job[tuple[Study, list[Outcome]]]:
    """Computed once for all visitors, who cannot stop it."""
    return Job(_study_steps(SMALL_STUDY, 1))


def _launch(visitor: Visitor, name: str, steps: Iterator[tuple[float, Any]], size: float) -> None:
    if name in visitor.studies:
        visitor.studies[name].stop()
    visitor.studies[name] = Job(steps, pool=STUDIES if name == "study" else RUNS, size=size)


def _study_steps(study: Study, workers: int) -> Iterator[tuple[float, tuple[Study, list[Outcome]]]]:
    found: list[Outcome] = []
    for outcome in outcomes(study, workers=workers):
        found = [*found, outcome]
        yield len(found) / study.runs, (study, found)


def _study_button(visitor: Visitor, label: str, make: Callable[[], Study]) -> None:
    def start() -> None:
        study = make()
        each = WORKER_BYTES + sum(fit_bytes(study.samples, 50, Sampling.chains, Sampling.sweeps).values())
        workers = max(min(usual_workers(), int(MEMORY.free / 2 / each)), 1)  # others keep half of the room
        _launch(visitor, "study", _study_steps(study, workers), workers * each)

    st.button(label, type="primary", on_click=visitor.attempt, args=(start,))


def _stop_button(visitor: Visitor, name: str) -> None:
    job = visitor.studies.get(name)
    st.button("Stop", disabled=not (job and job.active), on_click=job.stop if job else None)


def paper_controls(visitor: Visitor, control: Controls) -> None:
    _study_button(visitor, "Binary: threshold 1, N = 500", lambda: Study.of_the_paper("binary"))
    _study_button(visitor, "Ceil: step 1, N = 200", lambda: Study.of_the_paper("ceil"))
    _stop_button(visitor, "study")


def custom_controls(visitor: Visitor, control: Controls) -> None:
    help = (
        "binary:C, ceil:STEP, uniform:STEP or thresholds:A,B,... The signal's standard deviation is 2 to 4."
    )
    control(st.text_input, "Quantizer", "quantizer", help)
    control.whole("Samples (N)", "samples", "The length of each record.", 100)
    control.number("Signal to noise (SNR)", "snr", "A ratio of variances.", step=1.0)
    control.whole("Runs", "runs", "Each has its own random system.", 10)
    control.whole("Seed", "seed", "Fixes every run.")

    def make() -> Study:
        study = visitor.study
        return Study(parse_quantizer(study.quantizer, None), study.samples, study.snr, study.runs, study.seed)

    _study_button(visitor, "Run the study", make)
    _stop_button(visitor, "study")


def sensor_controls(visitor: Visitor, control: Controls) -> None:
    def steps(
        varied: str, source: Setup | Comparison
    ) -> Iterator[tuple[float, tuple[str, str, list[Point]]]]:
        if isinstance(source, Setup):
            fitted = source.dataset.record
            problem = build_problem(fitted.with_inputs([0]), source.quantizer, source.model)
            assert isinstance(source.origin, Experiment)
            system, name = (
                System.simulated(source.dataset, problem, source.origin),
                f"the {source.dataset.name}",
            )
        else:
            fitted = source.fit.record
            system, name = System.fitted(source.fit), f"the model fitted to {source.dataset.name}"
        if fitted.u.ndim > 1:
            name += f", driven by {fitted.labels.input} alone"
        yield from ((share, (varied, name, points)) for share, points in compare_sensors(system, varied))

    def start() -> None:
        if not visitor.simulating and (visitor.out_of_date or visitor.busy):
            raise InputError("There is no model of your data yet. Press Run on the Identify page first.")
        setup = visitor.setup()
        source = setup if visitor.simulating else visitor.shown
        _launch(visitor, "sensors", steps(visitor.study.varied, source), memory_for(setup))

    help = "Even levels over the signal's range, one threshold, or the current quantizer for longer."
    control.segments("Vary", "varied", help, list(VARIED), format_func=VARIED.get)
    st.button("Compare sensors", type="primary", on_click=visitor.attempt, args=(start,))
    _stop_button(visitor, "sensors")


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
    job = visitor.studies.get("study") or _small_study()
    if "study" not in visitor.studies:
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


def show_sensors(visitor: Visitor) -> None:
    """The comparison of sensors so far, and its conclusion once it ends."""
    job = visitor.studies.get("sensors")
    if job is None:
        system = "the system that is simulated" if visitor.simulating else "the model fitted to your data"
        st.info(f"Choose what to vary, and press Compare sensors. It uses {system} on the Identify page.")
        return

    def draw() -> None:
        assert job.latest
        varied, name, points = job.latest
        chart("sensors", sensor_chart(points, VARIED[varied], varied != "threshold"), 420, (varied, name))
        if job.share == 1:
            st.markdown(f"**{conclusion(points, varied)}**")
        st.caption(text.literal(f"Medians of {REPEATS} simulated records of {name}, with the offset known."))

    _watch("sensors", job, draw)

"""The Study page's controls and live views."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import streamlit as st

from pages.parts import shell
from pages.parts.state.jobs import RUNS, STUDIES, Job
from pages.parts.state.settings import SimulationSettings, with_run
from pages.parts.state.visitor import Visitor
from pages.parts.widgets import text
from pages.parts.widgets.controls import Controls
from pages.parts.widgets.plot import chart
from qsid_core import Experiment, InputError
from qsid_core.charts.study import box_chart, sensor_chart
from qsid_core.files.outputs.study_log import study_csv
from qsid_core.model.choices import build_problem
from qsid_core.model.notation import parse_quantizer
from qsid_core.studies.monte_carlo import Outcome, Study, medians
from qsid_core.studies.sensors import REPEATS, VARIED, Point, System, compare_sensors, conclusion
from qsid_core.studies.workers import outcomes
from qsid_core.workflow import Setup

from . import running


def _launch(visitor: Visitor, name: str, steps: Iterator[tuple[float, Any]]) -> None:
    if name in visitor.studies:
        visitor.studies[name].stop()
    visitor.studies[name] = Job(steps, pool=STUDIES if name == "study" else RUNS)


def _study_steps(study: Study) -> Iterator[tuple[float, tuple[Study, list[Outcome]]]]:
    found: list[Outcome] = []
    for outcome in outcomes(study):
        found = [*found, outcome]
        yield len(found) / study.runs, (study, found)


def _study_button(visitor: Visitor, label: str, make: Callable[[], Study]) -> None:
    def start() -> None:
        _launch(visitor, "study", _study_steps(make()))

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
    def steps(varied: str, setup: Setup | None) -> Iterator[tuple[float, tuple[str, str, list[Point]]]]:
        if setup:
            problem = build_problem(setup.dataset.record.with_inputs([0]), setup.quantizer, setup.model)
            assert isinstance(setup.origin, Experiment)
            system, name = System.simulated(setup.dataset, problem, setup.origin), f"the {setup.dataset.name}"
        else:
            system, name = System.fitted(result.fit), f"the model fitted to {result.dataset.name}"
        fitted = setup.dataset.record if setup else result.fit.record
        if fitted.u.ndim > 1:
            name += f", driven by {fitted.labels.input} alone"
        yield from ((share, (varied, name, points)) for share, points in compare_sensors(system, varied))

    def start() -> None:
        if not visitor.simulating and (visitor.out_of_date or visitor.busy):
            raise InputError("There is no model of your data yet. Press Run on the Identify page first.")
        _launch(
            visitor,
            "sensors",
            steps(visitor.study.varied, visitor.setup() if visitor.simulating else None),
        )

    result = visitor.shown
    help = "Even levels over the signal's range, one threshold, or the current quantizer for longer."
    control.segments("Vary", "varied", help, list(VARIED), format_func=VARIED.get)
    st.button("Compare sensors", type="primary", on_click=visitor.attempt, args=(start,))
    _stop_button(visitor, "sensors")


def _watch(job: Job[Any], draw: Callable[[], None]) -> None:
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

    running.refreshing(view, 0.7 if was_active else None)


def show_study(visitor: Visitor) -> None:
    """The box plots so far. A click on a run opens it on the Identify page."""
    job = visitor.studies.get("study")
    if job is None:
        st.info(
            "Press a blue button to identify many random systems with seven estimators, and compare their "
            "scores. The paper's experiments have 100 runs each, and the box plots fill in as runs finish."
        )
        return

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

    _watch(job, draw)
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

    _watch(job, draw)

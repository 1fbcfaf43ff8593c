"""Run the paper's chains, continue a run, or check a direct fit. Nothing here calls Streamlit."""

from dataclasses import replace

from qsid_core.files.outputs.summary import each_input
from qsid_core.results.headline import Headline

from .runs import DirectAnswer
from .settings import Settings
from .view import PACES
from .visitor import Visitor

MOST_RUN_ON = 150_000  # sweeps that the paper's chains may reach unasked
SET_SWEEPS = "has set M"  # among the visitor's widgets, since they may have typed the default


def run_paper(visitor: Visitor) -> None:
    """By the paper's method, which takes the noise for white and cannot follow a slider."""
    visitor.settings = replace(visitor.settings, method="paper", noise="auto")
    visitor.view = visitor.view.without_drag(visitor.view.source)
    visitor.run()
    visitor.work.runs_on = visitor.settings.sweeps == Settings.sweeps and SET_SWEEPS not in visitor.widgets


def run_on(visitor: Visitor) -> None:
    """Continue chains that ended short of their verdict, for as long as it asks for a few more sweeps."""
    work = visitor.work
    if not work.runs_on or visitor.busy or not visitor.has_result:
        return
    found, work.runs_on = visitor.result.comparison.fit.diagnostics, False
    if (sweeps := found.suggested_sweeps) and sweeps <= MOST_RUN_ON and not visitor.out_of_date:
        extend(visitor, sweeps)
        work.runs_on, work.verdict = True, found.verdict.partition(" Run about")[0]


def extend(visitor: Visitor, sweeps: int, paced: bool = True) -> None:
    """Continue the result's chains."""
    result = visitor.result
    if not visitor.out_of_date:
        visitor.settings = replace(visitor.settings, sweeps=sweeps)
    setup = replace(result.setup, sampling=replace(result.setup.sampling, sweeps=sweeps))
    visitor.start(setup, PACES[visitor.view.pace] * paced, result.comparison)


def unfinished(visitor: Visitor) -> int | None:
    """The M of a run that was stopped short of it."""
    if visitor.busy or not visitor.has_result:
        return None
    fit = visitor.result.comparison.fit
    return fit.sampling.sweeps if fit.chains.sweeps < fit.sampling.sweeps else None


def check_with_chains(visitor: Visitor) -> None:
    """Run the direct result's set-up again, by the full method. That ends a drag."""
    result, visitor.view = visitor.result, visitor.view.without_drag(visitor.view.source)
    if not visitor.out_of_date:
        visitor.settings = replace(visitor.settings, method="full")
    setup = replace(result.setup, sampling=replace(result.setup.sampling, method="full"))
    visitor.work.direct = DirectAnswer(setup, tuple(map(Headline.of, each_input(result.comparison.fit))))
    visitor.start(setup)

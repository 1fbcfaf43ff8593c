"""A fit's warnings, notes and verdict, each with the button that follows it up."""

from dataclasses import replace

import numpy as np
import streamlit as st

from pages.parts import shell
from pages.parts.state import chains
from pages.parts.state.visitor import Visitor
from pages.parts.widgets import text
from qsid_core import Fit
from qsid_core.files.outputs.summary import with_interval
from qsid_core.results.diagnostics.wording import WORDINGS
from qsid_core.results.headline import Headline

from . import logs, reading

MOST_IN_A_LINE = 2


def treat_as_missing(visitor: Visitor, digest: str, rows: list[int]) -> None:
    """Rows of the log with this digest. A click that arrives after that log has gone marks nothing."""
    if visitor.logs.first and visitor.logs.first.digest == digest:
        reading.leave_out(visitor, rows)
        visitor.run("Instant")


def unlike_steps(fit: Fit) -> list[int]:
    """The logs with a held input that were not taken for steps from rest. Their starts absorb any gain."""
    return [
        at
        for at, log in enumerate(fit.problems)
        if log.model.start == "unknown"
        and log.record.inputs.any()
        and not np.ptp(log.record.inputs, axis=0).any()
    ]


def _doubtful_logs(visitor: Visitor) -> None:
    fit = visitor.result.comparison.fit
    for at in unlike_steps(fit) if visitor.result.setup.others else ():
        name = text.literal(visitor.logs[at].table.name)
        with st.container(horizontal=True, vertical_alignment="center"):
            st.info(
                f"{name} says nothing about the gain, since its input never changes and its start is taken "
                "as unknown. If it is a step from rest, it may be of another plant or in other units."
            )
            logs.remove_button(visitor, at, f"Leave out {name}", "doubtful")


def in_a_line(visitor: Visitor, but: str = "") -> None:
    """For any page but Identify, where they stand in full. The code `but` is shown by the page itself."""
    codes = [warning.code for warning in visitor.result.comparison.fit.warnings if warning.code != but]
    if codes:
        meanings = ". ".join(WORDINGS[code].meaning.rstrip(".") for code in codes[:MOST_IN_A_LINE])
        label = f"{len(codes)} warning{'s' * (len(codes) > 1)} on Identify: {meanings}."
        with st.container(key="warning-line"):
            st.page_link(shell.path("identify"), label=label, icon=":material/warning:")


def warnings(visitor: Visitor) -> None:
    """And the notes after them. Each has a button for its remedy, where one click can apply it."""

    def add_input(name: str) -> None:
        visitor.uploaded = replace(visitor.uploaded, input=(*visitor.uploaded.input, name))
        visitor.run("Instant")

    fit, of_this_file = visitor.result.comparison.fit, not (visitor.simulating or visitor.out_of_date)
    unoffered = tuple(fit.disagreeing)
    unexplained = [warning for warning in fit.warnings if warning.code in ("no-response", "poor-fit")][:1]
    for warning in *fit.warnings, *fit.notes:
        with st.container(horizontal=True, vertical_alignment="center"):
            (text.warnings if warning in fit.warnings else text.notes)([warning])
            if warning.code == "not-converged":
                continue_button(visitor, paced=True)
            if warning.code == "gap" and of_this_file and not visitor.logs.others:
                _range_button(visitor)
            if WORDINGS[warning.code].needs_a_test and warning in fit.warnings:
                st.page_link(shell.path("plan"), label="Plan the next test", icon=":material/science:")
            if warning.code == "ambiguous-time" and of_this_file:
                reading.clock_button(visitor)
            if warning in unexplained and of_this_file:
                for name in fit.residuals.responding[:2]:
                    reading.pair_button(visitor, f"Fit {name} instead", visitor.uploaded.input, name)
            if warning.code == "omitted-input" and of_this_file:
                for name in fit.residuals.omitted:
                    label = f"Add {text.literal(name)} as an input"
                    st.button(label, key=f"add-{name}", on_click=visitor.attempt, args=(add_input, name))
            if warning.code == "logs-disagree" and not visitor.simulating:
                for at in unoffered:
                    label = f"Leave out {text.literal(visitor.logs[at].table.name)}"
                    logs.remove_button(visitor, at, label, "leave-out")
                unoffered = ()
            if warning.code == "wild-samples" and of_this_file and fit.residuals.wild_rows:
                first = visitor.logs[0]  # the residuals are its own
                where = f" in {text.literal(first.table.name)}" if visitor.logs.others else ""
                st.button(
                    f"Treat as missing{where}",
                    key=f"wild-{first.digest}",
                    on_click=visitor.attempt,
                    args=(treat_as_missing, visitor, first.digest, fit.residuals.wild_rows),
                )
    _doubtful_logs(visitor)
    reading.other_pairs(visitor)
    reading.changes(visitor, visitor.result.setup.datasets[visitor.picked_log], refit=True)


def _range_button(visitor: Visitor) -> None:
    def use() -> None:
        visitor.uploaded = replace(visitor.uploaded, **ends)
        visitor.run("Instant")

    finding = next(each for each in visitor.result.comparison.fit.findings if each.code == "gap")
    if ends := {end: finding.facts[end] for end in ("first", "last") if finding.facts[end] is not None}:
        st.button("Fit that range", on_click=visitor.attempt, args=(use,))


def continue_button(visitor: Visitor, paced: bool = False) -> None:
    """The next step that the verdict names, if one click can take it. A stopped run first goes to its M."""
    fit = visitor.result.comparison.fit
    if sweeps := chains.unfinished(visitor) or fit.diagnostics.suggested_sweeps:
        if visitor.result.has_chains:
            label = f"Continue to {sweeps:,} sweeps"
        else:
            label = "Run to the end" if sweeps == fit.sampling.sweeps else "Make more draws"
        st.button(label, on_click=visitor.attempt, args=(chains.extend, visitor, sweeps, paced))
    elif not visitor.result.has_chains:
        help = "Run the full method on the same problem, watch its chains, and compare the two. It is slower."
        if st.button("Check with exact chains", help=help):
            chains.check_with_chains(visitor)
            st.switch_page(shell.path("identify"))


def against_direct(visitor: Visitor) -> None:
    """If these chains check a direct fit: the two gains, or rates."""
    direct, fit = visitor.work.direct, visitor.result.comparison.fit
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

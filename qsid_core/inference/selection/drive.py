"""Is the drive linear? The drive and the response are fitted in turn, and the drive must be plainly better.

Evidence alone is too sure on a real log, where any freedom mends the noise's model. The misfit alone would
let a curve take up a slow disturbance. So a drive must win on both.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from qsid_core.base.checks import Array
from qsid_core.base.errors import Choice, InputError
from qsid_core.inference.drives.proposal import Proposal, proposals
from qsid_core.inference.ep.propagation import Solution
from qsid_core.model.drive import LINEAR, Drive
from qsid_core.model.observations import Observations
from qsid_core.model.runs import NEARLY_LINEAR

from .fitting import with_tail
from .score import misfit, recovered_output
from .search import Search

# The nats that a drive must gain, and the share of the misfit that it may leave.
CLEAR, MISFIT_LEFT = 8.0, 0.5
PROMISING = 0.75  # the same share, after any round
ROUNDS, SETTLED = 5, 3.0  # they end when a new drive gains fewer nats
MOST_CHANGES = 100_000  # of an input. With more, a drive is only sought if it is asked for.

Drives = list[tuple[Drive, ...]]  # for each log, of each input


class Driven(NamedTuple):
    """The search's logs carry their drives."""

    search: Search
    choices: tuple[Choice, ...] = ()


class Round(NamedTuple):
    """A search under some drives."""

    search: Search
    left: float  # of the linear model's misfit
    nats: float  # over the linear model


def with_drives(linear: Search) -> Driven:
    """Raises InputError if a drive is asked for that no input could show."""
    asked = linear.model.drive
    is_sought = _misfit(linear.best.solution) > NEARLY_LINEAR and _may_be_sought(linear)
    if asked == "linear" or not (asked or is_sought):
        return Driven(linear)
    # A staircase through a curve can pass for an integrator, under which no drive helps.
    rounds = [each for start in (linear, *linear.if_it_settled()) for each in _rounds(linear, start)]
    if asked and not rounds:
        raise InputError(
            f'The drive "{asked}" needs an input with at least three levels: two always lie on a straight '
            "line. Leave the drive out, or record steps to more levels."
        )
    # A later round may have lost its way, since evidence follows the rows' quick changes.
    best = min(rounds, key=lambda each: each.left, default=None)
    if best is None or not (asked or _is_plainly_better(best, linear)):
        return Driven(linear)
    names, drives = linear.logs[0].record.labels.inputs, best.search.logs[0].drives
    reason = (
        f"it leaves {best.left:.0%} of a linear drive's misfit. The response is sampled with it held there"
    )
    return Driven(
        best.search,
        tuple(
            Choice("drive" + f" of {name}" * (len(names) > 1), drive.kind, reason)
            for name, drive in zip(names, drives, strict=True)
            if not drive.is_linear
        ),
    )


def _rounds(linear: Search, search: Search) -> Iterator[Round]:
    """The first is cheap, and only shows whether to go on. The second also chooses the structure afresh."""
    asked, logs, straight = linear.model.drive, linear.logs, linear.best.solution
    found = _best(search.best.solution, asked)
    for turn in range(ROUNDS if found else 0):
        used = _drives(found, logs)
        search = search.refitted(used)
        if turn == 1:
            fresh = Search([replace(a, drives=b, left_out=()) for a, b in zip(logs, used, strict=True)])
            search = min(fresh, search, key=lambda each: _misfit(each.best.solution))
        mode = search.best.solution
        found, left = _best(mode, asked), _misfit(mode) / _misfit(straight)
        if not found or (left > PROMISING and not asked):
            return
        gain = sum(each.gain_over([own[at] for own in used]) for at, each in found.items())
        if turn:
            yield Round(search, left, mode.log_posterior + gain - straight.log_posterior)
            if gain - sum(each.gain_over(each.drives) for each in found.values()) < SETTLED:
                return


def _is_plainly_better(found: Round, linear: Search) -> bool:
    if found.nats < CLEAR or found.left > MISFIT_LEFT:
        return False
    bent, straight = (_beyond_slow_terms(each.best.solution) for each in (found.search, linear))
    return bent <= MISFIT_LEFT * straight


def _beyond_slow_terms(solution: Solution) -> float:
    """The misfit, if a slow tail and a drift take all that they can.

    A backlash can stand in for those, and so can a curve whose levels are each visited once.
    """
    solution = with_tail(solution)
    model, ones = solution.model, np.eye(len(solution.mean))
    tails = [row for each, block in model.layout.variations if not each.runs for row in ones[block]]
    trends = block_diag(*(np.vander(log.samples / len(log.record), 2) for log in model.problems))
    columns = np.column_stack([*map(model.X.times, [solution.mean, *tails]), trends])
    left = recovered_output(solution)[0] - columns[:, 0]
    return _misfit(solution, columns @ np.linalg.lstsq(columns, left)[0])


def _may_be_sought(search: Search) -> bool:
    """Given lags mean the paper's linear model. In a loop, a curve would learn the controller."""
    logs = search.logs
    changes = sum(np.count_nonzero(np.diff(log.record.inputs, axis=0), axis=0).max() for log in logs)
    return not (search.model.n or logs[0].counts_lags or changes > MOST_CHANGES or search.is_a_loop)


def _best(solution: Solution, asked: str | None) -> dict[int, Proposal]:
    """For each input that is asked for, or that is clearly not linear."""
    found = {}
    for at in range(solution.model.inputs):
        if options := proposals(solution, at, asked):
            best = max(options, key=lambda each: each.log_evidence)
            if asked or best.gain_over([LINEAR] * len(solution.model.logs)) > CLEAR / 2:
                found[at] = best
    return found


def _drives(found: dict[int, Proposal], logs: Sequence[Observations]) -> Drives:
    inputs = range(logs[0].record.inputs.shape[1])
    return [tuple(found[i].drives[at] if i in found else LINEAR for i in inputs) for at in range(len(logs))]


def _misfit(solution: Solution, added: Array | float = 0.0) -> float:
    """Without each log's own gain, which would hide a curve between logs at different levels."""
    model, own = solution.model, np.zeros(len(solution.mean))
    for variation, block in model.layout.variations:
        own[block] = solution.mean[block] * (variation.name == "gain")
    return misfit(solution, added - model.X.times(own))

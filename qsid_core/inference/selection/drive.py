"""Is the drive linear? The drive and the response are fitted in turn, and the drive must be plainly better.

Evidence alone is too sure on a real log, where any freedom mends the noise's model. The misfit alone would
let a curve take up a slow disturbance. So a drive must win on both.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qsid_core.base.errors import Choice, InputError
from qsid_core.inference.drives.proposal import Proposal, proposals
from qsid_core.inference.ep.propagation import Solution
from qsid_core.model.drive import LINEAR, Drive
from qsid_core.model.observations import Observations
from qsid_core.model.runs import NEARLY_LINEAR

from .fitting import with_tail
from .score import misfit
from .search import Search

# The nats that a drive must gain, and the share of the misfit that it may leave.
CLEAR, MISFIT_LEFT = 8.0, 0.5
PROMISING = 0.75  # the same share, after any round
ROUNDS, SETTLED = 5, 3.0  # they end when a new drive gains fewer nats
MOST_CHANGES = 100_000  # of an input. With more, a drive is only sought if it is asked for.

Drives = list[tuple[Drive, ...]]  # for each log, of each input


class Driven(NamedTuple):
    """The `logs` carry their drives. The search was made with nearly the same ones."""

    search: Search
    logs: list[Observations]
    choices: tuple[Choice, ...] = ()


def with_drives(linear: Search) -> Driven:
    """Raises InputError if a drive is asked for that no input could show."""
    asked, logs, before = linear.model.drive, linear.logs, _misfit(linear.best.solution)
    unchanged = Driven(linear, logs)
    if asked == "linear" or not (asked or (before > NEARLY_LINEAR and _may_be_sought(linear))):
        return unchanged
    search, found = linear, _best(linear.best.solution, asked)
    if asked and not found:
        raise InputError(
            f'The drive "{asked}" needs an input with at least three levels: two always lie on a straight '
            "line. Leave the drive out, or record steps to more levels."
        )
    if not found:
        return unchanged
    for turn in range(ROUNDS):
        used = _drives(found, logs)
        # The first round is cheap, since most drives end there. The second chooses the structure again.
        if turn == 1:
            search = Search([replace(a, drives=b, left_out=()) for a, b in zip(logs, used, strict=True)])
        else:
            search = search.refitted(used)
        found, left = _best(search.best.solution, asked), _misfit(search.best.solution) / before
        if not found or (left > PROMISING and not asked):
            return unchanged
        gains = [each.gain_over([own[at] for own in used]) for at, each in found.items()]
        costs = [each.gain_over(each.drives) for each in found.values()]
        if turn and sum(gains) - sum(costs) < SETTLED:
            break
    nats = search.best.solution.log_posterior + sum(gains) - linear.best.solution.log_posterior
    if not asked and (nats < CLEAR or left > MISFIT_LEFT or _is_only_a_tail(linear, search)):
        return unchanged
    names, several = logs[0].record.labels.inputs, logs[0].record.u.ndim > 1
    reason = f"it leaves {left:.0%} of a linear drive's misfit. The response is sampled with it held there"
    return Driven(
        search,
        [replace(log, drives=own) for log, own in zip(search.logs, _drives(found, logs), strict=True)],
        tuple(
            Choice("drive" + f" of {names[at]}" * several, each.kind, reason) for at, each in found.items()
        ),
    )


def _is_only_a_tail(linear: Search, driven: Search) -> bool:
    """A backlash or a curve can stand in for a slow tail, which the searches leave out."""
    straight, bent = (_misfit(with_tail(each.best.solution)) for each in (linear, driven))
    return bent > MISFIT_LEFT * straight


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


def _misfit(solution: Solution) -> float:
    """Without each log's own gain, which would hide a curve between logs at different levels."""
    model, own = solution.model, np.zeros(len(solution.mean))
    for variation, block in model.layout.variations:
        own[block] = solution.mean[block] * (variation.name == "gain")
    return misfit(solution, -model.X.times(own))

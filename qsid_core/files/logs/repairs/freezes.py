"""Outputs that freeze, as when a historian repeats the last value that reached it.

Only a plain freeze is left out here: a lively output stops dead, and then leaps to where the plant has got.
The fit's `frozen-output` warning judges the rest, against the model.
"""

import numpy as np

from qsid_core.base.checks import LARGEST
from qsid_core.numerics.runs import covered, equal_runs

from .draft import Draft
from .plausibility import around, surprises

SHORTEST = 10  # rows
CHANCE = 1e-9  # of so many repeats in a row, if they came as often as in the rest of the log
LEAP_LEVELS = 6.0  # a coarse sensor leaves its rest by one level, or a few
MOST_FREEZES = 20  # with more, stopping and leaping is how this output behaves
# The input must leave this share of the leap unexplained, and so many times what it does of any other step.
UNEXPLAINED, STANDS_OUT = 0.5, 2.0


def drop_frozen_outputs(draft: Draft) -> Draft:
    seen = np.flatnonzero(np.abs(draft.y) < LARGEST)
    y = draft.y[seen]
    starts, ends = equal_runs(y, SHORTEST)
    if "held-rows" in draft.repairs or not len(starts):
        return draft
    steps = np.abs(np.diff(y))
    resting = covered(starts, ends, len(steps))
    lively = steps[~resting]
    if len(lively) < len(y) / 4 or not lively.any():
        return draft
    least = LEAP_LEVELS * lively[lively > 0].min()
    repeating = (np.sum(lively == 0) + 1) / (len(lively) + 2)
    frozen = (np.append(steps, 0)[ends - 1] > least) & (repeating ** (ends - starts - 1) < CHANCE)
    frozen &= (starts > 0) & (y.min() < y[starts]) & (y[starts] < y.max())  # a sensor may rest at its limit
    if not 0 < frozen.sum() <= MOST_FREEZES:
        return draft
    ordinary = np.zeros(len(draft.y), bool)
    ordinary[seen[1:][~resting]] = True
    for at in np.flatnonzero(frozen):
        near = around(row := int(seen[ends[at]]))
        misses = np.abs(surprises(draft.u[near], draft.y[near]))
        usual = misses[ordinary[near]].max(initial=0.0)
        frozen[at] = misses[row - near.start] > max(UNEXPLAINED * steps[ends[at] - 1], STANDS_OUT * usual)
    if not frozen.any():
        return draft
    marked = covered(seen[starts[frozen]], seen[ends[frozen] - 1] + 1, len(draft.y))
    return draft.without_outputs(marked).noted(
        f"Left out, as frozen: the output in {draft.named(marked)}. It stops dead there, and then leaps."
    )

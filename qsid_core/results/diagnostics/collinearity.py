"""Do the inputs move together, so that the data can hardly share the effect among them?"""

from typing import NamedTuple

import numpy as np

from qsid_core.numerics.filters import lagged, standard, unexplained
from qsid_core.results.posterior import Posterior

from .findings import Finding, Subject
from .wording import all_named

# The share of an input's variance that the others explain. At these two, its band is about 1.15 and 7 times
# as wide as it would be if they moved independently.
TOGETHER, INSEPARABLE = 0.25, 0.98
PARTNER = 0.3  # of the largest weight among the inputs that explain it
SMOOTHING = np.array([2.0])  # rows: a logger's own noise in each column does not separate them
MOST_ROWS = 20_000


class Overlap(NamedTuple):
    names: list[str]
    share: float


def overlap(fit: Posterior) -> Overlap | None:
    """The input that the others explain best, with those others; None if there is only one."""
    if len(fit.inputs) < 2:
        return None
    rows = fit.problem.samples[:: 1 + len(fit.problem.samples) // MOST_ROWS]
    inputs = np.column_stack([standard(lagged(u, SMOOTHING)[rows, 0]) for u in fit.record.inputs.T])
    shares = [1 - np.var(unexplained(u, np.delete(inputs, at, axis=1))) for at, u in enumerate(inputs.T)]
    worst = int(np.argmax(shares))
    weights = np.abs(np.linalg.lstsq(np.delete(inputs, worst, axis=1), inputs[:, worst])[0])
    involved = np.insert(weights >= PARTNER * weights.max(), worst, True)
    return Overlap(
        [name for name, yes in zip(fit.inputs, involved, strict=True) if yes], float(shares[worst])
    )


def inseparable_inputs(subject: Subject) -> Finding | None:
    if not (found := overlap(subject.fit)) or found.share < INSEPARABLE:
        return None
    return Finding("together", found.share, INSEPARABLE, {"names": found.names})


def collinearity_sentence(fit: Posterior) -> str | None:
    """Which inputs move together, and what that does to their bands; or None if none do."""
    if not (found := overlap(fit)) or found.share < TOGETHER:
        return None
    return (
        f"The inputs {all_named(found.names)} tend to move together ({found.share:.0%} of the variation is "
        "shared), so the data tell their joint effect better than each one's part, and their separate bands "
        "are wider. To narrow them, change one input while the rest are held."
    )

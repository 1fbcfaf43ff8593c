"""Does the output respond to the inputs at all?"""

import numpy as np

from qsid_core.results.posterior import Posterior
from qsid_core.results.responses import thinned

from .findings import Finding, Subject
from .spurious import CONVINCING, evidence_over_drift

VISIBLE = 0.99  # of `clarity`


def clarity(fit: Posterior) -> dict[str, float]:
    """For each input, the size of the draws' mean sign, where the impulse or step response is surest."""
    found = {}
    for at, name in enumerate(fit.inputs):
        g = thinned(fit.for_input(at))
        found[name] = float(np.abs(np.sign(np.hstack([g, np.cumsum(g, axis=1)])).mean(axis=0)).max())
    return found


def responds(subject: Subject) -> bool:
    """To the input in question."""
    return subject.clarity[subject.input] >= VISIBLE


def responds_to_any(subject: Subject) -> bool:
    return max(subject.clarity.values()) >= VISIBLE


def flat_response(subject: Subject) -> Finding | None:
    """An idle input takes nothing from what is known of the others."""
    if responds(subject):
        return None
    size = subject.clarity[subject.input]
    if len(subject.clarity) > 1:
        return Finding("idle", size, VISIBLE, matters=not responds_to_any(subject))
    return Finding("flat", size, VISIBLE, {"better": subject.residuals.responding})


def drift(subject: Subject) -> Finding | None:
    """Whether there seems to be a response, though no log's output needs the inputs."""
    fit, best = subject.fit, -np.inf
    if fit.model.noise != "slow" or not responds_to_any(subject):
        return None
    for log in fit.each_log():
        if (best := max(best, evidence_over_drift(log))) >= CONVINCING:
            return None
    return Finding("drift", best, CONVINCING, {"better": subject.residuals.responding})

"""Do the thresholds fix the response's size, as well as its shape?"""

import numpy as np

from .findings import Finding, Subject

FEW_EDGES = 3
UNCERTAIN = 4.0  # the ratio between the ends of the 95% band of g's size


def unidentified_scale(subject: Subject) -> Finding | None:
    fit = subject.fit
    edges = len(np.unique(np.concatenate([log.bounds.edges for log in fit.problems])))
    if fit.problem.given.offset is None:
        if fit.model.offset is not None:
            return Finding("assumed offset")
        if fit.quantizer.memoryless != fit.quantizer and edges == 2 and fit.record.dither is None:
            return Finding("one contact")
    if not any(log.has_scale for log in fit.problems):
        return Finding("threshold at the offset")
    if edges > FEW_EDGES:
        return None
    low, high = np.quantile(np.linalg.norm(fit.draws["g"], axis=2), [0.025, 0.975])
    return Finding("wide", float(high / low), UNCERTAIN) if high > UNCERTAIN * low > 0 else None

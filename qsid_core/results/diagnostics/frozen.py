"""Does the output stand still where the plant should have moved?"""

import numpy as np

from qsid_core.numerics.runs import covered, equal_runs

from .findings import Finding, Subject

SHORTEST = 8  # rows
# The response must move by so many of the sensor's levels, and so many standard deviations of the misfit
# elsewhere. A coarse sensor rests while z moves by one level.
LEVELS, DEVIATIONS = 3.0, 4.0
MOST_FREEZES = 20  # with more, the output is held between readings, or the plant sticks


def frozen_output(subject: Subject) -> Finding | None:
    """Judged by the response to the input alone, because slow noise can absorb a freeze."""
    fit, problem = subject.fit, subject.fit.problem
    y, bounds = fit.record.y[problem.samples], problem.bounds
    starts, ends = equal_runs(y, SHORTEST)
    inner = (y.min() < y[starts]) & (y[starts] < y.max())  # a sensor may saturate at either end
    starts, ends = starts[inner], ends[inner]
    if not len(starts) or fit.record.dither is not None:
        return None
    weights = np.concatenate([term.weights(fit.means) for term in problem.responses])
    driven = (problem.U[:, : len(weights)] + problem.free @ problem.overlap[:, : len(weights)]) @ weights
    misfit = (problem.rough - fit.signal)[~covered(starts, ends, len(y))]
    deviation = 1.483 * np.median(np.abs(misfit - np.median(misfit)))  # of a normal, from its median miss
    level = np.maximum((bounds.high - bounds.low)[starts], np.diff(np.unique(problem.rough)).min())
    if fit.model.integrating:
        driven = fit.signal  # the drift cancels the ramp of the input at which the plant rests
    edges, padded = np.column_stack([starts, ends]).ravel(), np.append(driven, 0.0)
    moved = (np.maximum.reduceat(padded, edges) - np.minimum.reduceat(padded, edges))[::2]
    allowed = LEVELS * level + DEVIATIONS * deviation
    frozen = moved > allowed
    if fit.model.integrating:  # friction stops a motor too, but then it has nothing to catch up
        leaps = np.abs(np.diff(problem.rough, append=np.inf))[ends - 1]
        frozen &= (leaps > moved / 2) & (ends < len(y))
    if not 0 < frozen.sum() <= MOST_FREEZES:
        return None
    ranges = fit.record.rows[problem.samples[np.column_stack([starts, ends - 1])[frozen]]]
    rows = np.concatenate([np.arange(pair.min(), pair.max() + 1) for pair in ranges])
    worst = np.argmax(np.where(frozen, moved, 0))
    return Finding(
        statistic=float(moved[worst]), threshold=float(allowed[worst]), facts={"rows": rows.tolist()}
    )

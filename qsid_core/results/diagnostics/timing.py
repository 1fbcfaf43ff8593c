"""Can the log's times be trusted?"""

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.data.record import Record

from .findings import Finding, Subject

LONG_GAP = 20  # sample times
MARGIN = 2.0  # times the response's length, after a gap
LEAST_KEPT = 0.4  # of the fitted rows. A shorter range would lose more than the gap costs.


def ambiguous_time(subject: Subject) -> Finding | None:
    doubt = next(filter(None, (record.labels.time_doubt for record in subject.fit.records)), None)
    return Finding(facts={"doubt": doubt}) if doubt else None


def gap(subject: Subject) -> Finding | None:
    """The longest stretch with no rows whose input could still be felt in a fitted row."""
    record, problem = subject.fit.record, subject.fit.problem
    reach = max(each.lags.reach for each in problem.responses)
    steps, fitted = np.diff(record.clock), np.append(record.clock[problem.samples], np.inf)
    felt = fitted[np.searchsorted(fitted, record.clock[1:])] < record.clock[1:] + reach
    longest = max(LONG_GAP, reach / 10)
    if not len(gaps := np.flatnonzero(steps * felt >= longest)):
        return None
    at = gaps[np.argmax(steps[gaps])]
    facts = {
        "begins": float(record.time[at]),
        "ends": float(record.time[at + 1]),
        "first": None,
        "last": None,
    }
    # One range that clears every gap. A fit of fewer rows may reach further back, hence the margin.
    ends = {
        "last": record.time[gaps[0]],
        "first": record.time[gaps[-1] + 1] + MARGIN * reach * record.sample_time,
    }
    times = record.time[problem.samples]
    kept = {"last": times <= ends["last"], "first": times >= ends["first"]}
    useful = [
        end
        for end, rows in kept.items()
        if rows.mean() >= LEAST_KEPT and _moves(record, problem.samples[rows])
    ]
    if not useful:
        return Finding("split", float(steps[at]), longest, facts)
    best = max(useful, key=lambda end: kept[end].sum())
    return Finding(best, float(steps[at]), longest, facts | {best: float(ends[best])})


def _moves(record: Record, rows: Array) -> bool:
    return bool(np.ptp(record.inputs[rows], axis=0).all() and np.ptp(record.y[rows]))

"""Can the log's times be trusted?"""

import numpy as np

from .findings import Finding, Subject

LONG_GAP = 20  # sample times


def ambiguous_time(subject: Subject) -> Finding | None:
    doubt = next(filter(None, (record.labels.time_doubt for record in subject.fit.records)), None)
    return Finding(facts={"doubt": doubt}) if doubt else None


def gap(subject: Subject) -> Finding | None:
    """The longest stretch with no rows whose input could still be felt in a fitted row."""
    record, problem = subject.fit.record, subject.fit.problem
    reach = max(each.lags.reach for each in problem.responses)
    steps, fitted = np.diff(record.clock), np.append(record.clock[problem.samples], np.inf)
    felt = fitted[np.searchsorted(fitted, record.clock[1:])] < record.clock[1:] + reach
    at = int(np.argmax(steps * felt))
    length, longest = float(steps[at] * felt[at]), max(LONG_GAP, reach / 10)
    if length < longest:
        return None
    first, last = record.time[at : at + 2].tolist()
    facts = {"first": first, "last": last, "forgotten": last + reach * record.sample_time}
    return Finding(statistic=length, threshold=longest, facts=facts)

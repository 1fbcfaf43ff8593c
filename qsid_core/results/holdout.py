"""Rows to validate on. A fit is never scored on its own, which would favour whatever overfits."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from qsid_core.base.errors import InputError
from qsid_core.data.pooling import aligned
from qsid_core.data.quantizers import Quantizer
from qsid_core.data.record import FEWEST_ROWS, Record
from qsid_core.inference.settings import Sampling
from qsid_core.model.settings import Model

from .identification import sample
from .validation import Validation, validate, why_unscorable

SHARES = (0.3, 0.4, 0.5)  # of the outputs. The first that holds a change of level is held out.
MOST_KEPT = 500  # draws of each chain in the second fit: a score needs far fewer than a band
MOST_FOLDS = 5  # fits that are made to predict each of several logs


class EachLog(list[tuple[str, Validation]]):
    """Each log's name and validation. `skipped` has the names of the rest, each with the reason.

    `by_position` has the same validations, by each log's place among all that were given.
    """

    def __init__(self, names: Sequence[str], found: dict[int, Validation], reasons: dict[int, str]):
        super().__init__((names[at], found[at]) for at in sorted(found))
        self.by_position = found
        self.skipped = [(names[at], reasons[at]) for at in sorted(reasons)]


def unseen(fitted: Sequence[Record], other: Record) -> Record | None:
    """`other` without the outputs that are in the `fitted` logs; None if that leaves too few to score."""
    for log in fitted:
        if (rest := _without_shared(log, other)) is None:
            return None
        other = rest
    return other


def _without_shared(fitted: Record, other: Record) -> Record | None:
    """The two share outputs if they agree in input and output at every time that both have."""
    _, here, there = np.intersect1d(
        fitted.time[fitted.observed], other.time, assume_unique=True, return_indices=True
    )
    here, there = np.flatnonzero(fitted.observed)[here][other.observed[there]], there[other.observed[there]]
    same = np.array_equal(fitted.u[here], other.u[there]) and np.array_equal(fitted.y[here], other.y[there])
    if not (same and len(there)):
        return other
    y = other.y.copy()
    y[there] = np.nan
    left = y[~np.isnan(y)]
    return other.with_output(y) if len(left) >= FEWEST_ROWS and np.ptp(left) > 0 else None


def split(record: Record) -> tuple[Record, Record]:
    """The earlier outputs, and the last ones. Raises InputError unless the output changes in both."""
    seen = np.flatnonzero(record.observed)
    for share in SHARES:
        first, last = np.split(seen, [int((1 - share) * len(seen))])
        if all(len(part) >= FEWEST_ROWS and np.ptp(record.y[part]) > 0 for part in (first, last)):
            earlier = record.between(None, record.time[first[-1]])
            return earlier, record.without(earlier)
    raise InputError(
        f"The record's end cannot be held out: both it and the rest need {FEWEST_ROWS} outputs and a change "
        "of level. Validate on a second file, or choose the range to fit."
    )


def hold_out(
    record: Record, quantizer: Quantizer, model: Model, sampling: Sampling, name: str
) -> Iterator[tuple[float, Validation | None]]:
    """Fit again without the record's end, and score that. Yields the share done, and at last the result.

    `model` and `sampling` are as the user gave them, so that no choice has seen the held-out rows.
    """
    earlier, last = split(record)
    try:
        for progress in sample(earlier, quantizer, model, _shorter(sampling)):
            yield progress.done / (progress.total + 1), None
    except InputError as error:
        raise InputError(f"The record cannot be fitted without its end, to validate it. {error}") from None
    yield 1.0, replace(validate(progress.fit, last, name), refitted=True)


def _shorter(sampling: Sampling) -> Sampling:
    return replace(sampling, sweeps=min(sampling.sweeps, sampling.burn_in + MOST_KEPT))


def each_from_others(
    records: Sequence[Record], quantizer: Quantizer, model: Model, sampling: Sampling, name: str
) -> Iterator[tuple[float, EachLog | None]]:
    """Predict each log by a fit that has not seen it. Yields the share done, and at last the result.

    With more than MOST_FOLDS logs, several are left out at a time. One that cannot be scored still helps to
    predict the rest. `model` and `sampling` are as for `hold_out`. Raises InputError if none can be scored.
    """
    records = aligned(records)
    if len(records) < 2:
        raise InputError("Predicting each log from the others needs at least two logs.")
    reasons = {at: reason for at, record in enumerate(records) if (reason := why_unscorable(record))}
    wanted = [at for at in range(len(records)) if at not in reasons]
    folds = [wanted[first::MOST_FOLDS] for first in range(min(len(wanted), MOST_FOLDS))]
    found: dict[int, Validation] = {}
    for done, fold in enumerate(folds):
        rest = [record for at, record in enumerate(records) if at not in fold]
        try:
            for progress in sample(rest, quantizer, model, _shorter(sampling)):
                yield (done + progress.done / (progress.total + 1)) / len(folds), None
        except InputError as error:
            reasons |= dict.fromkeys(fold, f"the other logs cannot be fitted without it. {error}".rstrip("."))
            continue
        for at in fold:
            try:
                found[at] = validate(progress.fit, records[at], name)
            except InputError as error:
                reasons[at] = str(error).rstrip(".")
    each = EachLog([record.name for record in records], found, reasons)
    if not found:
        causes = " ".join(f"{log}: {reason}." for log, reason in each.skipped[:3])
        raise InputError(f"No log can be predicted from the others. {causes}")
    yield 1.0, each

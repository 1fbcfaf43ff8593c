"""Bring several logs of one plant into one form."""

from collections.abc import Sequence
from dataclasses import replace

from qsid_core.base.errors import InputError
from qsid_core.base.limits import MOST_LOGS, MOST_ROWS, check_count
from qsid_core.base.time_units import seconds_in

from .record import Record

MOST_PACE = 100  # between two logs' sample times. With more, their units surely differ.


def aligned(records: Record | Sequence[Record]) -> tuple[Record, ...]:
    """Several logs each get a name, and the first one's unit of time and order of inputs.

    Raises InputError if one is no Record, or cannot go with the first.
    """
    given = list(records) if isinstance(records, list | tuple) else [records]
    if not given:
        raise InputError("The list of records is empty. Give at least one.")
    check_count(len(given), MOST_LOGS, "logs", "Leave some out.")
    logs = []
    for at, record in enumerate(given, 1):
        if not isinstance(record, Record):
            raise InputError(f"Expected a Record such as Record(u, y), not {type(record).__name__}.")
        names = [getattr(each, "name", "") for each in given]
        if len(given) > 1 and (not record.name or names.count(record.name) > 1):
            name = f"{record.name} ({at})" if record.name else f"log {at}"
            record = replace(record, labels=replace(record.labels, name=name))
        logs.append(record)
    check_count(sum(map(len, logs)), MOST_ROWS, "rows in all the logs", "Leave some out.")
    first, *others = logs
    return first, *(_on_the_clock_of(first, _with_the_inputs_of(first, each)) for each in others)


def _with_the_inputs_of(first: Record, other: Record) -> Record:
    wanted, found = first.labels.inputs, other.labels.inputs
    if found != wanted and set(found) == set(wanted):
        return other.with_inputs([found.index(name) for name in wanted])
    # One input may have another name. Of several, that would leave their order to chance.
    if len(found) != len(wanted) or (len(found) > 1 and found != wanted):
        raise InputError(
            f"The inputs of {other.name} are {', '.join(map(repr, found))}, and those of {first.name} are "
            f"{', '.join(map(repr, wanted))}. Logs that are fitted together need the same inputs."
        )
    return other


def _on_the_clock_of(first: Record, other: Record) -> Record:
    wanted, found = first.labels.time_unit, other.labels.time_unit
    if wanted and found and wanted != found:
        sizes = seconds_in(wanted), seconds_in(found)
        if not (sizes[0] and sizes[1]):
            raise InputError(
                f"The time of {other.name} is in {found}, and that of {first.name} in {wanted}. Give each "
                "a time column or a sample time."
            )
        other = replace(other, time=other.time * sizes[1] / sizes[0])
    if not 1 / MOST_PACE < other.sample_time / first.sample_time < MOST_PACE:
        raise InputError(
            f"The sample time of {other.name} is {other.sample_time:g}, and that of {first.name} is "
            f"{first.sample_time:g}. Give both their time in the same unit, or name each one's unit."
        )
    return other if wanted == found else replace(other, labels=replace(other.labels, time_unit=wanted))

"""Bring several logs of one plant into one form."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qsid_core.base.errors import InputError
from qsid_core.base.limits import MOST_LOGS, MOST_ROWS, check_count
from qsid_core.base.time_units import seconds_in
from qsid_core.base.units import SAME, Conversion, conversion, is_stated, unit_named

from .record import Labels, Record

MOST_PACE = 100  # between two logs' sample times. With more, their units surely differ.


def aligned(records: Record | Sequence[Record], convert: bool = True) -> tuple[Record, ...]:
    """Several logs each get a name, and the first one's units and order of inputs.

    Without `convert`, inputs and outputs keep their values, as those of a saved fit must.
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
    found = [first]
    for other in others:
        other = _on_the_clock_of(first, _with_the_inputs_of(first, other))
        found.append(in_the_units_of(found, other) if convert else other)
    return tuple(found)


def units_of(labels: Labels) -> tuple[str, ...]:
    """Of the output, and then of each input."""
    return labels.output_unit, labels.input_unit, *labels.other_units


def column_conversion(first: Labels, other: Labels, at: int) -> Conversion:
    """From `other`'s unit to `first`'s, for the column at this position in `units_of`.

    Raises InputError if there is none.
    """
    wanted, found = units_of(first)[at], units_of(other)[at]
    if change := conversion(found, wanted):
        return change
    column = f"input {other.inputs[at - 1]!r}" if at else f"output {other.output!r}"
    unknown = " or ".join(unit for unit in (found, wanted) if not unit_named(unit))
    raise InputError(
        f"The {column} of {other.name or 'the second log'} is in {found}, and that of "
        f"{first.name or 'the first'} is in {wanted}. "
        + (
            f"QSID cannot convert {unknown}. Convert one log, or spell both units alike if they are the same."
            if unknown
            else "They measure different things. Choose other columns, or correct the unit in the header."
        )
    )


def in_the_units_of(earlier: Sequence[Record], other: Record) -> Record:
    """Each column takes its unit from the first of the `earlier` logs that states one.

    The inputs must be in the same order already. Raises InputError if a unit cannot be converted.
    """
    labels, units = other.labels, list(units_of(other.labels))
    columns, notes = [other.y, *other.inputs.T], [labels.converted] if labels.converted else []
    dither = other.dither
    for at, name in enumerate((labels.output, *labels.inputs)):
        first = next((each for each in earlier if is_stated(units_of(each.labels)[at])), earlier[0])
        if (change := column_conversion(first.labels, other.labels, at)) == SAME:
            continue
        wanted = units_of(first.labels)[at]
        notes.append(f"{name} from {units[at]} to {wanted}")
        if at == 0:
            labels = replace(labels, logged_unit=labels.logged_unit or units[0])
            dither = None if dither is None else change.factor * dither
        columns[at], units[at] = change(columns[at]), wanted
    if tuple(units) == units_of(labels):
        return other
    labels = replace(labels, output_unit=units[0], input_unit=units[1], other_units=tuple(units[2:]))
    labels = replace(labels, converted=", and ".join(notes))
    return replace(other, u=np.column_stack(columns[1:]), y=columns[0], dither=dither, labels=labels)


def as_logged(record: Record) -> Record:
    """With its output back in the unit in which it was logged."""
    labels = record.labels
    if (change := conversion(labels.output_unit, labels.logged_unit) or SAME) == SAME:
        return record
    return replace(
        record,
        y=change(record.y),
        dither=None if record.dither is None else change.factor * record.dither,
        labels=replace(labels, output_unit=labels.logged_unit, logged_unit="", converted=""),
    )


def unconverted(records: Sequence[Record]) -> tuple[Record, ...]:
    """The logs that show the first one's sensor; or all, if only the first does and it says nothing alone."""
    same = tuple(each for each in records if each.labels.logged_unit == records[0].labels.logged_unit)
    if len(same) == 1:
        try:
            same[0].check_alone()
        except InputError:
            return tuple(records)
    return same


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

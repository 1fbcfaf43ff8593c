"""Further logs of a plant: find the first log's columns in them, and read them in its terms."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qsid_core.base.errors import InputError
from qsid_core.data.quantizers import Quantizer
from qsid_core.data.record import Dataset, Record

from .proposal import propose_time
from .roles import is_counter
from .selection import Selection, quantized, select
from .table import Column, Table, folded
from .units import in_seconds


def namesake(table: Table, name: str, label: str = "") -> Column | None:
    """The column called `name`, or else `label` with any unit. A position is no evidence in another file."""
    for found in (
        [column for column in table.columns if column.name == name],
        [column for column in table.columns if folded(column.name) == folded(name)],
        [column for column in table.columns if folded(column.label) == folded(label or name)],
    ):
        if len(found) == 1:
            return found[0]
    return None


def matching_selection(table: Table, first: Table, selection: Selection) -> Selection:
    """What `selection` of the `first` table means in `table`. Raises InputError if a column is not there."""

    def same(key: str) -> str:
        column = first.find(key) if key else None
        found = column and namesake(table, column.name, column.label)
        return found.name if found else ""

    needed = [(name, "input") for name in selection.inputs] + [(selection.output, "output")]
    if selection.dither:
        needed.append((selection.dither, "threshold"))
    if lacking := [f"the {role} {first.find(name).name!r}" for name, role in needed if not same(name)]:
        cause = "has none of its columns" if len(lacking) == len(needed) else f"lacks {' and '.join(lacking)}"
        raise InputError(
            f"{table.name} cannot be fitted with {first.name}: it {cause}. Each log needs "
            f"{', '.join(first.find(name).name for name, _ in needed)}, and this one has "
            f"{', '.join(column.name for column in table.usable)}. Rename its columns, or leave it out."
        )
    time = same(selection.time)
    declined = not selection.time and propose_time(first, [first.find(name) for name, _ in needed])[0]
    if not time and not declined:
        clock = propose_time(table, [table.find(same(name)) for name, _ in needed])[0]
        time = clock.name if clock else ""
    return replace(
        selection,
        input=tuple(map(same, selection.inputs)),
        output=same(selection.output),
        time=time,
        dither=same(selection.dither),
        z=same(selection.z),
        response=same(selection.response),
        missing=(),
    )


def conformed(dataset: Dataset, first: Record) -> Dataset:
    """With the names of `first`'s inputs and output, and a time that can be converted to its unit.

    The inputs must be in the same order already. What has to be assumed of the time is added to the notes.
    """
    record, ours, theirs = dataset.record, dataset.record.labels, first.labels
    if len(ours.inputs) != len(theirs.inputs):
        raise InputError(f"It has {len(ours.inputs)} inputs, and the first log has {len(theirs.inputs)}.")
    labels = replace(ours, input=theirs.input, other_inputs=theirs.other_inputs, output=theirs.output)
    time, note, units = record.time, "", (ours.time_unit, theirs.time_unit)
    if ours.time_unit != theirs.time_unit and not all(map(in_seconds, units)):
        if ours.time_unit == "samples":
            time = record.time * first.sample_time
            step = f"{first.sample_time:g} {theirs.time_unit}".strip()
            note = f"It has no time column, so its rows are taken to be {step} apart, as the first log's are."
        elif theirs.time_unit == "samples":
            time = record.clock
            note = "The first log has no time column, so both are taken to have the same sample time."
        elif "" in units:
            note = (
                f"Only one of it and the first log gives a unit of time, so both are taken in {max(units)}."
            )
    record = Record(
        record.u,
        record.y,
        time,
        dither=record.dither,
        rows=record.rows,
        labels=replace(labels, time_unit=theirs.time_unit) if note else labels,
        candidates=record.candidates,
    )
    return replace(dataset, record=record, notes=(*dataset.notes, note) if note else dataset.notes)


def further_record(
    table: Table, first: Table, selection: Selection, whole: Dataset, applied: Quantizer | None
) -> Record:
    """The log in `table`, read as `first` was to give `whole`. `applied` is as for `validation_record`."""
    matching = matching_selection(table, first, selection)
    try:
        dataset = conformed(select(table, matching), whole.record)
        return (quantized(dataset, applied) if applied else dataset).record
    except InputError as error:
        raise InputError(f"In {table.name}: {error}") from None


def joined(first: Table, others: Sequence[Table]) -> Table:
    """A table to propose columns from: `first`, with the others below it if they vary what it holds still.

    So a heater that is off throughout a cool-down is still seen to be the input.
    """
    columns, livelier = [], False
    for column in first.columns:
        parts = [column.values]
        for table in others:
            found = namesake(table, column.name, column.label)
            parts.append(found.values if found else np.full(len(table.rows), np.nan))
        values = np.concatenate(parts)
        if column.kind == "number" and is_constant(column.values):
            livelier |= not is_constant(values)
        elif column.kind == "number" and is_counter(column):
            values = np.arange(len(values), dtype=float)
        columns.append(replace(column, values=values))
    if not livelier:
        return first
    return replace(first, columns=tuple(columns), rows=np.arange(len(columns[0].values)) + 1)


def is_constant(values: np.ndarray) -> bool:
    return bool(np.fmin.reduce(values, initial=np.inf) == np.fmax.reduce(values, initial=-np.inf))

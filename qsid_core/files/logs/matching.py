"""Further logs of a plant: find the first log's columns in them, and read them in its terms."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qsid_core.base.errors import InputError
from qsid_core.base.units import SAME, conversion, is_stated, unit_named
from qsid_core.data.pooling import in_the_units_of
from qsid_core.data.record import Dataset, Record

from .roles.names import SETPOINT, counts_or_ticks, is_counter, named
from .roles.proposal import GUESS, propose_columns, propose_time
from .selection import Selection, select
from .table.table import Column, Table
from .table.units import folded, in_seconds

Matches = tuple[tuple[str, str], ...]  # a column of the first log, and what a further log calls it
HOW_TO_MATCH = 'Match the columns that have other names (--match "FIRST=OTHER"), or leave it out.'


def parse_matches(texts: Sequence[str]) -> Matches:
    """From texts such as "Heater=pwm"."""
    pairs = [(ours.strip(), theirs.strip()) for ours, _, theirs in (t.partition("=") for t in texts)]
    for text, pair in zip(texts, pairs, strict=True):
        if not all(pair):
            raise InputError(
                f"{text.strip()!r} matches no two columns. Write the first log's name, then =, and then the "
                "other log's, as in Heater=pwm."
            )
    return tuple(pairs)


def checked_matches(texts: Sequence[str], first: Table, others: Sequence[Table]) -> Matches:
    """`parse_matches`, which also raises InputError for a name that is in no log."""
    matches = parse_matches(texts)
    for ours, theirs in matches:
        if not namesake(first, ours):
            names = ", ".join(column.name for column in first.usable)
            raise InputError(f"{first.name} has no column {ours!r} to match. Choose one of: {names}.")
        if not any(namesake(table, theirs) for table in others):
            raise InputError(f"No further log has a column {theirs!r} to match with {ours!r}.")
    return matches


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


def stand_in(
    table: Table, role: str, label: str, unit: str, known: dict[str, str], unused: Sequence[Column]
) -> Column | None:
    """The column that plays the `role` of another log's `label`, if only one can.

    `known` are this table's columns whose roles are settled. `unused` are those that the other log has too,
    in no role. A column is taken for a word of its name, or else for its unit, or else as the reader would
    propose it, but never on a guess.
    """
    taken = [*unused, *(table.find(name) for name in known.values() if name)]
    free = [c for c in table.usable if c not in taken and not counts_or_ticks(c) and not named(c, SETPOINT)]
    free = [c for c in free if conversion(c.unit, unit) and _alike_by_suffix(c, label, unit)]
    words = {word for word in _words(label) if len(word) > 2}
    for found in (
        [column for column in free if words & set(_words(column.label))],
        [column for column in free if is_stated(unit) and is_stated(column.unit)],
    ):
        if len(found) == 1:
            return found[0]
    try:
        names, choices = propose_columns(table, known)
    except InputError:
        return None
    reasons = {choice.name: choice.reason for choice in choices}
    if role not in reasons or reasons[role] == GUESS or "runners-up" in reasons:
        return None
    return next((column for column in free if column.name == names[role]), None)


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name).casefold())


def _alike_by_suffix(column: Column, label: str, unit: str) -> bool:
    """temp_f is no stand-in for temp_c: a unit that is only part of a name would not be converted."""
    if is_stated(column.unit) and is_stated(unit):
        return True
    ends = (re.split(r"[_\s]", column.label)[-1], column.unit), (re.split(r"[_\s]", label)[-1], unit)
    return conversion(*(stated or (end if unit_named(end) else "") for end, stated in ends)) == SAME


def taken_note(pairs: Sequence[tuple[str, str]]) -> tuple[str, ...]:
    """Of the columns that were matched under other names: each is the first log's, and then this one's."""
    parts = [f"{theirs!r} for {ours!r}" for ours, theirs in pairs]
    return (f"Its columns have other names than the first log's. Taken: {'; '.join(parts)}.",) * bool(parts)


def _matched(table: Table, first: Table, column: Column, matches: Matches) -> Column | None:
    """As the user says, or else by its name."""
    for ours, theirs in matches:
        if namesake(first, ours) is column and (found := namesake(table, theirs)):
            return found
    return namesake(table, column.name, column.label)


def matching_selection(table: Table, first: Table, selection: Selection, matches: Matches = ()) -> Selection:
    """What `selection` of the `first` table means in `table`. Raises InputError if a column is not there."""
    if selection.steps:
        raise InputError(
            f"The steps that you stated are those of {first.name} alone, so {table.name} cannot go with it. "
            "Add a column for the drive to each log."
        )
    by_role: dict[str, Column | None] = {}

    def same(key: str) -> str:
        found = key and (_matched(table, first, first.find(key), matches) or by_role.get(key))
        return found.name if found else ""

    needed = [(name, "input") for name in selection.inputs] + [(selection.output, "output")]
    roles = {f"input {at + 1}" if at else "input": name for at, name in enumerate(selection.inputs)}
    roles = {"output": selection.output} | roles
    shared = [found for each in first.columns if (found := namesake(table, each.name, each.label))]
    for role, key in roles.items():
        # Of several inputs that are all missing, the order would be left to chance.
        if not same(key) and (role == "output" or sum(not same(name) for name in selection.inputs) == 1):
            known = {each: same(name) for each, name in roles.items() if same(name)}
            column = first.find(key)
            by_role[key] = stand_in(table, role, column.label, column.unit, known, shared)
    if selection.dither:
        needed.append((selection.dither, "threshold"))
    if lacking := [f"the {role} {first.find(name).name!r}" for name, role in needed if not same(name)]:
        some = any(_matched(table, first, first.find(name), matches) for name, _ in needed)
        cause = f"lacks {' and '.join(lacking)}" if some else "has none of its columns"
        raise InputError(
            f"{table.name} cannot be fitted with {first.name}: it {cause}. Each log needs "
            f"{', '.join(first.find(name).name for name, _ in needed)}, and this one has "
            f"{', '.join(column.name for column in table.usable)}. {HOW_TO_MATCH}"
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


def further_dataset(table: Table, first: Table, selection: Selection, matching: Selection) -> Dataset:
    """The `matching` columns of `table`, with a note on those that are not called as in the `first`."""
    dataset = select(table, matching)
    keys = zip((*selection.inputs, selection.output), (*matching.inputs, matching.output), strict=True)
    columns = [(first.find(ours), table.find(theirs)) for ours, theirs in keys]
    pairs = [(a.name, b.name) for a, b in columns if namesake(table, a.name, a.label) is not b]
    return replace(dataset, notes=(*dataset.notes, *taken_note(pairs)))


def conformed(dataset: Dataset, first: Record, *between: Record) -> Dataset:
    """With the names and units of `first`'s inputs and output, and a time that can be converted to its unit.

    A unit that `first` does not state is that of the logs `between` the two.

    The inputs must be in the same order already. What has to be assumed of the time is added to the notes.
    """
    if (count := len(dataset.record.labels.inputs)) != len(first.labels.inputs):
        raise InputError(f"It has {count} inputs, and the first log has {len(first.labels.inputs)}.")
    record = in_the_units_of([first, *between], dataset.record)
    ours, theirs = record.labels, first.labels
    if dataset.z is not None:
        change = conversion(dataset.record.labels.output_unit, ours.output_unit) or SAME
        dataset = replace(dataset, z=change(dataset.z))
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

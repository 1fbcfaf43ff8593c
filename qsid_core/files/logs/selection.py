"""From a table's columns to a record."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qsid_core.base.checks import LARGEST, positive
from qsid_core.base.errors import InputError, listed
from qsid_core.data.quantizers import Quantizer
from qsid_core.data.record import Dataset, Labels, Record

from .changes import fill_held_rows
from .clocks import spread
from .table import Column, Table


@dataclass(frozen=True, kw_only=True)
class Selection:
    """Which column is what, and which rows count. The true `response` starts at lag 1."""

    input: str
    output: str
    time: str = ""
    dither: str = ""
    z: str = ""
    response: str = ""
    sample_time: float | None = None  # in seconds; used where there is no time column
    missing: tuple[int, ...] = ()  # rows of the file whose output is not to be used


def select(table: Table, selection: Selection) -> Dataset:
    """The record in these columns, oldest row first, with a note for each repair.

    Raises InputError if a column or a missing row is not in the table, or the values make no record.
    """
    u, y = table.column(selection.input), table.column(selection.output)
    if u is y:
        raise InputError(f"The input and the output are both the column {u.name!r}. Choose two columns.")
    notes, keep = list(table.notes), np.arange(len(table.rows))
    if selection.time:
        column = table.column(selection.time)
        time, time_unit = column.values, column.unit
    elif (step := table.sample_time if selection.sample_time is None else selection.sample_time) is not None:
        time, time_unit = keep * positive(step, "The sample time"), "s"
    else:
        time, time_unit = keep * 1.0, "samples"
    if (blank := np.isnan(u.values) & np.isnan(y.values)).any():
        notes.append(f"Left out, with neither input nor output: {listed(table.rows[blank].tolist())}.")
        keep = keep[~blank]
    if (steps := np.diff(time[keep])).any() and np.all(steps <= 0):
        notes.append("The newest row comes first, so the rows were reversed.")
        keep = keep[::-1]
    time = time[keep]
    if (even := spread(time)) is not None:
        notes.append("Several rows share each time, at a steady rate, so they were spaced evenly.")
        time = even
    # A moving threshold and a true z are known only at the rows, so they cannot be held.
    can_hold = not (selection.dither or selection.z)
    if can_hold and (filled := fill_held_rows(time, u.values[keep], y.values[keep])):
        notes.append(
            "There is a row only when something changes, so the values were held between rows, every "
            f"{f'{filled.tick:.6g} {time_unit}'.strip()}: {len(keep):,} rows became {len(filled.time):,}."
        )
        time, keep = filled.time, keep[filled.source]
    output = y.values
    if selection.missing:
        if unknown := sorted(set(selection.missing) - set(table.rows.tolist())):
            raise InputError(f"There are no data in {listed(unknown)}. Count rows as lines of the file.")
        output = np.where(np.isin(table.rows, selection.missing), np.nan, output)
        notes.append(f"Treated as missing: the output in {listed(sorted(selection.missing))}.")

    dither = table.column(selection.dither).values[keep] if selection.dither else None
    labels = Labels(u.label, y.label, u.unit, y.unit, time_unit)
    record = Record(u.values[keep], output[keep], time, dither=dither, rows=table.rows[keep], labels=labels)
    z = response = None
    if selection.z:
        z = table.column(selection.z).values[keep]
        if (gaps := ~(np.abs(z) < LARGEST) & record.observed).any():
            raise InputError(f"The true z is missing in row {record.rows[gaps][0]}. Fill it, or use no z.")
    if selection.response:
        response = np.append(0.0, np.nan_to_num(table.column(selection.response).values, posinf=0, neginf=0))
    return Dataset(record, table.name, z, response, tuple(notes))


def quantized(dataset: Dataset, quantizer: Quantizer) -> Dataset:
    """What a cheaper sensor would have told: the measured output becomes z."""
    record = dataset.record
    return replace(
        dataset, record=record.with_output(quantizer.quantize(record.y - record.shift)), z=record.y
    )


def validation_record(table: Table, selection: Selection, applied: Quantizer | None) -> Record:
    """The same columns of a second file. `applied` is the quantizer, if the output is to go through it."""
    try:
        dataset = select(table, replace(selection, z="", response="", missing=()))
        return (quantized(dataset, applied) if applied else dataset).record
    except InputError as error:
        raise InputError(f"In {table.name}: {error}") from None


def as_table(dataset: Dataset, name: str) -> tuple[Table, Selection]:
    """A table and a selection that give this dataset."""
    record, labels = dataset.record, dataset.record.labels
    response = None if dataset.response is None else np.append(dataset.response[1:], np.zeros(len(record)))
    parts = {
        "input": (labels.input, record.u, labels.input_unit),
        "output": (labels.output, record.y, labels.output_unit),
        "time": ("time", record.time, labels.time_unit),
        "dither": ("threshold", record.dither, ""),
        "z": ("true z", dataset.z, ""),
        "response": ("true response", response, ""),
    }
    columns: dict[str, Column] = {}
    for role, (label, values, unit) in parts.items():
        if values is not None:
            taken = not label or label in [column.name for column in columns.values()]
            columns[role] = Column(
                f"{label} ({role})" if taken else label, label, values[: len(record)], unit=unit
            )
    names: dict[str, Any] = {role: column.name for role, column in columns.items()}
    return Table(name, tuple(columns.values()), record.rows, None, {}, dataset.notes), Selection(**names)

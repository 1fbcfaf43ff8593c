"""From a table's columns to a record."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qsid_core.base.checks import LARGEST, Array, assign, one_of, positive
from qsid_core.base.errors import InputError, listed
from qsid_core.base.limits import MOST_INPUTS, check_count
from qsid_core.data.quantizers import Quantizer
from qsid_core.data.record import Dataset, Labels, Record

from .changes import fill_held_rows
from .clocks import spread
from .doubles import second_copies
from .repairs import REPAIRS
from .table import Column, Table

MOST_CANDIDATES = 32  # each is copied with the record, and tested after the fit


@dataclass(frozen=True, kw_only=True)
class Selection:
    """Which column is what, and which rows count. The true `response` starts at lag 1."""

    input: str | tuple[str, ...]
    output: str
    time: str = ""
    dither: str = ""
    z: str = ""
    response: str = ""
    sample_time: float | None = None  # in seconds; used where there is no time column
    missing: tuple[int, ...] = ()  # rows of the file whose output is not to be used
    keep: tuple[str, ...] = ()  # names of REPAIRS that are not to be made

    def __post_init__(self) -> None:
        if not isinstance(self.input, str):
            assign(self, input=self.input[0] if len(self.input) == 1 else tuple(self.input))
        keep = [self.keep] if isinstance(self.keep, str) else list(self.keep)
        for name in keep:
            one_of(name, "A repair to undo", REPAIRS)
        assign(self, keep=tuple(name for name in REPAIRS if name in keep))

    @property
    def inputs(self) -> tuple[str, ...]:
        return (self.input,) if isinstance(self.input, str) else self.input


def select(table: Table, selection: Selection) -> Dataset:
    """The record in these columns, oldest row first, with a note for each repair.

    Raises InputError if a column or a missing row is not in the table, or the values make no record.
    """
    inputs, y = _inputs_and_output(table, selection)
    u = np.column_stack([each.values for each in inputs])
    notes, keep = list(table.notes), np.arange(len(table.rows))
    if selection.time:
        column = table.column(selection.time)
        time, time_unit = column.values, column.unit
    elif (step := table.sample_time if selection.sample_time is None else selection.sample_time) is not None:
        time, time_unit = keep * positive(step, "The sample time"), "s"
    else:
        time, time_unit = keep * 1.0, "samples"
    if (blank := np.isnan(u).all(axis=1) & np.isnan(y.values)).any():
        notes.append(f"Left out, with neither input nor output: {listed(table.rows[blank].tolist())}.")
        keep = keep[~blank]
    if (steps := np.diff(time[keep])).any() and np.all(steps <= 0):
        notes.append("The newest row comes first, so the rows were reversed.")
        keep = keep[::-1]
    others = [each.values for each in table.usable if each.kind == "number" and each.values is not time]
    if (copies := second_copies(time[keep], (values[keep] for values in others))) is not None:
        notes.append(f"Every row is written twice, so {copies.sum():,} copies were left out.")
        keep = keep[~copies]
    time = time[keep]
    if (even := spread(time)) is not None:
        notes.append("Several rows share each time, at a steady rate, so they were spaced evenly.")
        time = even
    # A moving threshold and a true z are known only at the rows, so they cannot be held.
    can_hold = not (selection.dither or selection.z)
    moves = np.cumsum(np.any(u[keep] != np.roll(u[keep], 1, axis=0), axis=1))  # changes when any input does
    if can_hold and (filled := fill_held_rows(time, moves, y.values[keep])):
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
    record = Record(
        u[keep],
        output[keep],
        time,
        dither=dither,
        rows=table.rows[keep],
        labels=_labels(inputs, y, time_unit),
        candidates=_candidates(table, selection, keep),
    )
    z = response = None
    if selection.z:
        z = table.column(selection.z).values[keep]
        if (gaps := ~(np.abs(z) < LARGEST) & record.observed).any():
            raise InputError(f"The true z is missing in row {record.rows[gaps][0]}. Fill it, or use no z.")
    if selection.response:
        response = np.append(0.0, np.nan_to_num(table.column(selection.response).values, posinf=0, neginf=0))
    return Dataset(record, table.name, z, response, tuple(notes))


def _inputs_and_output(table: Table, selection: Selection) -> tuple[list[Column], Column]:
    if not selection.inputs:
        raise InputError("There is no input. Choose at least one column.")
    check_count(len(selection.inputs), MOST_INPUTS, "inputs", "Keep those that move the output most.")
    inputs, y = [table.column(name) for name in selection.inputs], table.column(selection.output)
    if y in inputs:
        raise InputError(f"The input and the output are both the column {y.name!r}. Choose two columns.")
    if twice := [column for column in inputs if inputs.count(column) > 1]:
        raise InputError(f"The column {twice[0].name!r} is given as an input twice. Give each input once.")
    return inputs, y


def _labels(inputs: list[Column], y: Column, time_unit: str) -> Labels:
    """Inputs that differ only in their unit keep it in their names."""
    alike = len({column.label for column in inputs}) < len(inputs)
    name, *names = (column.name if alike else column.label for column in inputs)
    unit, *units = (column.unit for column in inputs)
    return Labels(name, y.label, unit, y.unit, time_unit, tuple(names), tuple(units))


def _candidates(table: Table, selection: Selection, keep: Array) -> dict[str, Array]:
    """The unused columns that could be inputs. A constant, a counter or a second clock could not."""
    roles = (selection.output, selection.time, selection.dither, selection.z, selection.response)
    used = [table.find(name) for name in (*selection.inputs, *roles) if name]
    found: dict[str, Array] = {}
    for column in table.columns:
        if column.kind != "number" or column.fault or column in used or len(found) == MOST_CANDIDATES:
            continue
        known = np.abs(column.values) < LARGEST
        steps = np.diff(column.values[known])
        if steps.any() and not (np.all(steps > 0) or np.all(steps < 0)):
            found[column.name] = np.where(known, column.values, np.nan)[keep]
    return found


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
    units = (labels.input_unit, *labels.other_units)
    inputs = {
        f"input {at + 1}" if at else "input": each
        for at, each in enumerate(zip(labels.inputs, record.inputs.T, units, strict=True))
    }
    unused = {f"unused {at}": (*each, "") for at, each in enumerate(record.candidates.items(), 1)}
    parts = {
        **inputs,
        "output": (labels.output, record.y, labels.output_unit),
        "time": ("time", record.time, labels.time_unit),
        "dither": ("threshold", record.dither, ""),
        "z": ("true z", dataset.z, ""),
        "response": ("true response", response, ""),
        **unused,
    }
    columns: dict[str, Column] = {}
    for role, (label, values, unit) in parts.items():
        if values is not None:
            taken = not label or label in [column.name for column in columns.values()]
            columns[role] = Column(
                f"{label} ({role})" if taken else label, label, values[: len(record)], unit=unit
            )
    names: dict[str, Any] = {role: column.name for role, column in columns.items() if role not in unused}
    names["input"] = tuple([names.pop(role) for role in inputs])
    return Table(name, tuple(columns.values()), record.rows, None, {}, dataset.notes), Selection(**names)

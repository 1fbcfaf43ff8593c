"""From a table's columns to a record."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qsid_core.base.checks import LARGEST, Array, assign, positive
from qsid_core.base.errors import InputError, NoDrive
from qsid_core.base.limits import MOST_INPUTS, check_count
from qsid_core.data.quantizers import Quantizer
from qsid_core.data.record import Dataset, Labels, Record

from .repairs.draft import Draft
from .repairs.holding import carried
from .repairs.marked import MISSING
from .repairs.order import DRAFT_STEPS
from .stated_drive import STEPS_NAME, Steps, checked_steps, with_stated_drive
from .steps import repaired, repairs_named
from .table.table import Column, Table

MOST_CANDIDATES = 32  # each is copied with the record, and tested after the fit
MOST_UNREADABLE = 0.25  # of an input's cells. With more, the column was misread, or changes its unit.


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
    steps: Steps = ()  # the input, for a log that has none: (time since the first row, level)

    def __post_init__(self) -> None:
        if steps := checked_steps(self.steps):
            if self.inputs not in ((), (STEPS_NAME,)):
                raise InputError(
                    "The steps take the input's place. Give either an input column or the steps."
                )
            assign(self, input=STEPS_NAME)
        assign(self, steps=steps)
        if not isinstance(self.input, str):
            assign(self, input=self.input[0] if len(self.input) == 1 else tuple(self.input))
        assign(self, keep=repairs_named(self.keep))

    @property
    def inputs(self) -> tuple[str, ...]:
        return (self.input,) if isinstance(self.input, str) else self.input


def select(table: Table, selection: Selection) -> Dataset:
    """The record in these columns, oldest row first, with a note for each repair.

    Raises InputError if a column or a missing row is not in the table, or the values make no record.
    """
    if selection.steps:
        table = with_stated_drive(table, selection.steps, _time(table, selection)[0])
    inputs, y = _inputs_and_output(table, selection)
    # A moving threshold and a true z belong to the rows as written, so they cannot be held or unwrapped.
    keep = (*selection.keep, "held-rows", "wraps") if selection.dither or selection.z else selection.keep
    draft = repaired(_first_draft(table, selection, inputs, y), DRAFT_STEPS, keep)
    doubt = table.find(selection.time).doubt if selection.time else ""
    record = Record(
        draft.u,
        draft.y,
        draft.time,
        dither=table.column(selection.dither).values[draft.source] if selection.dither else None,
        rows=draft.rows,
        labels=replace(_labels(inputs, y, draft.time_unit), name=table.name, time_doubt=doubt),
        candidates=_candidates(table, selection, draft.source),
    )
    z = response = None
    if selection.z:
        z = table.column(selection.z).values[draft.source]
        if (gaps := ~(np.abs(z) < LARGEST) & record.observed).any():
            raise InputError(f"The true z is missing in row {record.rows[gaps][0]}. Fill it, or use no z.")
    if selection.response:
        response = np.append(0.0, np.nan_to_num(table.column(selection.response).values, posinf=0, neginf=0))
    withheld = (
        np.array([draft.withheld.get(row, np.nan) for row in record.rows.tolist()])
        if draft.withheld
        else None
    )
    return Dataset(record, table.name, z, response, draft.notes, draft.repairs, withheld)


def _time(table: Table, selection: Selection) -> tuple[Array, str]:
    """With its unit."""
    if selection.time:
        column = table.column(selection.time)
        return column.values, column.unit
    if (step := table.sample_time if selection.sample_time is None else selection.sample_time) is not None:
        return np.arange(len(table.rows)) * positive(step, "The sample time"), "s"
    return np.arange(len(table.rows), dtype=float), "samples"


def _first_draft(table: Table, selection: Selection, inputs: list[Column], y: Column) -> Draft:
    source = np.arange(len(table.rows))
    time, time_unit = _time(table, selection)
    u = np.column_stack([each.values for each in inputs])
    faults = [
        f"The input {each.name!r} has unreadable cells, which count as missing. {each.fault}"
        for each in inputs
        if each.fault
    ]
    keys = [f"In {each.name}, {each.key}." for each in (*inputs, y) if each.key]
    notes = (*table.notes, *keys, *faults)
    return Draft(
        table, source, time, u, y.values, tuple(inputs), y, time_unit, notes, table.repairs, selection.missing
    )


def _input_column(table: Table, name: str, selection: Selection) -> Column:
    """A few cells that are no numbers are gaps to bridge."""
    column = table.find(name)
    mendable = column.fault and column.kind == "number" and "input-gaps" not in selection.keep
    return (
        column if mendable and 0 < np.isnan(column.values).mean() <= MOST_UNREADABLE else table.column(name)
    )


def _inputs_and_output(table: Table, selection: Selection) -> tuple[list[Column], Column]:
    if not selection.inputs:
        raise NoDrive("There is no input. Choose at least one column, or state the drive's steps.")
    check_count(len(selection.inputs), MOST_INPUTS, "inputs", "Keep those that move the output most.")
    inputs = [_input_column(table, name, selection) for name in selection.inputs]
    y = table.column(selection.output)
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
        if (
            column.kind != "number"
            or column.fault
            or column.key
            or column in used
            or len(found) == MOST_CANDIDATES
        ):
            continue
        known = np.abs(column.values) < LARGEST
        steps = np.diff(column.values[known])
        if steps.any() and not (np.all(steps > 0) or np.all(steps < 0)):
            values = np.where(known, column.values, np.nan)
            if column.sparse and selection.time:
                values = carried(values, table.column(selection.time).values)
            found[column.name] = values[keep]
    return found


def quantized(dataset: Dataset, quantizer: Quantizer) -> Dataset:
    """What a cheaper sensor would have told: the measured output becomes z."""
    record, withheld = dataset.record, dataset.withheld
    z = record.y if withheld is None else np.fmax(record.y, withheld)
    y = quantizer.quantize(z - record.shift)
    withheld = None if withheld is None else np.where(np.isnan(withheld), np.nan, y)
    return replace(
        dataset, record=record.with_output(np.where(record.observed, y, np.nan)), z=z, withheld=withheld
    )


def as_table(dataset: Dataset, name: str) -> tuple[Table, Selection]:
    """A table and a selection that give this dataset."""
    record, labels = dataset.record, dataset.record.labels
    response = None if dataset.response is None else np.append(dataset.response[1:], np.zeros(len(record)))
    withheld = np.full(len(record), np.nan) if dataset.withheld is None else dataset.withheld
    units = (labels.input_unit, *labels.other_units)
    inputs = {
        f"input {at + 1}" if at else "input": each
        for at, each in enumerate(zip(labels.inputs, record.inputs.T, units, strict=True))
    }
    unused = {f"unused {at}": (*each, "") for at, each in enumerate(record.candidates.items(), 1)}
    parts = {
        **inputs,
        "output": (labels.output, np.fmax(record.y, withheld), labels.output_unit),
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
    columns["time"] = replace(columns["time"], doubt=labels.time_doubt)
    names: dict[str, Any] = {role: column.name for role, column in columns.items() if role not in unused}
    names["input"] = tuple([names.pop(role) for role in inputs])
    names["keep"] = ("error-codes", "wraps", "frozen")  # its values have been judged already
    names["missing"] = tuple(record.rows[~np.isnan(withheld)].tolist())
    notes = tuple(note for note in dataset.notes if not (names["missing"] and note.startswith(MISSING)))
    return Table(name, tuple(columns.values()), record.rows, None, {}, notes), Selection(**names)

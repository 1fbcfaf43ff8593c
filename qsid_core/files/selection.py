"""From a table's columns to a record."""

from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..quantizers import Quantizer
from ..record import Dataset, Labels, Record
from .table import Table


@dataclass(frozen=True, kw_only=True)
class Selection:
    """Which column is what. The true `response` starts at lag 1."""

    input: str
    output: str
    time: str = ""
    z: str = ""
    response: str = ""


def propose_columns(table: Table) -> Selection:
    names = table.names
    time = next((name for name in names if "time" in name.lower()), "") if len(names) > 2 else ""
    rest = [name for name in names if name != time]
    return Selection(input=rest[0], output=rest[1], time=time)


def select(table: Table, selection: Selection) -> Dataset:
    u, y = table.column(selection.input), table.column(selection.output)
    if u is y:
        raise InputError(f"The input and the output are both the column {u.name!r}. Choose two columns.")
    time = table.column(selection.time) if selection.time else None
    labels = Labels(u.name, y.name, u.unit, y.unit, time.unit if time else "")
    record = Record(u.values, y.values, time.values if time else None, rows=table.rows, labels=labels)
    z = response = None
    if selection.z:
        z = table.column(selection.z).values
        if (gaps := ~np.isfinite(z) & record.observed).any():
            raise InputError(f"The true z is missing in row {record.rows[gaps][0]}. Fill it, or use no z.")
    if selection.response:
        response = np.append(0.0, np.nan_to_num(table.column(selection.response).values, posinf=0, neginf=0))
    return Dataset(record, table.name, z, response)


def quantized(dataset: Dataset, quantizer: Quantizer) -> Dataset:
    """What a cheaper sensor would have told: the measured output becomes z."""
    record = dataset.record
    return replace(dataset, record=record.with_output(quantizer.quantize(record.y)), z=record.y)

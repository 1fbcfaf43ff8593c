"""A pandas DataFrame, whose index may be its time."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
from pandas.api import types

from qsid_core.base.errors import InputError
from qsid_core.base.limits import check_shape
from qsid_core.files.logs.table.lines import Row
from qsid_core.files.logs.table.sheets import Sheet, named

from .binary.grid import BATCH


def frame_sheet(frame: object) -> Sheet:
    """The index comes last, so that it moves no column from its position."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            f"Expected a file's path or a pandas DataFrame, not {type(frame).__name__}. "
            "For arrays, use Record(u, y)."
        )
    check_shape(*frame.shape)
    if frame.empty:
        raise InputError("The DataFrame is empty. It needs a row for each sample.")
    columns = [frame.iloc[:, at] for at in range(frame.shape[1])]
    columns += _of_the_index(frame.index)
    names = [_name(column, place) for place, column in enumerate(columns, 1)]
    return Sheet(_rows(columns), named(names), {"format": "DataFrame"})


def _of_the_index(index: pd.Index) -> list[pd.Series]:
    """Without one that only counts the rows, or that is left over from sorting or joining them."""
    if index.nlevels > 1 or index.name is not None:
        return [index.get_level_values(at).to_series() for at in range(index.nlevels)]
    rises = types.is_numeric_dtype(index) and index.is_monotonic_increasing and index.is_unique
    counts = types.is_integer_dtype(index) and rises and index[-1] - index[0] == len(index) - 1
    is_time = isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex | pd.PeriodIndex)
    return [index.to_series(name="time index")] if is_time or (rises and not counts) else []


def _name(column: pd.Series, place: int) -> str:
    name: Any = column.name
    name = " ".join(map(str, name)) if isinstance(name, tuple) else name
    name = name if isinstance(name, str) else f"column {place}"
    return f"{name} (s)" if types.is_timedelta64_dtype(column) else name


def _rows(columns: list[pd.Series]) -> Iterator[Row]:
    size = BATCH // len(columns)
    for start in range(0, len(columns[0]), size):
        batch = zip(*(_texts(column.iloc[start : start + size]) for column in columns), strict=True)
        yield from (Row(line, list(cells)) for line, cells in enumerate(batch, start + 1))


def _texts(values: Any) -> list[str]:
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.to_timestamp()
    if types.is_timedelta64_dtype(values):
        values = values.dt.total_seconds()
    elif types.is_datetime64_any_dtype(values):  # in UTC, which has no summer time
        values = pd.to_datetime(values, utc=True).dt.strftime("%Y-%m-%d %H:%M:%S.%f")
    cells = zip(values.to_numpy(object if values.dtype != "float32" else None), values.isna(), strict=True)
    return ["nan" if missing else str(cell).replace("\0", "") for cell, missing in cells]

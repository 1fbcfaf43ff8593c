"""The plain columns of a Parquet file."""

from collections.abc import Iterator
from itertools import count
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from qsid_core.base.errors import InputError, some
from qsid_core.base.limits import MOST_UNPACKED_BYTES, check_shape, check_size

from .grid import BATCH, Grid

PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
UNNAMED_INDEX = "__index_level_"  # as pandas writes it


def parquet_grid(data: bytes, name: str) -> Grid:
    """The sizes that the footer states are checked before any value is read."""
    file = pq.ParquetFile(pa.BufferReader(data), pre_buffer=False)
    stated = file.metadata
    check_shape(stated.num_rows, stated.num_columns)
    size = sum(stated.row_group(at).total_byte_size for at in range(stated.num_row_groups))
    check_size(size, MOST_UNPACKED_BYTES, f"Unpacked, {name}", "Save fewer rows or columns.")
    fields = list(file.schema_arrow)
    plain = [at for at, each in enumerate(fields) if _is_plain(each.type)]
    if not plain:
        raise InputError(f"{name} has no column with one value in each row. Save a flat table.")
    plain.sort(key=lambda at: not fields[at].name.startswith(UNNAMED_INDEX))
    others = [each.name for each in fields if not _is_plain(each.type)]
    notes = [f"Left out, as lists, structs or bytes: {some(others)}."] if others else []
    pandas = file.schema_arrow.pandas_metadata or {}
    indices = [each for each in pandas.get("index_columns", ()) if _is_telling(each, stated.num_rows)]
    return Grid(_batches(file, plain, indices), notes=notes)


def _is_telling(index: Any, rows: int) -> bool:
    """pandas keeps an even index as a range in the metadata. The default one only counts the rows."""
    if not isinstance(index, dict) or index.get("kind") != "range":
        return False
    fits = len(range(index["start"], index["stop"], index["step"])) == rows
    return fits and (index["name"] is not None or index["step"] != 1)


def _is_plain(kind: Any) -> bool:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    tests = pa.types.is_primitive, pa.types.is_decimal, pa.types.is_string, pa.types.is_large_string
    return any(test(kind) for test in (*tests, pa.types.is_string_view))


def _batches(file: Any, plain: list[int], indices: list[dict[str, Any]]) -> Iterator[list[Any]]:
    """The index comes last, so that it moves no column from its position."""
    names = [_name(file.schema_arrow.field(at), place) for place, at in enumerate(plain, 1)]
    yield [names + [str(index["name"] or "time index") for index in indices]]
    counts = [map(str, count(index["start"], index["step"])) for index in indices]
    for batch in file.iter_batches(BATCH // len(plain), use_threads=False):
        yield list(zip(*(_texts(batch.column(at)) for at in plain), *counts, strict=False))


def _name(column: Any, place: int) -> str:
    """A name must not pass for a value, or the names would be read as a sample."""
    name = "index" if column.name.startswith(UNNAMED_INDEX) else column.name
    name = f"column {place}" if name.isdigit() else name
    return f"{name} (s)" if pa.types.is_duration(column.type) else name


def _texts(values: Any) -> list[str]:
    kind = values.type
    if pa.types.is_duration(kind):
        values = pc.divide(values.cast(pa.int64()).cast(pa.float64(), safe=False), PER_SECOND[kind.unit])
    elif pa.types.is_timestamp(kind):  # in UTC, which has no summer time
        values = values.cast(pa.timestamp("us"), safe=False)
    elif pa.types.is_boolean(kind):
        values = values.cast(pa.int8())
    return values.cast(pa.large_string()).fill_null("nan").to_pylist()

"""The vectors, matrices and structs of a MATLAB file, as columns."""

import io
import math
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.io import loadmat, whosmat

from qsid_core.base.checks import Array
from qsid_core.base.errors import InputError, some
from qsid_core.base.limits import MOST_CELLS, check_count, check_shape

from .grid import BATCH, Grid
from .recognition import is_hdf5

# Scalars that give the sample time, and their units.
TIMING = {"ts": "Ts: {} s", "dt": "Ts: {} s", "sampletime": "Ts: {} s", "fs": "fs: {} Hz"}


def matlab_grid(data: bytes, name: str) -> Grid:
    """The real arrays that share a length. Of several lengths, the one that holds the most values wins."""
    if is_hdf5(data):
        raise InputError(
            f"{name} is an HDF5 file, such as MATLAB's version 7.3, which QSID does not read. Save it again "
            "with save('log.mat', '-v7'), or as CSV."
        )
    with suppress(TypeError):  # whosmat cannot list an object. The cap on memory still holds.
        cells = sum(math.prod(shape) for _, shape, _ in whosmat(io.BytesIO(data)))
        check_count(cells, MOST_CELLS, "cells", "Save only the variables that you need.")
    with warnings.catch_warnings(action="ignore"):  # it calls every object "None", and warns of the second
        variables = loadmat(io.BytesIO(data), simplify_cells=True)
    variables = {"objects" if key == "None" else key: value for key, value in variables.items()}
    leaves = [leaf for key, value in variables.items() if key[:2] != "__" for leaf in _leaves(key, value)]
    arrays = {key: matrix for key, value in leaves if (matrix := _matrix(value)) is not None}
    widths: Counter[int] = Counter()
    for matrix in arrays.values():
        widths[len(matrix)] += matrix.shape[1]
    if max(widths.values(), default=0) < 2:
        raise InputError(
            f"{name} holds no two real vectors of one length. Save the signals as vectors, a matrix or a "
            "struct. Convert a table or a timeseries first, as with table2struct(T, 'ToScalar', true)."
        )
    rows = max((length for length in widths if widths[length] > 1), key=lambda n: n * widths[n])
    check_shape(rows, widths[rows])
    used = {key: matrix for key, matrix in arrays.items() if len(matrix) == rows}
    stated = [(key, text) for key, value in leaves if (text := _timing(key, value))]
    timing = min(stated, key=lambda pair: _distance(pair[0], next(iter(used))), default=("", ""))
    unused = [key for key, _ in leaves if key not in used and key != timing[0]]
    notes = [f"Left out, as not {rows:,} real numbers long: {some(unused)}."] if unused else []
    if len({text for _, text in stated}) > 1:
        notes.append(f"Of {some([key for key, _ in stated])}, the sample time is taken from {timing[0]}.")
    return Grid(_batches(used, rows), notes=notes, stated=timing[1])


def _leaves(path: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Structs and cells, opened. An array of structs of scalars has one sample in each."""
    if isinstance(value, dict):
        for key, each in value.items():
            yield from _leaves(f"{path}.{key}", each)
    elif isinstance(value, list) or (type(value) is np.ndarray and value.dtype == object):
        items = list(value) if isinstance(value, list) else list(value.flat)
        if items and all(isinstance(item, dict) and all(map(np.isscalar, item.values())) for item in items):
            yield from ((f"{path}.{key}", np.array([item.get(key) for item in items])) for key in items[0])
        else:
            for at, item in enumerate(items, 1):
                yield from _leaves(f"{path}{at}", item)
    else:
        yield path, value


def _matrix(value: Any) -> Array | None:
    """(samples, channels), where the samples lie along the longer side."""
    if not (isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.ndim <= 2 <= value.size):
        return None
    matrix = np.atleast_2d(value.astype(np.uint8) if value.dtype == bool else value)
    return matrix if matrix.shape[0] >= matrix.shape[1] else matrix.T


def _distance(path: str, signal: str) -> tuple[bool, int]:
    """The signals' own struct comes first, then the file's top level, and last any other struct."""
    inside = signal.startswith(path[: path.rfind(".") + 1])
    return not inside, -path.count(".") if inside else path.count(".")


def _timing(path: str, value: Any) -> str:
    form = TIMING.get(path.rpartition(".")[2].lower().replace("_", ""))
    return form.format(f"{value:.12g}") if form and isinstance(value, int | float) and value > 0 else ""


def _batches(arrays: dict[str, Array], rows: int) -> Iterator[list[Any]]:
    fields = Counter(path.rpartition(".")[2] for path in arrays)
    names, columns = [], []
    for path, matrix in arrays.items():
        name = field if fields[field := path.rpartition(".")[2]] == 1 else path
        names += [name] if matrix.shape[1] == 1 else [f"{name}_{at + 1}" for at in range(matrix.shape[1])]
        columns += list(matrix.T)
    yield [names]
    for start in range(0, rows, size := BATCH // len(columns)):
        yield list(zip(*(each[start : start + size].astype(str).tolist() for each in columns), strict=True))

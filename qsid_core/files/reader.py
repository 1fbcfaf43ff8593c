"""Read a comma-separated file with a header."""

import csv
import io

import numpy as np

from ..errors import InputError
from ..record import SWITCH_WORDS
from .table import Column, Table


def read_table(data: bytes, name: str) -> Table:
    try:
        lines = list(csv.reader(io.StringIO(data.decode("utf-8-sig"), newline=None)))
    except (UnicodeDecodeError, csv.Error):
        lines = []
    body = [(row, cells) for row, cells in enumerate(lines[1:], 2) if cells]
    if not body or len(lines[0]) < 2 or any(len(cells) != len(lines[0]) for _, cells in body):
        raise InputError(f"{name} is not a table. Save it as CSV, with a header and at least two columns.")
    columns = []
    for index, header in enumerate(lines[0]):
        values, fault = np.full(len(body), np.nan), None
        for at, (row, cells) in enumerate(body):
            try:
                cell = cells[index].strip().lower() or "nan"
                values[at] = SWITCH_WORDS[cell] if cell in SWITCH_WORDS else float(cell)
            except ValueError:
                fault = fault or (row, cells[index])
        columns.append(Column(header.strip(), values, fault=fault))
    return Table(name, tuple(columns), np.array([row for row, _ in body]))

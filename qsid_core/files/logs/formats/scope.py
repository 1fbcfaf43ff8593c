"""Names and units in a block above the numbers, and a time column before each channel or group of them.

TwinCAT Scope writes this. Each row of the block repeats its key above every time column:

    Name;fHeater;Name;fTemperature
    SampleTime[ms];10;SampleTime[ms];10
    0;0;0;20.9
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice

from qsid_core.files.logs.table.cells import kind_of
from qsid_core.files.logs.table.lines import SEPARATORS, Row, check_lines, rows_of
from qsid_core.files.logs.table.sheets import Sheet, filled_width, named
from qsid_core.files.logs.table.units import in_seconds, unit_in

from .file import File

HEAD = 20_000  # characters in which the block must start
NAMES = re.compile(r"^(Name|SymbolName)([;,\t])[^\n]*\2\1\2", re.MULTILINE)
LONGEST_BLOCK = 200  # rows, with what stands above it
FILETIME_DIGITS = 18  # Windows counts in 100 ns, or 1e-4 ms, from 1601


def scope_sheets(file: File) -> list[Sheet]:
    if not (found := NAMES.search(file.text[:HEAD])):
        return []
    key, separator = found.groups()
    rows = rows_of(file.text, separator)
    head = list(islice(rows, LONGEST_BLOCK))
    at = next((at for at, row in enumerate(head) if row.cells[:1] == [key] and key in row.cells[1:]), None)
    start = next((k for k, row in enumerate(head) if at is not None and k > at and _is_data(row)), None)
    if at is None or start is None:
        return []
    names = head[at].cells[: filled_width(head[at].cells)]
    clocks = [place for place, cell in enumerate(names) if cell == key]
    block = {row.cells[0]: row.cells for row in head[at:start] if row.cells}
    tick = next((unit for unit in map(unit_in, block) if in_seconds(unit)), "ms")
    units = [unit.replace("(None)", "").strip() for unit in block.get("Unit", [])] + [""] * len(names)
    for place in clocks:
        names[place], units[place] = "time", tick
    check_lines(file.text, len(names), start)
    data: Iterator[Row] = chain(head[start:], rows)
    first = head[start].cells[0].strip()
    if first.isdecimal() and len(first) == FILETIME_DIGITS:
        data, units = (
            _since(int(first), data, clocks),
            ["ms" if k in clocks else u for k, u in enumerate(units)],
        )
    word = next(word for word, mark in SEPARATORS.items() if mark == separator)
    form = {"format": "a time for each channel", "separator": word, "data": f"from row {head[start].line}"}
    note = (
        f"The rows before row {head[start].line} describe the channels, and row {head[at].line} names them."
    )
    layout = replace(named(names, units[: len(names)]), is_inferred=True)
    return [Sheet(data, layout, form, [note], separator=separator)]


def _is_data(row: Row) -> bool:
    return len(row.cells) > 1 and kind_of(row.cells[0]) == "value"


def _since(first: int, rows: Iterator[Row], clocks: list[int]) -> Iterator[Row]:
    """With their stamps in milliseconds, since a float cannot hold so many digits."""
    for row in rows:
        cells = list(row.cells)
        for at in clocks:
            if at < len(cells) and cells[at].isdecimal() and len(cells[at]) == FILETIME_DIGITS:
                cells[at] = f"{int(cells[at]) - first}e-4"
        yield row._replace(cells=cells)

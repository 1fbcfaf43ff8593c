"""JSON lines, and the tables in a JSON document."""

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any

from qsid_core.base.errors import InputError, listed, some
from qsid_core.base.limits import (
    MOST_COLUMNS,
    MOST_LOGS,
    check_columns,
    check_count,
    check_rows,
    claim,
)
from qsid_core.data.record import FEWEST_ROWS
from qsid_core.files.logs.table.cells import kind_of
from qsid_core.files.logs.table.lines import Row, check_lines, numbered_lines, spread_lines
from qsid_core.files.logs.table.sheets import MOST_STRAY_LINES, Sheet, named, stray_notes

from .file import File

PARSED = 24  # bytes of Python objects for a character of JSON, measured on rows of short numbers
DEEPEST = 6  # levels that are searched for tables, or flattened into names
HEADINGS = ("columns", "fields", "header", "headers", "names", "labels")
# WPILib's SysId and its forerunner name their tests, but not their columns. These go by the rows' width.
MOTOR_TESTS = ("slow-forward", "slow-backward", "fast-forward", "fast-backward")
DRIVETRAIN = [f"{side} {what}" for what in ("voltage (V)", "distance", "speed") for side in ("left", "right")]
MOTOR_COLUMNS = {
    4: ["time (s)", "voltage (V)", "distance", "speed"],
    9: ["time (s)", *DRIVETRAIN, "heading", "turn rate"],
    10: ["time (s)", "battery (V)", "request", *DRIVETRAIN, "heading"],
}

Grid = tuple[list[str], list[list[str]]]  # names, and rows of cells
# Numbers stay as they were written, like the cells of any other file.
DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)
OPENING = re.compile(r'\s*+(?:\{(?=\s*["}])|\[(?=\s*["\[\]{]|[^\]\n]*,))')
STRAY_OPENINGS = 3  # lines that are tried as a document's first


def json_sheets(file: File) -> list[Sheet]:
    """A sheet for each table; none if the text is not JSON. Raises InputError for JSON with no table."""
    text, name = file.text, file.name
    sample = [line.strip().rstrip(",") for line in spread_lines(text, 50)]
    by_line = 2 * sum(isinstance(_parsed(line), dict | list) for line in sample) > len(sample)
    if found := _document(text):
        return [
            replace(each, notes=(*stray_notes(found[1]), *each.notes)) for each in _sheets(found[0], name)
        ]
    if by_line:
        return [_of_lines(text, name)]
    if "".join(text[:200].split()).startswith(('{"', '[{"', "[[")):
        raise InputError(f"{name} starts as JSON does, but it is cut short or damaged. Save it again.")
    return []


def _document(text: str) -> tuple[Any, list[int]] | None:
    """One value that is most of the text, and the numbers of the few lines about it."""
    head = islice(re.finditer(r"^.", text, re.MULTILINE), MOST_STRAY_LINES + 1)
    starts = [match.end() - 1 for line in head if (match := OPENING.match(text, line.start()))]
    if starts:
        claim(PARSED * len(text))
    for start in starts[:STRAY_OPENINGS]:
        if (found := _leading(text[start:])) and found[1] < len(text) / 2:
            before, after = text.count("\n", 0, start), text[len(text) - found[1] :].strip()
            # More values would make it JSON lines.
            if after.count("\n") < MOST_STRAY_LINES and not after.startswith((",", "{", '["', "[[")):
                last = text.rstrip().count("\n") + 1
                trailer = range(last - after.count("\n"), last + 1) if after else ()
                return found[0], [*(range(1, before + 1) if text[:start].strip() else ()), *trailer]
    return None


def _leading(text: str) -> tuple[Any, int] | None:
    """The value with which it starts, and the length of what follows."""
    with suppress(ValueError, RecursionError):
        value, end = DECODER.raw_decode(text)
        return value, len(text) - end
    with suppress(ValueError, RecursionError):  # a sketch that prints its own JSON leaves a last comma
        value, end = DECODER.raw_decode(text := re.sub(r",\s*+(?=[]}])", "", text))
        return value, len(text) - end
    return None


def _parsed(line: str) -> Any:
    found = _leading(line)
    return found[0] if found and not found[1] else None


def _of_lines(text: str, name: str) -> Sheet:
    lines: list[int] = []
    others: list[int] = []

    def records() -> Iterator[Any]:
        for number, line in numbered_lines(text):
            if isinstance(value := _parsed(line.strip().rstrip(",")), dict | list) and value:
                lines.append(number)
                yield value
            elif line.strip():
                others.append(number)

    check_lines(text, above=1)
    claim(PARSED * len(text) / 2)
    names, rows = _of_records(records())
    if rows and not any(names) and _is_heading(rows[0]):
        names, rows, lines = rows[0], rows[1:], lines[1:]
    if not _is_table((names, rows)):
        raise _no_table(name)
    notes = [f"Left out, as no JSON record: {listed(others)}."] if others else []
    return Sheet(map(Row, lines, rows), named(names), {"format": "JSON lines"}, notes)


def _no_table(name: str) -> InputError:
    return InputError(
        f"{name} is JSON, but it holds no table of numbers. Save a list of samples, or one for each signal."
    )


def _sheets(document: Any, name: str) -> list[Sheet]:
    found = list(_search(document, (), []))
    long = [sheet for sheet, length in found if length >= FEWEST_ROWS]
    if not (sheets := long or [sheet for sheet, _ in found[:1]]):
        raise _no_table(name)
    check_count(len(sheets), MOST_LOGS, f"tables in {name}", "Save those that matter most.")
    if short := [sheet.part for sheet, _ in found if sheet not in sheets]:
        sheets[0] = replace(sheets[0], notes=(*sheets[0].notes, f"Left out, as too short: {some(short)}."))
    return sheets if len(sheets) > 1 else [replace(sheets[0], part="")]


def _search(value: Any, path: tuple[str, ...], stated: list[Row]) -> Iterator[tuple[Sheet, int]]:
    """`stated` are the single values around it, the nearest first. One may be the sample time."""
    if not isinstance(value, dict | list) or len(path) > DEEPEST:
        return
    items = (
        value.items() if isinstance(value, dict) else ((str(at), each) for at, each in enumerate(value, 1))
    )
    if isinstance(value, dict) and len(value) <= MOST_COLUMNS:
        phrases = [f"{key}: {cell}" for key, cell in _flat(value) if "[" not in key and key.count(".") < 2]
        stated = [Row(1, [phrase], phrase) for phrase in phrases[:200]] + stated[:200]
    if (grid := _grid(value)) and _is_table(grid):
        names, rows = grid
        if path and path[-1] in MOTOR_TESTS and not any(names):
            names = MOTOR_COLUMNS.get(len(names), names)
        numbered = (Row(at, cells) for at, cells in enumerate(rows, 1))
        lists = _other_vectors(value, len(rows))
        notes = [f"Left out, as not {len(rows):,} values long: {some(lists)}."] * bool(lists)
        yield Sheet(numbered, named(names), {"format": "JSON"}, notes, stated, part="/".join(path)), len(rows)
        if len(rows) >= FEWEST_ROWS:
            return
    for key, each in items:
        yield from _search(each, (*path, key), stated)


def _other_vectors(value: Any, rows: int) -> list[str]:
    """The names of those beside a table that are as long as a log, and not as long as it."""
    items = value.items() if isinstance(value, dict) else ()
    vectors = {key: each for key, each in items if _is_vector(each) and key not in HEADINGS}
    return [_cell(key) for key, each in vectors.items() if rows != len(each) >= FEWEST_ROWS]


def _grid(value: Any) -> Grid | None:
    """The shapes that pandas writes, and their like."""
    if isinstance(value, list):
        return _of_list(value)
    heading: list[Any] = next((value[key] for key in HEADINGS if _is_vector(value.get(key))), [])
    for each in value.values() if heading else ():
        if (
            isinstance(each, list)
            and each
            and all(_is_vector(row) and len(row) == len(heading) for row in each)
        ):
            return _indexed(value.get("index"), (list(map(_cell, heading)), _of_records(each)[1]))
    vectors = {key: each for key, each in value.items() if _is_vector(each)}
    if len(vectors) > 1:
        length = max(map(len, vectors.values()))
        names = [key for key, each in vectors.items() if len(each) == length]
        if len(names) > 1:
            return names, _of_records(map(list, zip(*(vectors[key] for key in names), strict=True)))[1]
    if not value or not all(isinstance(each, dict) and each for each in value.values()):
        return None
    if all(kind_of(key) == "value" for key in value) and not any(map(_holds_a_series, value.values())):
        return _indexed(list(value), _of_records(value.values()))
    index = list(dict.fromkeys(key for each in value.values() for key in each))
    if len(value) <= MOST_COLUMNS and all(kind_of(key) == "value" for key in index):
        return _indexed(index, _of_records({name: value[name].get(key) for name in value} for key in index))
    return None


def _of_list(items: list[Any]) -> Grid | None:
    if not items or not all(isinstance(item, dict | list) for item in items):
        return None
    if all(isinstance(item, list) and item and _names_its_sensor(item[0]) for item in items):
        # Home Assistant's history has a list for each, and may name it only in the first report.
        items = [
            {"entity_id": item[0]["entity_id"]} | report
            for item in items
            for report in item
            if isinstance(report, dict)
        ]
    elif 1 < len(items) < FEWEST_ROWS and all(_is_vector(item) and len(item) > len(items) for item in items):
        items = list(map(list, zip(*items, strict=False)))  # a list for each signal
    elif len(items) <= MOST_LOGS and all(map(_holds_a_series, items)):
        return None
    names, rows = _of_records(items)
    return (rows[0], rows[1:]) if not any(names) and _is_heading(rows[0]) else (names, rows)


def _names_its_sensor(report: Any) -> bool:
    return isinstance(report, dict) and "entity_id" in report


def _holds_a_series(item: Any) -> bool:
    """Such an item is a log, and no sample."""
    if isinstance(item, list):
        return len(item) >= FEWEST_ROWS and isinstance(item[0], dict | list)
    long = [each for each in item.values() if isinstance(each, list) and len(each) >= FEWEST_ROWS]
    return len(long) > 1 or any(map(_holds_a_series, long))


def _of_records(records: Iterable[Any]) -> Grid:
    """Values that stand in a bare list have no names."""
    places: dict[str, int] = {}
    rows: list[list[str]] = []
    for record in records:
        cells = {places.setdefault(key, len(places)): cell for key, cell in _flat(record)}
        check_columns(len(places))
        check_rows(len(rows))
        if len(places) > 2 * len(cells):
            claim(8 * len(places))  # empty cells take memory here, though none in the file
        rows.append([cells.get(at, "") for at in range(len(places))])
    names = ["" if key.startswith("[") else key for key in places]
    return names, [row + [""] * (len(names) - len(row)) if len(row) < len(names) else row for row in rows]


def _flat(value: Any, name: str = "", depth: int = 0) -> Iterator[tuple[str, str]]:
    """Each single value, under a name such as "imu.rate[0]"."""
    if isinstance(value, dict) and depth < DEEPEST:
        for key, each in value.items():
            yield from _flat(each, f"{name}.{key}" if name else key, depth + 1)
    elif isinstance(value, list) and depth < DEEPEST and (len(value) < FEWEST_ROWS or not depth):
        for at, each in enumerate(value):
            yield from _flat(each, f"{name}[{at}]", depth + 1)
    elif not isinstance(value, dict | list):
        yield _cell(name), _cell(value)


def _cell(value: Any) -> str:
    """JSON can spell characters that no text file holds."""
    text = "" if value is None else str(value)
    return text if text.isprintable() else text.encode(errors="replace").decode().replace("\0", "")


def _indexed(index: Any, grid: Grid) -> Grid:
    names, rows = grid
    if not (_is_vector(index) and len(index) == len(rows)):
        return grid
    return ["index", *names], [[_cell(key), *row] for key, row in zip(index, rows, strict=True)]


def _is_vector(value: Any) -> bool:
    return (
        isinstance(value, list) and bool(value) and not any(isinstance(each, dict | list) for each in value)
    )


def _is_heading(cells: list[str]) -> bool:
    return all(kind_of(cell) != "value" for cell in cells) and any(cells)


def _is_table(grid: Grid) -> bool:
    sample = grid[1][:: 1 + len(grid[1]) // 20]
    return len(grid[0]) > 1 and any(kind_of(cell) == "value" for row in sample for cell in row)

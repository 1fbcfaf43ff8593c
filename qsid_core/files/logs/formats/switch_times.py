"""A log that lists when its input switched, and then its readings."""

import re

from qsid_core.base.limits import claim
from qsid_core.files.logs.table.cells import kind_of, number
from qsid_core.files.logs.table.lines import Row, check_lines, numbered_lines
from qsid_core.files.logs.table.sheets import MOST_STRAY_LINES, Sheet, named, stray_notes

from .file import File

ROW_BYTES = 600  # measured


def switch_time_sheets(file: File) -> list[Sheet]:
    """Klipper's heater test: lines of "pwm: time value", and under them a time and a reading in each."""
    switches: list[tuple[float, int, list[str]]] = []  # each one's time, line and cells
    readings: list[tuple[float, int, list[str]]] = []
    name, strays = "", []
    for at, line in numbered_lines(file.text):
        label, time, cells = _pair(line)
        if cells and label.isidentifier() and name in ("", label) and not readings:
            name = label
            switches.append((time, at, cells))
        elif cells and not label and switches:
            if not readings:
                check_lines(file.text, above=at)
            readings.append((time, at, cells))
        elif line.strip():
            strays.append(at)
            if len(strays) > 2 * MOST_STRAY_LINES:
                return []
    if not readings or not readings[0][0] <= switches[-1][0] or switches[0][0] > readings[-1][0]:
        return []
    claim(ROW_BYTES * len(readings))
    level = next((cells[1] for _, _, cells in switches if cells[1] != switches[0][2][1]), "0")
    level = level if len({cells[1] for _, _, cells in switches}) == 2 else "0"
    note = f"The first rows give the times at which {name} switches. Before them it is taken to be {level}."
    rows: dict[float, Row] = {}
    for time, at, cells in sorted(switches + readings, key=lambda each: each[:2]):
        switching = at < readings[0][1]
        level = cells[1] if switching else level
        rows[time] = Row(at, [cells[0], level, "" if switching else cells[1]])
    layout = named(["time (s)", name, "reading"])
    return [
        Sheet(
            rows.values(), layout, {"format": "switching times, then readings"}, [note, *stray_notes(strays)]
        )
    ]


def _pair(line: str) -> tuple[str, float, list[str]]:
    """Its label, its first number and its two cells. It has no cells unless they are two numbers."""
    label, _, rest = line.rpartition(":")
    cells = re.split(r"[\s,;]+", rest.strip())
    values = [number(cell, ".") if kind_of(cell) == "value" else None for cell in cells[:3]]
    is_pair = len(cells) == 2 and None not in values
    return label.strip(), values[0] or 0.0, cells if is_pair else []

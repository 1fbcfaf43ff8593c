"""A log that lists when its input switched, and then its readings."""

import re

from qsid_core.base.limits import check_rows, claim

from .cells import kind_of, number
from .lines import Row, numbered_lines
from .sheets import Sheet, named

ROW_BYTES = 600  # measured


def switch_time_sheets(text: str) -> list[Sheet]:
    """Klipper's heater test: lines of "pwm: time value", and under them a time and a reading in each."""
    lines = (pair for pair in numbered_lines(text) if pair[1].strip())
    switches: list[tuple[float, int, list[str]]] = []  # each one's time, line and cells
    readings: list[tuple[float, int, list[str]]] = []
    labels: set[str] = set()
    for at, line in lines:
        label, _, rest = line.rpartition(":")
        cells = re.split(r"[\s,;]+", rest.strip())
        values = [number(cell, ".") if kind_of(cell) == "value" else None for cell in cells[:3]]
        if len(cells) != 2 or values[0] is None or values[1] is None:
            if readings and not line.endswith("\n"):
                break  # cut short
            return []
        if label.strip().isidentifier() and not readings:
            labels.add(label.strip())
            switches.append((values[0], at, cells))
        elif not label and len(labels) == 1:
            readings.append((values[0], at, cells))
            check_rows(len(readings))
        else:
            return []
    if not readings or not readings[0][0] <= switches[-1][0] or switches[0][0] > readings[-1][0]:
        return []
    claim(ROW_BYTES * len(readings))
    level = next((cells[1] for _, _, cells in switches if cells[1] != switches[0][2][1]), "0")
    level = level if len({cells[1] for _, _, cells in switches}) == 2 else "0"
    name = labels.pop()
    note = f"The first rows give the times at which {name} switches. Before them it is taken to be {level}."
    rows: dict[float, Row] = {}
    for time, at, cells in sorted(switches + readings, key=lambda each: each[:2]):
        switching = at < readings[0][1]
        level = cells[1] if switching else level
        rows[time] = Row(at, [cells[0], level, "" if switching else cells[1]])
    layout = named(["time (s)", name, "reading"])
    return [Sheet(rows.values(), layout, {"format": "switching times, then readings"}, [note])]

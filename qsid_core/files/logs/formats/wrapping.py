"""Take off what serial monitors, sketches and spreadsheets put around lines and around numbers."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

from qsid_core.files.logs.table.cells import kind_of, wrapping_of
from qsid_core.files.logs.table.clocks import is_stamp
from qsid_core.files.logs.table.lines import Row, find_separator, sample_lines

from .layout import Layout

QUOTED = re.compile(r'^"((?:[^"\n]|"")*)"$', re.MULTILINE)
# A terminal's time in brackets or before an arrow, or a logger's before a dash and perhaps a level.
STAMPED = re.compile(
    r"^(?:\[([^\]\n]{5,40})\]|([^\n>]{5,40}?) (?:->|-(?: [A-Za-z_][\w.]* -){0,3}(?= ))) *", re.MULTILINE
)
MOST = 0.8  # of the sampled lines


def unwrapped_lines(text: str, separator: str | None) -> tuple[str, list[str]]:
    """Without quotes around whole lines, and with a terminal's time before each as a cell of its own."""
    sample = [line.rstrip("\n") for line in sample_lines(text)]
    quoted = [match[1] for line in sample if (match := QUOTED.match(line))]
    if sum(kind_of(line) == "text" for line in quoted) > MOST * len(sample):
        note = "Each line is in quotes, which were taken off."
        return QUOTED.sub(lambda match: match[1].replace('""', '"'), text), [note]
    stamped = [match for line in sample if (match := STAMPED.match(line)) and is_stamp(match[1] or match[2])]
    if len(stamped) > MOST * len(sample):
        mark = separator or find_separator("\n".join(match.string[match.end() :] for match in stamped))
        return STAMPED.sub(lambda match: f'"{match[1] or match[2]}"{mark}', text), []
    return text, []


@dataclass(frozen=True)
class Wrapping:
    """The text that most of a column's cells have before and after their number, as in "T: 21.5 °C"."""

    before: str
    after: str

    @property
    def name(self) -> str:
        return self.before.rstrip(" :=")


def find_wrappings(head: list[Row]) -> dict[int, Wrapping]:
    """By column."""
    sample = [row.cells for row in head if row.comment is None and any(row.cells)][-50:]
    found = Counter(
        (column, parts[0], parts[2])
        for cells in sample
        for column, cell in enumerate(cells[:100])
        if (parts := wrapping_of(cell))
    )
    return {column: Wrapping(*parts) for (column, *parts), count in found.items() if count > len(sample) / 2}


def unwrapped_cells(rows: Iterator[Row], wrappings: dict[int, Wrapping]) -> Iterator[Row]:
    """A cell with another name or unit than its column's stays text, so that mV cannot pass for V."""
    for row in rows:
        cells = list(row.cells)
        for column, wrapping in wrappings.items():
            parts = wrapping_of(cells[column]) if column < len(cells) else None
            if parts and (parts[0], parts[2]) == (wrapping.before, wrapping.after):
                cells[column] = parts[1]
        yield row._replace(cells=cells)


def with_names_from(wrappings: dict[int, Wrapping], layout: Layout) -> Layout:
    """A name or unit in the cells serves where the header has none."""
    names, units = (each + [""] * (layout.width - len(each)) for each in (layout.names, layout.units))
    for at, wrapping in wrappings.items():
        if at < layout.width:
            names[at], units[at] = names[at] or wrapping.name, wrapping.after or units[at]
    return replace(layout, names=names, units=units)

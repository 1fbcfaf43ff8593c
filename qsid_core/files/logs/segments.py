"""LabVIEW files in which each segment has a header of its own."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, takewhile

import numpy as np

from qsid_core.base.errors import InputError, listed

from .clocks import read_clock
from .lines import Row
from .table import Table

SIGNATURE, OPENING, CLOSING, NAMES = "LabVIEW Measurement", "Channels", "***End_of_Header***", "X_Value"
SHARED = {NAMES: "channels", "Y_Unit_Label": "units", "Delta_X": "sample time"}  # by every segment


@dataclass
class Segment:
    line: int  # where its header starts
    header: dict[str, list[str]] = field(default_factory=dict)

    @property
    def stamp(self) -> str:
        return " ".join(cell for key in ("Date", "Time") for cell in self.header.get(key, [])[:1])


def without_later_headers(rows: Iterator[Row], segments: list[Segment], first_only: bool) -> Iterator[Row]:
    """Any other file's rows pass unchanged. `segments` is filled as the rows are taken."""
    first = next(rows, None)
    if first is None:
        return rows
    rows = chain([first], rows)
    if first.cells[:1] != [SIGNATURE]:
        return rows
    return takewhile(lambda _: len(segments) < 2 or not first_only, _data_rows(rows, segments))


def _data_rows(rows: Iterator[Row], segments: list[Segment]) -> Iterator[Row]:
    inside = False
    for row in rows:
        key = row.cells[0].strip() if row.cells else ""
        if key == OPENING:
            segments.append(Segment(row.line))
            inside = True
        heading = bool(segments) and (inside or key == NAMES)
        if heading:
            segments[-1].header[key] = [cell.strip() for cell in row.cells[1:] if cell.strip()]
            inside = inside and key != CLOSING
        if not heading or len(segments) == 1:
            yield row


def join_segments(table: Table, segments: Sequence[Segment]) -> Table:
    """Raises InputError if the segments are not of one measurement."""
    if len(segments) < 2:
        return table
    for segment in segments[1:]:
        for key, what in SHARED.items():
            if key in segment.header and segment.header[key] != segments[0].header.get(key):
                raise InputError(
                    f"The segment that starts in row {segment.line} differs from the first in its {what}. "
                    "Save it as a file of its own."
                )
    later = listed([segment.line for segment in segments[1:]])
    notes = [f"{len(segments):,} segments were joined, without the headers that start in {later}."]
    columns = tuple(
        replace(column, values=_continued(column.values, table.rows, segments, notes))
        if column.header == NAMES and column.kind == "number"
        else column
        for column in table.columns
    )
    return replace(table, columns=columns, notes=tuple(dict.fromkeys([*table.notes, *notes])))


def _continued(
    time: np.ndarray, rows: np.ndarray, segments: Sequence[Segment], notes: list[str]
) -> np.ndarray:
    """Where time starts again, a segment begins when its header says, or else right after the last."""
    starts = np.searchsorted(rows, [segment.line for segment in segments])
    began = read_clock([segment.stamp for segment in segments], None).seconds
    steps, time = np.diff(time), time.copy()
    step = np.median(steps[steps > 0]) if np.any(steps > 0) else 0.0
    for start, end, stated in zip(starts, [*starts[1:], len(time)], time[0] + began, strict=True):
        if 0 < start < end and time[start] <= time[start - 1]:
            following = time[start - 1] + step
            paused = stated > following + step / 2
            time[start:end] += (stated if paused else following) - time[start]
            how = "when its header says" if paused else "right after the one before"
            notes.append(f"Time starts again with a segment, which is taken to begin {how}.")
    return np.round(time, 12)

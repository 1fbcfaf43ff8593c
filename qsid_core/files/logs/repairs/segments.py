"""LabVIEW files in which each segment has a header of its own."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qsid_core.base.errors import InputError, listed
from qsid_core.files.logs.table.clocks import read_clock
from qsid_core.files.logs.table.sheets import Segment
from qsid_core.files.logs.table.table import Table
from qsid_core.files.logs.table.units import LABVIEW_TIME

SHARED = {LABVIEW_TIME: "channels", "Y_Unit_Label": "units", "Delta_X": "sample time"}  # by every segment


def join_segments(table: Table) -> Table:
    """Raises InputError if the segments are not of one measurement."""
    if len(segments := table.source.segments if table.source else ()) < 2:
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
    columns = list(table.columns)
    for at, column in enumerate(columns):
        if column.header == LABVIEW_TIME and column.kind == "number":
            values, more = _continued(column.values, table.rows, segments)
            columns[at], notes = replace(column, values=values), notes + more
    return replace(table, columns=tuple(columns), notes=tuple(dict.fromkeys([*table.notes, *notes])))


def _continued(
    time: np.ndarray, rows: np.ndarray, segments: Sequence[Segment]
) -> tuple[np.ndarray, list[str]]:
    """Where time starts again, a segment begins when its header says, or else right after the last."""
    starts = np.searchsorted(rows, [segment.line for segment in segments])
    stamps = [
        " ".join(cell for key in ("Date", "Time") for cell in each.header.get(key, [])[:1])
        for each in segments
    ]
    began, notes = read_clock(stamps, None).seconds, []
    steps, time = np.diff(time), time.copy()
    step = np.median(steps[steps > 0]) if np.any(steps > 0) else 0.0
    for start, end, stated in zip(starts, [*starts[1:], len(time)], time[0] + began, strict=True):
        if 0 < start < end and time[start] <= time[start - 1]:
            following = time[start - 1] + step
            paused = stated > following + step / 2
            time[start:end] += (stated if paused else following) - time[start]
            how = "when its header says" if paused else "right after the one before"
            notes.append(f"Time starts again with a segment, which is taken to begin {how}.")
    return np.round(time, 12), notes

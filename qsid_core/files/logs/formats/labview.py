"""LabVIEW files in which each segment has a header of its own."""

from collections.abc import Iterable, Iterator

from qsid_core.files.logs.table.lines import Row
from qsid_core.files.logs.table.sheets import Segment
from qsid_core.files.logs.table.units import LABVIEW_TIME

SIGNATURE, OPENING, CLOSING = "LabVIEW Measurement", "Channels", "***End_of_Header***"


def segments_of(rows: Iterable[Row]) -> list[Segment]:
    segments: list[Segment] = []
    for row, number, is_heading in _placed(rows):
        if number > len(segments):
            segments.append(Segment(row.line, {}))
        if is_heading and row.cells:
            segments[-1].header[row.cells[0].strip()] = [
                cell.strip() for cell in row.cells[1:] if cell.strip()
            ]
    return segments


def without_later_headers(rows: Iterable[Row], first_only: bool) -> Iterator[Row]:
    for row, number, is_heading in _placed(rows):
        if number < 2 or not (is_heading or first_only):
            yield row


def _placed(rows: Iterable[Row]) -> Iterator[tuple[Row, int, bool]]:
    """Each with its segment's number, from 1, and whether it belongs to that one's header."""
    number, inside = 0, False
    for row in rows:
        key = row.cells[0].strip() if row.cells else ""
        if key == OPENING:
            number, inside = number + 1, True
        yield row, number, bool(number) and (inside or key == LABVIEW_TIME)
        inside = inside and key != CLOSING

"""Dates and clock times, as seconds."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from functools import lru_cache

import numpy as np

from ..checks import Array

DAY = 86_400
DATE_ORDERS = ("day-first", "month-first")
STAMP = re.compile(
    r"(?P<date>\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d\d?[-. ]+[a-z]{3,9}[-. ]+\d{2,4}|[a-z]{3,9} \d\d?,? \d{4})?"
    r"[ t_,]{0,3}(?:(?P<hours>\d{1,4}):(?P<minutes>\d\d?)(?::(?P<seconds>\d\d?))?(?:[.,:](?P<part>\d+))?"
    r" ?(?P<half>[ap]m)? ?(?:z|utc|gmt|(?P<sign>[+-])(?P<zone>\d\d):?(?P<zone_minutes>\d\d)?)?)?",
    re.IGNORECASE,
)
PLAIN_FORMS = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y")


def is_stamp(cell: str) -> bool:
    match = STAMP.fullmatch(cell)
    return bool(match and (match["date"] or match["hours"]))


@lru_cache(4096)
def _day(date: str, order: str) -> float:
    # Dates with dots have the day first everywhere.
    first = "%d %m" if order == "day-first" or "." in date else "%m %d"
    for form in (*PLAIN_FORMS, f"{first} %Y", f"{first} %y"):
        with suppress(ValueError):
            return datetime.strptime(" ".join(re.findall(r"\w+", date)), form).toordinal()
    return np.nan


def _seconds(match: re.Match[str]) -> float:
    if not match["hours"]:
        return 0.0
    hours, minutes, part = int(match["hours"]), int(match["minutes"]), float(f"0.{match['part'] or 0}")
    if match["part"] and not match["seconds"]:  # 12:34.5 is minutes and seconds
        return 60 * hours + minutes + part
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"].lower() == "pm")
    zone = (60 * int(match["zone"] or 0) + int(match["zone_minutes"] or 0)) * (
        -1 if match["sign"] == "-" else 1
    )
    return 3600 * hours + 60 * (minutes - zone) + int(match["seconds"] or 0) + part


def read_clock(cells: Sequence[str], order: str | None) -> tuple[Array, str, str]:
    """Seconds since the first row, NaN where a cell is no time; a note; and any doubt that bars its use."""
    seconds, dates, note = np.full(len(cells), np.nan), [], ""
    known: dict[str | None, int] = {}
    for at, cell in enumerate(cells):
        match = STAMP.fullmatch(cell.strip()) if len(cell) < 60 else None
        if match and (match["date"] or match["hours"]):
            seconds[at] = _seconds(match)
            if not match["date"] and not match["seconds"] and not match["part"]:
                note = f"Times such as {cell.strip()} are read as hours and minutes."
        dates.append(known.setdefault(match and match["date"], len(known)))
    if not any(known):
        seen = ~np.isnan(seconds)
        turn = 3600 if np.all(seconds[seen] < 3600) else DAY  # the clock starts again after its last value
        seconds[seen] += turn * np.cumsum(np.diff(seconds[seen], prepend=0) < -0.8 * turn)
        return _from_first(seconds), note, ""
    readings = {}
    for each in [order] if order else DATE_ORDERS:
        days = np.array([_day(date, each) if date else np.nan for date in known])[dates]
        readings[each] = _from_first(DAY * _from_first(days) + seconds)
    ranked = sorted(readings, key=lambda each: _unevenness(readings[each]))
    best, other = readings[ranked[0]], readings[ranked[-1]]
    if np.array_equal(best, other, equal_nan=True):
        return best, "", ""
    (failures, gap), (other_failures, other_gap) = _unevenness(best), _unevenness(other)
    if failures < other_failures or 3 * gap < other_gap:
        return best, f"Dates are read {ranked[0]}: the other order would give impossible dates or gaps.", ""
    doubt = f"Dates such as {cells[0].strip()} could be day-first or month-first."
    return best, "", f"{doubt} Choose the date order (--dates on the command line)."


def _from_first(values: Array) -> Array:
    return np.round(values - values[np.argmax(~np.isnan(values))], 9)


def _unevenness(seconds: Array) -> tuple[int, float]:
    """How many cells failed, and the longest step over the typical one."""
    steps = np.abs(np.diff(seconds[~np.isnan(seconds)]))
    return int(np.isnan(seconds).sum()), float(
        steps.max() / np.median(steps[steps > 0])
    ) if steps.any() else 1.0

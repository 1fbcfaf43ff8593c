"""Dates and clock times, as seconds."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from qsid_core.base.checks import LARGEST, Array

DAY = 86_400
DATE_ORDERS = ("day-first", "month-first", "year-first")
CLOCKS = {"hh:mm": "hours and minutes", "mm:ss": "minutes and seconds"}
SHORT_DATE = re.compile(r"\d\d[-/.]\d\d?[-/.]\d\d?")  # its year could come first
# A time of day that passes 24:00 gets one of these dates, according to the spreadsheet's calendar.
SECOND_DAYS = [datetime(*day).toordinal() for day in ((1899, 12, 31), (1900, 1, 1), (1904, 1, 2))]
CLEARLY_UNEVEN = 3  # times the longest step of another date order
STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6},? )?"
    r"(?P<date>\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d\d?[-. ]+[a-z]{3,9}[-. ]+\d{2,4}|[a-z]{3,9} \d\d?,? \d{4}"
    r"|-?\d{1,5} days?)?"
    r"[ t_,]{0,3}(?:(?P<hours>\d{1,4}):(?P<minutes>\d\d?)(?::(?P<seconds>\d\d?))?(?:[.,:](?P<part>\d+))?"
    r" ?(?P<half>[ap]m)? ?(?:z|utc|gmt|(?P<zone_name>[a-z]{1,3}t))?"
    r"(?:(?P<sign>[+-])(?P<zone>\d\d):?(?P<zone_minutes>\d\d)?)?)?",
    re.IGNORECASE,
)
CTIME = re.compile(r"([a-z]{3} [a-z]{3}) +(\d\d?) (\d\d:.+) (\d{4})", re.IGNORECASE)  # the year comes last
BASIC = re.compile(r"(\d{4})(\d\d)(\d\d)[t_ -](\d\d):?(\d\d):?(\d\d)", re.IGNORECASE)  # 20240331T235950
PLAIN_FORMS = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y")


def _stamp(cell: str) -> re.Match[str] | None:
    if len(cell) >= 60:
        return None
    match = STAMP.fullmatch(cell)
    if not match and (odd := CTIME.fullmatch(cell)):
        match = STAMP.fullmatch(odd.expand(r"\1 \2 \4 \3"))
    elif not match and (odd := BASIC.match(cell)):
        match = STAMP.fullmatch(odd.expand(r"\1-\2-\3 \4:\5:\6") + cell[odd.end() :])
    return match if match and (match["date"] or match["hours"]) else None


def is_stamp(cell: str) -> bool:
    return _stamp(cell) is not None


@lru_cache(4096)
def _day(date: str, order: str) -> float:
    if elapsed := re.fullmatch(r"(-?\d+) days?", date, re.IGNORECASE):
        return int(elapsed[1])
    # Dates with dots have the day first everywhere.
    first = "%d %m" if order == "day-first" or "." in date else "%m %d"
    forms = ("%y %m %d",) if order == "year-first" else (f"{first} %Y", f"{first} %y")
    for form in (*PLAIN_FORMS, *forms):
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


class Clock(NamedTuple):
    seconds: Array  # since the first row; NaN where a cell is no time
    note: str = ""
    fault: str = ""  # which bars its use
    doubt: str = ""  # which does not


def clock_named(header: str) -> str | None:
    """One of CLOCKS, as in "Time (mm:ss)"."""
    if re.search(r"\b(?:m+|min):(?:s+|sec)\b", header, re.IGNORECASE):
        return None if re.search(r"h:m", header, re.IGNORECASE) else "mm:ss"
    return "hh:mm" if re.search(r"\bh+r?:(?:m+|min)\b", header, re.IGNORECASE) else None


def _two_fields(seconds: Array, example: str, clock: str | None) -> Clock:
    """For cells such as 12:30, which `seconds` has as hours and minutes."""
    seen = seconds[~np.isnan(seconds)]
    drop, highest = -np.diff(seen).min(initial=0), seen.max()
    if not clock and drop > 0.8 * DAY:  # it starts again, at midnight or at the full hour
        clock = "hh:mm" if highest <= DAY else "mm:ss" if drop > 48 * 3600 else None
    # A stopwatch starts near 0. So does a whole day's log, but that ends near midnight.
    elapsed = highest > DAY or (seen.min() < 3600 and highest < 23 * 3600)
    chosen = clock or ("mm:ss" if elapsed else "hh:mm")
    seconds[~np.isnan(seconds)] = (
        _counted_on(seen, DAY) if chosen == "hh:mm" else _counted_on(seen / 60, 3600)
    )
    note = f"Times such as {example} are read as {CLOCKS[chosen]}."
    other = next(each for each in CLOCKS if each != chosen)
    doubt = (
        f"{note} The file cannot tell. If they are {CLOCKS[other]}, every time is wrong by a factor of 60, "
        f"so say which (--clock {other} on the command line)."
    )
    return Clock(_from_first(seconds), note, doubt="" if clock else doubt)


def read_clock(cells: Sequence[str], order: str | None, clock: str | None = None) -> Clock:
    """`order` is one of DATE_ORDERS, and `clock` one of CLOCKS."""
    seconds, dates, note, short_times = np.full(len(cells), np.nan), [], "", []
    known: dict[str | None, int] = {}
    zones: set[str | None] = {None}
    for at, cell in enumerate(cells):
        if match := _stamp(cell.strip()):
            seconds[at] = _seconds(match)
            zones.add(None if match["zone"] else match["zone_name"])
            if not (match["date"] or match["seconds"] or match["part"] or match["half"]):
                short_times.append(at)
        dates.append(known.setdefault(match and match["date"], len(known)))
    if len(zones) > 2:
        names = " and ".join(sorted(filter(None, zones)))
        return Clock(
            _from_first(seconds), "", f"Its time zone changes ({names}). Save the times in one zone."
        )
    if not any(known):
        seen = ~np.isnan(seconds)
        if short_times and len(short_times) == seen.sum():
            return _two_fields(seconds, cells[short_times[-1]].strip(), clock)
        if short_times and _is_a_stopwatch(seconds, short_times):
            seconds[short_times] /= 60
        turn = 3600 if np.all(seconds[seen] < 3600) else DAY
        seconds[seen] = _counted_on(seconds[seen], turn)
        return Clock(_from_first(seconds))
    short = any(date and SHORT_DATE.fullmatch(date) for date in known)
    readings = {}
    for each in [order] if order else DATE_ORDERS[: 3 if short else 2]:
        days, note = _days(list(known), each)
        readings[each] = _from_first(DAY * _from_first(days[dates]) + seconds)
    best, chosen, rivals = _likeliest(readings)
    if rivals:
        doubt = f"Dates such as {cells[0].strip()} could be {' or '.join(rivals)}."
        return Clock(best, "", f"{doubt} Choose the date order (--dates on the command line).")
    if chosen:
        note = f"Dates are read {chosen}: another order would give impossible dates or gaps."
    return Clock(best, note)


def _is_a_stopwatch(seconds: Array, short_times: list[int]) -> bool:
    """It goes from 59:59 to 1:00:00. A spreadsheet may instead leave out the seconds when they are 0."""
    other = seconds.copy()
    other[short_times] /= 60
    return _unevenness(other)[1] < _unevenness(seconds)[1]


def _days(dates: list[str | None], order: str) -> tuple[Array, str]:
    """Each date's day, and a note. A time without a date is on the day before a count of days begins."""
    days = np.array([_day(date, order) if date else np.nan for date in dates])
    first = np.fmin.reduce(days)
    if None not in dates or first not in (1, *SECOND_DAYS):
        return days, ""
    days[dates.index(None)] = first - 1
    return days, "The times pass 24:00, and are counted on."


def _likeliest(readings: dict[str, Array]) -> tuple[Array, str, list[str]]:
    """The best reading; its date order, if that matters; and the orders that tie, if any do."""

    def flaws(order: str) -> tuple[int, bool, float]:
        failures, gap = _unevenness(readings[order])
        steps = np.abs(np.diff(readings[order]))
        # Days that are taken for years are evenly spaced too, but no logger is that slow.
        return failures, bool(np.all(steps[steps > 0] >= 365 * DAY)), gap

    first, *others = readings.values()
    if all(np.array_equal(first, other, equal_nan=True) for other in others):
        return first, "", []
    found = {order: flaws(order) for order in readings}
    best = min(found, key=found.__getitem__)
    rivals = [
        order
        for order, each in found.items()
        if each[:2] == found[best][:2]
        and each[2] <= CLEARLY_UNEVEN * found[best][2]
        and not np.array_equal(readings[order], readings[best], equal_nan=True)
    ]
    return readings[best], best, sorted([best, *rivals]) if rivals else []


def unpacked(values: Array) -> Array | None:
    """Seconds since the first row, if the values are digits such as YYYYMMDDhhmmss or hhmmss; or None.

    As numbers these jump at every full minute, hour or month. They are known by the jumps going away.
    """
    if len(values) < 10 or not (
        0 <= values.min() <= values.max() < 1e14 and np.mean(np.diff(values) > 0) > 0.95
    ):
        return None
    digits = len(str(int(values.max())))
    if digits not in (5, 6, 8, 10, 12, 14):
        return None
    date, time = np.divmod(values * 10 ** (14 - digits if digits > 6 else 0), 1e6)
    hours, minutes, seconds = time // 1e4, time // 100 % 100, time % 100
    if hours.max() > 24 or max(minutes.max(), seconds.max()) >= 60:
        return None
    clock = 3600 * hours + 60 * minutes + seconds
    if digits > 6:
        dates, places = np.unique(date.astype(int), return_inverse=True)
        written = (f"{each // 10_000}-{each // 100 % 100}-{each % 100}" for each in dates.tolist())
        days = list(takewhile(np.isfinite, (_day(each, "") for each in written)))
        if len(days) < len(dates):
            return None
        clock += DAY * _from_first(np.array(days))[places]
    else:
        clock = _counted_on(clock, DAY)
    return _from_first(clock) if 2 * _unevenness(clock)[1] < _unevenness(values)[1] else None


def spread(time: Array) -> Array | None:
    """Even times for rows that come faster than their clock ticks; or None if they do not come so."""
    steps = np.diff(time)
    ticks = 1 + np.flatnonzero(steps > 0)  # the first row of each
    if len(ticks) < 3 or not np.all((steps >= 0) & (steps < LARGEST)) or np.mean(steps == 0) < 0.15:
        return None
    step, first = np.polyfit(ticks, time[ticks] - time[0], 1)
    even = time[0] + np.round(first + step * np.arange(len(time)), 9 - int(np.log10(step)))
    return even if np.abs(even - time)[ticks].max() < 1.5 * step else None


def _counted_on(seconds: Array, turn: int) -> Array:
    """For a clock that starts again after `turn` seconds."""
    return seconds + turn * np.cumsum(np.diff(seconds, prepend=0) < -0.8 * turn)


def _from_first(values: Array) -> Array:
    return np.round(values - values[np.argmax(~np.isnan(values))], 9)


def _unevenness(seconds: Array) -> tuple[int, float]:
    """How many cells failed, and the longest step over the typical one."""
    steps = np.abs(np.diff(seconds[~np.isnan(seconds)]))
    return int(np.isnan(seconds).sum()), float(
        steps.max() / np.median(steps[steps > 0])
    ) if steps.any() else 1.0

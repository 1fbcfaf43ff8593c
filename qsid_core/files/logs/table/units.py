"""Units, as files spell them."""

import re
import unicodedata

from qsid_core.base.time_units import seconds_in

BRACKETED = re.compile(r"(.+?)\s*[(\[（]([^()\[\]（）]{1,20})[)\]）]")
UNIT = re.compile(
    r"[(\[].*[)\]]|-|%|.*[°/^].*|deg ?[cf]?|[cfk]|[nμumk]?(?:s|v|a|w|m|n|g|pa|hz|bar|ω|ohm|nm|l)"
    r"|rpm|psi|db|rad|min|h|d|(?:minute|hour|day)s?|a\.u\.|sec"
    r"|(?:milli|micro)?(?:second|volt|amp|ampere|watt)s?|(?:count|step|bit|sample|newton)s?"
    r"|sequence|celsius|percent"
)
FREQUENCY = re.compile(
    r"(?P<prefix>[kmg]?)(?:hz|hertz|sps"
    r"|(?:s|sa|samples?|scans?|readings?|points?|pts)? ?(?:/|per) ?(?P<per>\w+))?"
)
TIME_WITH_UNIT = re.compile(r"(?:t|time|timestamp|elapsed|zeit)[_/ ]+(\w+)", re.IGNORECASE)
TIMERS = {"millis": "ms", "micros": "us"}  # a sketch names the column after the function that it calls
TIME_WORDS = {"time", "timestamp", "datetime", "date", "datum", "zeit", "elapsed", "uptime", "clock", "ticks"}
LABVIEW_TIME = "X_Value"
TIME_NAMES = {"t", "ts", "ms", "us", LABVIEW_TIME}  # only as the whole name


def folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().casefold()


def _words(header: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header[:200]).lower())


def names_time(header: str) -> bool:
    """A capital T alone is more often a temperature."""
    return header in TIME_NAMES or any(word in TIME_WORDS or word in TIMERS for word in _words(header))


def is_unit(cell: str) -> bool:
    return bool(UNIT.fullmatch(folded(cell)[:30]))


def in_seconds(unit: str) -> float | None:
    return seconds_in(folded(unit))


def in_hertz(unit: str) -> float | None:
    """Of Hz, kSa/s, "samples per minute" and the like."""
    match = FREQUENCY.fullmatch(folded(unit))
    if not match or not (per := in_seconds(match["per"] or "s")):
        return None
    return (1e-3 if unit == "mHz" else {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}[match["prefix"]]) / per


def unit_in(header: str) -> str:
    """As in "Force (N)" or "time_ms". The 0 in "gyro[0]" is an index."""
    if match := BRACKETED.fullmatch(header[:200]):
        return "" if re.fullmatch(r"[\d, ]+", match[2]) else match[2]
    if header == LABVIEW_TIME:
        return "s"
    if timers := [TIMERS[word] for word in _words(header) if word in TIMERS and "/" not in header]:
        return timers[0]
    match = TIME_WITH_UNIT.fullmatch(header)
    return match[1] if match and in_seconds(match[1]) else ""

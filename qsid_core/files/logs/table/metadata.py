"""A sample time given in words above or beside the data. One whose unit is not known is never guessed."""

import re
import unicodedata
from collections.abc import Iterator
from itertools import pairwise

from .cells import number
from .lines import Row
from .units import folded, in_hertz, in_seconds

PERIOD = (
    r"delta[ _]?[xt]|(?:sampl(?:e|ing)|abtast)[ _]?(?:intervall?|period|time|zeit)|time[ _]?step|dt|ts"
    # Another word before these makes them something else, such as a calibration interval.
    r"|(?:(?:log(?:ging)?|record(?:ing)?|scan|storage|measurement|time|data|x)[ _]?|(?<![a-z][ _]))"
    r"(?:interval|increment)"
)
RATE = r"(?:sampl(?:e|ing)|abtast)[ _]?(?:rate|freq(?:uency|uenz)?)|scan rate|fs"
STATEMENT = re.compile(
    rf"(?<![a-z])(?:(?P<period>{PERIOD})|{RATE})"
    r"(?:[ _]*[(\[](?P<bracketed>[^)\]]{1,20})[)\]]|(?: in |_)(?P<suffix>[a-zμ/]+))?[\s:=,;]+(?=[+.]?\d)",
    re.IGNORECASE,
)
AMOUNT = re.compile(
    r"(?P<value>\+?(?:[1-9]\d{0,2}(?:[ ,.']\d{3})+(?:[.,]\d+)?|\d*[.,]?\d+)(?:e[+-]?\d+)?)(?!\d|[:/.,-]\d)"
    # A word before a colon starts the next statement.
    r"(?P<gap>[ \t,;]*)[(\[]?(?P<unit>(?:[a-zμ]* ?(?:/|per ) ?)?[a-zμ]++(?! *[:=]))? *",
    re.IGNORECASE,
)
DURATION = re.compile(r"(\d\d?):(\d\d):(\d\d(?:\.\d+)?)(?![\d:])")
LONGEST = 1e8  # seconds; more is a timestamp


def stated_sample_time(rows: list[Row], separator: str, decimal: str) -> tuple[float | None, list[str]]:
    """In seconds, with any note."""
    unclear = []
    for line, phrase in _phrases(rows, separator):
        for match in STATEMENT.finditer(phrase):
            seconds = _seconds(match, decimal)
            if seconds and 1e-15 < seconds < LONGEST:
                return float(f"{seconds:.12g}"), []
            unclear.append(line)
    return None, [
        f"Row {at} may give a sample time, but it was not understood and is not used." for at in unclear[:1]
    ]


def _phrases(rows: list[Row], separator: str) -> Iterator[tuple[int, str]]:
    """With tabs between cells. A value may stand to the right of its name, or under it."""
    for row in rows:
        phrase = (" " if separator == " " else "\t").join(row.cells) if row.comment is None else row.comment
        phrase = unicodedata.normalize("NFKC", phrase[:2000])
        yield row.line, re.sub(r"([:=] *\d+)\t(?=\d)", r"\1,", phrase) if separator == "," else phrase
    for above, below in pairwise(rows):
        for name, value in zip(above.cells, below.cells, strict=False):
            if folded(name).endswith("increment"):
                yield below.line, f"{name}\t{value}"[:2000]


def _seconds(statement: re.Match[str], decimal: str) -> float | None:
    """The unit decides between a rate and a period, since loggers also write "Sampling rate: 5 min"."""
    phrase, end = statement.string, statement.end()
    if clock := DURATION.match(phrase, end):
        of_day = (statement["period"] or "").lower().endswith(("time", "zeit", "ts", "dt"))
        return None if of_day else 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3])
    amount = AMOUNT.match(phrase, end)
    if not amount or not (value := _value(amount, decimal)):
        return None
    unit = statement["bracketed"] or statement["suffix"] or _unit(amount)
    if size := in_seconds(unit):
        seconds, end = value * size, amount.end()
        while (more := AMOUNT.match(phrase, end)) and (smaller := in_seconds(_unit(more)) or size) < size:
            seconds, size, end = seconds + _value(more, decimal) * smaller, smaller, more.end()  # 1 min 30 s
        return seconds
    if statement["period"] and len(unit) < 2:
        return None if unit else value
    return 1 / (value * size) if (size := in_hertz(unit)) else None


def _unit(amount: re.Match[str]) -> str:
    """What follows in the next cell is a unit only if it stands alone, and is known or short."""
    unit: str = amount["unit"] or ""
    if not amount["gap"].strip(" "):
        return unit
    alone = amount.string[amount.end() :][:1] in "\t,;)]"
    return unit if alone and (in_seconds(unit) or in_hertz(unit) or len(unit) < 5) else ""


def _value(amount: re.Match[str], decimal: str) -> float:
    return number(amount["value"], decimal) or number(amount["value"], "," if decimal == "." else ".") or 0.0

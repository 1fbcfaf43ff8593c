"""Units, and a sample time given in words above or beside the data."""

import re
from itertools import pairwise

from .cells import number
from .lines import Row
from .table import folded

SECONDS = {"ns": 1e-9, "us": 1e-6, "μs": 1e-6, "ms": 1e-3, "msec": 1e-3, "s": 1.0, "sec": 1.0, "second": 1.0}
SECONDS |= {
    "millisecond": 1e-3,
    "microsecond": 1e-6,
    "min": 60.0,
    "minute": 60.0,
    "h": 3600.0,
    "hour": 3600.0,
}
HERTZ = {
    prefix + unit: size
    for prefix, size in {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}.items()
    for unit in ("hz", "s/s", "sa/s", "sps")
}
UNIT = re.compile(
    r"[(\[].*[)\]]|-|%|.*[°/^].*|deg ?[cf]?|[cfk]|[nμumk]?(?:s|v|a|w|m|n|g|pa|hz|bar|ω|ohm|nm|l)"
    r"|rpm|psi|db|rad|min|h|a\.u\.|sec|(?:milli|micro)?(?:second|volt|amp|ampere|watt)s?|(?:count|step|bit|sample|newton)s?"
    r"|sequence|celsius|percent"
)
PERIOD = (
    r"delta[ _]?[xt]|sampl(?:e|ing)[ _]?(?:interval|period|time)|time[ _]?step|x?increment|interval|dt|ts"
)
RATE = r"sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|scan rate|fs"
STATEMENT = re.compile(
    rf"(?<![a-z])(?:(?P<period>{PERIOD})|{RATE})[ _]*(?:[(\[](?P<before>[^)\]]{{1,12}})[)\]])?[\s:=]+"
    r"(?P<value>\+?\d*[.,]?\d+(?:e[+-]?\d+)?)(?![\d:/.,-]\d|\d)[ \t]*(?P<after>[a-zμ/]*)"
)


def is_unit(cell: str) -> bool:
    return bool(UNIT.fullmatch(folded(cell)[:30]))


def in_seconds(unit: str) -> float | None:
    unit = folded(unit)
    return SECONDS.get(unit, SECONDS.get(unit.removesuffix("s")))


def stated_sample_time(rows: list[Row], decimal: str) -> float | None:
    """In seconds. A value may stand to the right of its name, or under it."""
    phrases = ["\t".join(row.cells) if row.comment is None else row.comment for row in rows]
    for above, below in pairwise(rows):
        pairs = zip(above.cells, below.cells, strict=False)
        phrases += [f"{name}\t{value}" for name, value in pairs if folded(name).endswith("increment")]
    for phrase in phrases:
        if match := STATEMENT.search(folded(phrase[:2000])):
            value = number(match["value"], decimal) or number(match["value"], "," if decimal == "." else ".")
            unit = match["before"] or match["after"]
            if value and 1e-15 < value < 1e15:
                seconds = (
                    value * (in_seconds(unit) or 1) if match["period"] else 1 / value / HERTZ.get(unit, 1)
                )
                return float(f"{seconds:.12g}")
    return None

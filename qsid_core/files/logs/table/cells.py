"""Cells as numbers, however they are spelled."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.data.record import SWITCH_WORDS

from .clocks import is_stamp
from .units import is_unit

OUTAGES = {"unavailable", "unknown"}
MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "---", "?", *OUTAGES}
SWITCHES = {word: value for word, value in SWITCH_WORDS.items() if len(word) > 1}


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+)"
    return re.compile(rf"[+-]?(?:(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[ed][+-]?\d+)?|inf|infinity)")


NUMBERS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


WRAPPED = re.compile(
    r"([^\W\d][\w ]{0,30}[:=])? *([-+−]?(?:\d[\d.,]*|[.,]\d+)(?:e[-+]?\d+)?|nan)"
    r" *([^\d\s,;:=/-][^\s,;:=]{0,8})?",
    re.IGNORECASE,
)


def tidy(cell: str) -> str:
    """Lower case, with plain digits and spaces, and any minus sign in front."""
    cell = cell.strip().lower()
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-")
    if cell[-1:] in ("-", ")") and (match := re.fullmatch(r"\((\d[\d., ]*)\)|(\d[\d., ]*)-", cell)):
        return "-" + (match[1] or match[2])
    return cell


def number(cell: str, decimal: str) -> float | None:
    """NaN for a missing value, and None for text."""
    cell = tidy(cell)
    if cell in MISSING:
        return np.nan
    if len(cell) > 400 or not NUMBERS[decimal].fullmatch(cell):
        return SWITCHES.get(cell)
    return float(re.sub(rf"[^\w+\-{decimal}]", "", cell).replace(",", ".").replace("d", "e"))


def kind_of(cell: str) -> str:
    """ "missing", "value" or "text"."""
    tidied = tidy(cell)
    if tidied in MISSING:
        return "missing"
    short = len(cell) < 400
    value = short and (
        tidied in SWITCHES or any(p.fullmatch(tidied) for p in NUMBERS.values()) or is_stamp(tidied)
    )
    return "value" if value else "text"


def wrapping_of(cell: str) -> tuple[str, str, str] | None:
    """The name, number and unit of a cell such as "u:0.5" or "21 °C", which has at least one of the two."""
    match = WRAPPED.fullmatch(cell.strip()) if len(cell) < 80 else None
    if not match or not (is_unit(match[3]) and not is_stamp(cell.strip()) if match[3] else match[1]):
        return None
    return match[1] or "", match[2], match[3] or ""


def decimal_evidence(cells: Sequence[str]) -> tuple[str | None, str | None]:
    """The decimal mark that the cells prove, if any; or else a cell whose value depends on the mark."""
    doubtful = None
    for cell in cells:
        if ("," in cell or "." in cell) and len(cell) < 400:
            marks = [mark for mark, pattern in NUMBERS.items() if pattern.fullmatch(tidy(cell))]
            if len(marks) == 1:
                return marks[0], None
            doubtful = doubtful or (cell.strip() if marks else None)
    return None, doubtful


def read_numbers(cells: Sequence[str], decimal: str) -> tuple[Array, int | None]:
    """The values, and the index of the first cell that is text."""
    joined = "\0".join(cells)
    if "_" not in joined and ("." not in joined or decimal == "."):
        with suppress(ValueError):  # the usual case, ten times as fast
            plain = cells if decimal == "." else joined.replace(",", ".").split("\0")
            return np.array([cell or "nan" for cell in plain], dtype=float), None
    read = lru_cache(10_000)(number)
    values = [read(cell, decimal) for cell in cells]
    return np.array(values, dtype=float), values.index(None) if None in values else None

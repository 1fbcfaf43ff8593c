"""Rows of a file as text, such as "12, 202-321"."""

import re
from collections.abc import Iterable

import numpy as np

from .errors import InputError
from .limits import MOST_ROWS, check_count

LAST_ROW = 10**9
MOST_NAMED = 12  # ranges in one message
RANGE = re.compile(r"([0-9]{1,10})(?:-([0-9]{1,10}))?")


def parse_rows(text: str) -> tuple[int, ...]:
    """Rows and ranges with commas or spaces between them, as rising numbers. A range includes both ends."""
    joined = re.sub(r" ?(?:-|–|\bto\b) ?", "-", " ".join(text.strip(" []()").split()))
    ranges = sorted(_range(word) for word in joined.replace(",", " ").split())
    rows: list[int] = []
    for first, last in ranges:
        new = range(max(first, rows[-1] + 1 if rows else 1), last + 1)
        check_count(len(rows) + len(new), MOST_ROWS, "missing rows", "Fit on a range of time instead.")
        rows.extend(new)
    return tuple(rows)


def _range(word: str) -> tuple[int, int]:
    if not (match := RANGE.fullmatch(word)):
        raise InputError(
            f"The missing rows must be whole numbers or ranges, as in 12, 202-321; not {word!r}."
        )
    first, last = int(match[1]), int(match[2] or match[1])
    if first > last:
        raise InputError(f"The range of rows {word} runs backwards. Write {last}-{first}.")
    if first < 1 or last > LAST_ROW:
        raise InputError(f"A row number must be from 1 to {LAST_ROW:,}, not {word}.")
    return first, last


def ranges_of(rows: Iterable[int]) -> list[tuple[int, int]]:
    """The first and last of each run of consecutive rows."""
    unique = np.unique(np.fromiter(rows, int))
    if not len(unique):
        return []
    breaks = np.diff(unique) > 1
    firsts, lasts = unique[np.append(True, breaks)], unique[np.append(breaks, True)]
    return list(zip(firsts.tolist(), lasts.tolist(), strict=True))


def rows_text(rows: Iterable[int]) -> str:
    """What `parse_rows` reads back."""
    return ", ".join(_text(*each) for each in ranges_of(rows))


def named_rows(rows: Iterable[int]) -> str:
    """For a message: "row 12", or "rows 12, 202-321"."""
    ranges = ranges_of(rows)
    more = sum(last - first + 1 for first, last in ranges[MOST_NAMED:])
    text = ", ".join(_text(*each) for each in ranges[:MOST_NAMED])
    return f"row{'s' * (not text.isdigit())} {text}" + (f" and {more:,} more" if more else "")


def _text(first: int, last: int) -> str:
    return str(first) if first == last else f"{first}-{last}"

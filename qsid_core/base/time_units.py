"""Units of time."""

import math

SECONDS = {
    word: size
    for words, size in {
        "ps psec picosecond": 1e-12,
        "ns nsec nanosecond": 1e-9,
        "us μs usec μsec microsecond": 1e-6,
        "ms msec millisecond": 1e-3,
        "s sec second": 1.0,
        "min minute": 60.0,
        "h hr hour": 3600.0,
        "d day": 86_400.0,
    }.items()
    for word in words.split()
}


def seconds_in(unit: str) -> float | None:
    """None unless it is a unit of time."""
    word = unit.strip().casefold()
    return SECONDS.get(word) or SECONDS.get(word.removesuffix("s"))


def unit_in_words(seconds: float | None) -> str:
    """As "minutes", for the unit of that length; empty if there is none. It holds no text of a user's."""
    names = [word for word, size in SECONDS.items() if seconds and math.isclose(size, seconds)]
    return f"{names[-1]}s" if names else ""


def to_seconds_if_short(unit: str) -> float:
    """The factor that takes a time to the unit of gains and formulas: seconds, if `unit` is shorter."""
    return min(seconds_in(unit) or 1.0, 1.0)

"""Units of time."""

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
        "day": 86_400.0,
    }.items()
    for word in words.split()
}


def seconds_in(unit: str) -> float | None:
    """None unless it is a unit of time."""
    word = unit.strip().casefold()
    return SECONDS.get(word) or SECONDS.get(word.removesuffix("s"))

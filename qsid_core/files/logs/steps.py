"""The repairs' names, each of which `keep` undoes, and the runner that makes every repair."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from typing import Any, TypeVar

from qsid_core.base.checks import one_of

V = TypeVar("V", bound=Any)  # a frozen dataclass with `notes` and `repairs`
# A name, and a function that returns a new value with its notes added, or the same one if it has nothing to
# do. A step with no name cannot be undone.
Step = tuple[str, Callable[[V], V]]

# The reader makes these, before any column is chosen.
TABLE_REPAIRS = {
    "milliseconds": "Milliseconds joined to their time",
    "segments": "Segments joined",
    "packed-times": "Digits read as dates or times",
    "rollover": "Timer counted on",
    "day-numbers": "Day numbers read as dates",
    "pivot": "A column made for each sensor",
    "stray-words": "Words among numbers left out",
    "join": "Series joined on time",
}
REPAIRS = TABLE_REPAIRS | {
    "error-codes": "Error codes left out",
    "wraps": "Wrapped counts or angles unwrapped",
    "frozen": "Frozen output left out",
    "input-gaps": "Missing inputs bridged",
    "timeless": "Rows without a time left out",
    "newest-first": "Rows reversed",
    "doubles": "Doubled rows left out",
    "shared-times": "Rows that share a time spaced evenly",
    "repeated-times": "Repeated times left out",
    "held-rows": "Values held between rows",
}


def repairs_named(keep: str | Collection[str]) -> tuple[str, ...]:
    """In their usual order. Raises InputError for an unknown name."""
    names = [keep] if isinstance(keep, str) else list(keep)
    for name in names:
        one_of(name, "A repair to undo", REPAIRS)
    return tuple(name for name in REPAIRS if name in names)


def repaired(value: V, steps: Iterable[Step[V]], keep: Collection[str]) -> V:
    """After each step that is not named in `keep`, with the names of those that changed something."""
    for name, step in steps:
        if name not in keep and (changed := step(value)) is not value:
            value = (
                replace(changed, repairs=tuple(dict.fromkeys((*value.repairs, name)))) if name else changed
            )
    return value

"""The repairs that may be made to a log. Each is undone by its name in `keep`."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

from qsid_core.base.checks import one_of

from .draft import Draft
from .error_codes import drop_error_codes
from .freezes import drop_frozen_outputs
from .input_gaps import bridge_inputs
from .ordering import (
    drop_doubles,
    drop_repeated_times,
    drop_timeless_rows,
    hold_between_rows,
    put_oldest_first,
    space_shared_times,
)
from .rollovers import unwrap_output

Step = Callable[[Draft], Draft]  # it returns the same draft if there is nothing to repair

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

# In order: first the rows, then their values, and then the rows between them.
STEPS: dict[str, Step] = {
    "timeless": drop_timeless_rows,
    "newest-first": put_oldest_first,
    "doubles": drop_doubles,
    "shared-times": space_shared_times,
    "repeated-times": drop_repeated_times,
    "error-codes": drop_error_codes,
    "wraps": unwrap_output,
    "input-gaps": bridge_inputs,
    "held-rows": hold_between_rows,
}
# After the user's own missing rows, which may hold a freeze already.
LAST_STEPS: dict[str, Step] = {"frozen": drop_frozen_outputs}


def repairs_named(keep: str | Collection[str]) -> tuple[str, ...]:
    """In their usual order. Raises InputError for an unknown name."""
    names = [keep] if isinstance(keep, str) else list(keep)
    for name in names:
        one_of(name, "A repair to undo", REPAIRS)
    return tuple(name for name in REPAIRS if name in names)


def repaired(draft: Draft, steps: Mapping[str, Step], keep: Collection[str]) -> Draft:
    """After each step that is not named in `keep`, with the names of those that changed something."""
    for name, step in steps.items():
        if name not in keep and len(draft.y) and (changed := step(draft)) is not draft:
            draft = replace(changed, repairs=(*draft.repairs, name))
    return draft

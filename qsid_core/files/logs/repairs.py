"""The repairs that `select` may make to a log. Each is undone by its name in `Selection.keep`."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

from .draft import Draft
from .error_codes import drop_error_codes
from .freezes import drop_frozen_outputs
from .input_gaps import bridge_inputs
from .ordering import (
    drop_doubles,
    drop_repeated_times,
    hold_between_rows,
    put_oldest_first,
    space_shared_times,
)
from .rollovers import unwrap_output

Step = Callable[[Draft], Draft]  # it returns the same draft if there is nothing to repair

REPAIRS = {
    "error-codes": "Error codes left out",
    "wraps": "Wrapped counts or angles unwrapped",
    "frozen": "Frozen output left out",
    "input-gaps": "Missing inputs bridged",
    "newest-first": "Rows reversed",
    "doubles": "Doubled rows left out",
    "shared-times": "Rows that share a time spaced evenly",
    "repeated-times": "Repeated times left out",
    "held-rows": "Values held between rows",
}

# In order: first the rows, then their values, and then the rows between them.
STEPS: dict[str, Step] = {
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


def repaired(draft: Draft, steps: Mapping[str, Step], keep: Collection[str]) -> Draft:
    """After each step that is not named in `keep`, with the names of those that changed something."""
    for name, step in steps.items():
        if name not in keep and len(draft.y) and (changed := step(draft)) is not draft:
            draft = replace(changed, repairs=(*draft.repairs, name))
    return draft

"""Every repair, in its order."""

from collections.abc import Callable

from qsid_core.files.logs.steps import Step
from qsid_core.files.logs.table.table import Table
from qsid_core.files.logs.table.words import read_words

from . import counters, ordering
from .channels import join_channels
from .draft import Draft
from .error_codes import drop_error_codes
from .freezes import drop_frozen_outputs
from .holding import hold_sparse_inputs
from .input_gaps import bridge_inputs
from .marked import drop_missing, drop_switch_words
from .pivot import pivot
from .rollovers import unwrap_output
from .segments import join_segments
from .sparse import mark_sparse
from .strays import blank_strays

# Before any column is chosen: first the times, and then the columns' shape.
TABLE_STEPS: tuple[Step[Table], ...] = (
    ("segments", join_segments),
    ("packed-times", counters.read_packed_times),
    ("rollover", counters.count_on),
    ("day-numbers", counters.read_day_numbers),
    ("", counters.doubt_day_numbers),
    ("", counters.with_epoch_units),
    ("pivot", pivot),
    ("", read_words),
    ("stray-words", blank_strays),
    ("join", join_channels),
    ("join", mark_sparse),
)


def _with_rows(step: Callable[[Draft], Draft]) -> Callable[[Draft], Draft]:
    """A draft that has lost all its rows is left for the record to refuse."""
    return lambda draft: step(draft) if len(draft.y) else draft


# Of the chosen columns: first the rows, then their values, and then the rows between them.
DRAFT_STEPS: tuple[Step[Draft], ...] = tuple(
    (name, _with_rows(step))
    for name, step in (
        ("", ordering.drop_blank_rows),
        ("stray-words", drop_switch_words),
        ("", hold_sparse_inputs),
        ("timeless", ordering.drop_timeless_rows),
        ("newest-first", ordering.put_oldest_first),
        ("doubles", ordering.drop_doubles),
        ("shared-times", ordering.space_shared_times),
        ("repeated-times", ordering.drop_repeated_times),
        ("error-codes", drop_error_codes),
        ("wraps", unwrap_output),
        ("input-gaps", bridge_inputs),
        ("held-rows", ordering.hold_between_rows),
        ("", drop_missing),  # the user's own rows, which may hold a freeze already
        ("frozen", drop_frozen_outputs),
    )
)

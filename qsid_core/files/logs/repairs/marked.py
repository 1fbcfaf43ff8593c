"""Outputs that the file or the user marks as no readings."""

from dataclasses import replace

import numpy as np

from qsid_core.base.errors import InputError
from qsid_core.base.rows import named_rows, ranges_of

from .draft import Draft

MISSING = "Treated as missing"


def drop_switch_words(draft: Draft) -> Draft:
    if not (rows := draft.output.switched):
        return draft
    note = f"Words such as on or off in {draft.output.name} count as missing: {named_rows(rows)}."
    return draft.without_outputs(np.isin(draft.rows, rows)).noted(note)


def drop_missing(draft: Draft) -> Draft:
    """A range may take in lines that hold no data, but not only those."""
    if not (missing := draft.missing):
        return draft
    rows = np.sort(draft.table.rows)
    firsts, lasts = np.transpose(ranges_of(missing))
    if (empty := np.searchsorted(rows, firsts) == np.searchsorted(rows, lasts, "right")).any():
        unknown = named_rows(range(firsts[empty][0], lasts[empty][0] + 1))
        raise InputError(f"There are no data in {unknown}. Count rows as lines of the file.")
    note = f"{MISSING}: the output in {named_rows(rows[np.isin(rows, missing)])}."
    marked = np.isin(draft.rows, missing)
    withheld = dict(zip(draft.rows[marked].tolist(), draft.y[marked].tolist(), strict=True))
    return replace(draft, withheld=withheld).without_outputs(marked).noted(note)

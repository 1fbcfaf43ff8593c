"""Inputs with missing values. A gap is bridged; if the bridge is a guess, the outputs that feel it go."""

from dataclasses import replace

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.numerics.runs import covered, true_runs

from .draft import Draft
from .plausibility import WINDOW, held

# A bridge is safe if, tried on the known rows, it would miss by little this often.
SAFE_SHARE, SMALL_MISS = 0.9, 0.05  # the miss is a share of the input's range
LONGEST_SAFE = 20  # rows
# A wrong bridge is a pulse. One of a single row shows only in a plant that is fast enough to forget it soon.
ROWS_PER_MISSING = 10
SETTLING = 3  # times the output's correlation time, as a first-order plant settles in three time constants
MOST_LOST = 0.5  # of the outputs. If more would go, the input is simply logged less often than they are.


def bridge_inputs(draft: Draft) -> Draft:
    known = ~np.isnan(draft.u)
    if known.all() or not known.any(axis=0).all():
        return draft
    if first := int(known.argmax(axis=0).max()):
        note = f"Left out, because the input is not yet known: {draft.named(np.arange(first))}."
        u = draft.u.copy()
        u[first] = [held(values[: first + 1])[-1] for values in u.T]
        draft = replace(draft, u=u).take(np.arange(first, len(u))).noted(note)
    for at in np.flatnonzero(np.isnan(draft.u).any(axis=0)).tolist():
        draft = _bridged(draft, at)
    return draft


def _bridged(draft: Draft, at: int) -> Draft:
    u, count = draft.u[:, at], len(draft.y)
    missing = np.isnan(u)
    starts, ends = true_runs(missing)
    glides = np.mean(np.diff(u[~missing], append=np.inf) != 0) > 0.5 and _bridges_well(u, 1, True)
    filled = np.interp(np.arange(count), np.flatnonzero(~missing), u[~missing]) if glides else held(u)
    lengths = ends - starts
    safe = [n for n in np.unique(lengths[lengths <= LONGEST_SAFE]) if _bridges_well(u, int(n), glides)]
    unchanged = filled[starts] == filled[np.minimum(ends, count - 1)]
    guessed = ~(np.isin(lengths, safe) & (glides | unchanged))
    memory = np.minimum(ROWS_PER_MISSING * lengths, _memory(draft.y))
    seen = ~np.isnan(draft.y)
    lost = covered(starts[guessed], (ends + memory)[guessed], count) & seen
    how = "bridged by a straight line" if glides else "held at its last value"
    note = f"The input {draft.input_names[at]!r} is missing in {draft.named(missing)}, and was {how}."
    draft = draft.with_input(at, filled)
    if lost.sum() > MOST_LOST * seen.sum():
        return draft.noted(f"{note} Most outputs depend on those rows, so all were kept.")
    if not lost.any():
        return draft.noted(f"{note} No output was left out.")
    note += f" It may have moved meanwhile, so the output was left out in {draft.named(lost)}."
    return draft.without_outputs(lost).noted(note)


def _bridges_well(u: Array, length: int, glides: bool) -> bool:
    """Whether the middle of a gap of this length could be told from its two sides, where it is known."""
    u, half = u[: 10 * WINDOW], (length + 1) // 2
    before, middle, after = u[: -2 * half], u[half:-half], u[2 * half :]
    misses = np.abs((before + after) / 2 - middle)
    misses = misses[~np.isnan(misses) & (glides | (before == after))]
    return len(misses) > 0 and bool(np.mean(misses <= SMALL_MISS * np.ptp(held(u))) >= SAFE_SHARE)


def _memory(y: Array) -> int:
    """Roughly how many rows the plant takes to forget an input. At most a tenth of the log."""
    y = held(y[:WINDOW])
    products = np.fft.irfft(np.abs(np.fft.rfft(y - y.mean(), 2 * len(y))) ** 2)[: len(y)]
    return max(min(SETTLING * int(np.argmax(products < products[0] / np.e)), len(y) // 10), ROWS_PER_MISSING)

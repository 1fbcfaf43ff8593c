"""Values that stand for "no reading", such as a probe's 85 and -127 or a historian's -9999.

No value is a code by itself. The signal must leap to it and back, as it does nowhere else, and the other
columns must not bear it out. A true 85, or a limit at which the sensor saturates, is reached step by step.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qsid_core.base.checks import LARGEST, Array
from qsid_core.numerics.runs import covered, true_runs

from .draft import Draft
from .plausibility import advantage, around, follows_an_input, held, surprises

PROBES = (85, -127, 185, -196.6)  # a DS18B20 just powered and unplugged, in °C and in °F
NINES = (99.9, 99.99, 999, 999.25, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 9.9e37, 9.91e37)
INTEGER_LIMITS = (32767, -32767, -32768, 65535, 3276.7, -3276.8, 6553.5, 2**31 - 1, -(2**31), 2**32 - 1)
USUAL_CODES = np.array([*PROBES, *NINES, *(-each for each in NINES), -99, *INTEGER_LIMITS])
MOST_CODES = 3  # other values at each end of a column's range
# The leap, in the signal's largest steps. A value that is no usual code needs twice the evidence.
USUAL_LEAP, OTHER_LEAP = 3.0, 6.0
FAR = 20.0  # times the range of the readings. Nearer, one odd value is left to the fit's `wild-samples`.
MANY_LEVELS = 8  # with fewer, a distant value that recurs may just be one more level
# Twice a log likelihood. Chance gives an input's 12 weights this much about once in 10,000 tries.
CLEAR = 40.0
MOST_CODED = 0.15  # of an input's rows. A value that is held for longer is one of its settings.
UNEXPLAINED = 0.5  # of the leap to a code, by the input and the output's past


@dataclass(frozen=True, eq=False)
class Suspect:
    """A value that a column leaps to, in the rows that are `marked`."""

    value: float
    marked: Array
    glaring: bool  # a usual code, and far from every reading

    @property
    def unmistakable(self) -> bool:
        """A large positive value might still be a pulse."""
        return self.glaring and not -99 < self.value <= LARGEST


def drop_error_codes(draft: Draft) -> Draft:
    """Codes become missing values. The inputs are judged by an output that has no suspect left in it."""
    outputs = list(_suspects(draft.y))
    trusted = draft.y if not outputs else np.where(np.any([s.marked for s in outputs], 0), np.nan, draft.y)
    for at, name in enumerate(draft.input_names):
        suspects = list(_suspects(draft.u[:, at]))
        for each in [each for each in suspects if _had_no_effect(each, suspects, draft.u, at, trusted)]:
            draft = draft.with_input(at, np.where(each.marked, np.nan, draft.u[:, at])).noted(
                f"The input {name!r} is {each.value:.10g} in {draft.named(each.marked)}, which was taken "
                "for an error code, and so for a missing value."
            )
    for each in outputs:
        if each.unmistakable or not _explained(each, draft.u, draft.y):
            draft = draft.without_outputs(each.marked).noted(
                f"Left out, as an error code: the output {each.value:.10g} in {draft.named(each.marked)}."
            )
    return draft


def _suspects(values: Array) -> Iterator[Suspect]:
    levels = np.unique(values)
    for value in levels[np.abs(levels) > LARGEST]:  # such as inf
        yield Suspect(value, values == value, True)
    levels = levels[np.abs(levels) <= LARGEST]
    doubted = np.union1d(np.intersect1d(levels, USUAL_CODES), _outlying(levels))
    if not 0 < len(doubted) < len(levels):
        return
    levels = levels[~np.isin(levels, doubted)]
    readings = np.flatnonzero((np.abs(values) <= LARGEST) & ~np.isin(values, doubted))
    step, span = _largest_step(values, readings, levels), np.ptp(levels)
    for value in doubted:
        marked, usual = values == value, value in USUAL_CODES
        outside = max(levels[0] - value, value - levels[-1])
        far = outside > FAR * span
        if span == 0:  # two levels, as of a switch; but no switch is off at -999
            if usual and value <= -999:
                yield Suspect(value, marked, True)
        elif usual or far or (marked.sum() > 1 and len(levels) >= MANY_LEVELS):
            # For a value that is neither usual nor far, every spike in the readings counts as a step.
            plain = step if usual or far else max(step, _largest_spike(values, readings))
            starts, ends = true_runs(marked)
            after = np.searchsorted(readings, starts)
            sides = values[readings[np.clip([after - 1, after], 0, len(readings) - 1)]]
            leaps = np.abs(sides - value).min(axis=0) > (USUAL_LEAP if usual else OTHER_LEAP) * plain
            leaps &= ((after > 0) & (after < len(readings))) | (outside > step)  # one side is not enough
            if leaps.any():  # a code that the readings come near may also be true in some rows
                marked = marked if outside > step else covered(starts[leaps], ends[leaps], len(values))
                yield Suspect(value, marked, bool(usual and far))


def _outlying(levels: Array) -> Array:
    """The few values at either end that a wide gap parts from the rest."""
    count, gaps = min(MOST_CODES, len(levels) - 2), np.diff(levels)
    if count < 1:
        return levels[:0]
    # The gap must be wide for the sensor, and for the readings' range, or a normal tail would have one.
    inner = levels[count:-count]
    wide = OTHER_LEAP * gaps.min() if len(inner) < 2 else max(OTHER_LEAP * gaps.min(), np.ptp(inner) / 4)
    low, high = (np.flatnonzero(each[: min(count, len(gaps) // 2)] > wide) for each in (gaps, gaps[::-1]))
    return np.append(levels[: low.max(initial=-1) + 1], levels[len(levels) - high.max(initial=-1) - 1 :])


def _largest_step(values: Array, readings: Array, levels: Array) -> float:
    """At least one level. A running median of three keeps a lone spike from hiding the codes."""
    before, now, after = values[readings[:-2]], values[readings[1:-1]], values[readings[2:]]
    smooth = np.clip(now, np.minimum(before, after), np.maximum(before, after))
    if len(smooth) < 2 or len(levels) < 2:
        return np.inf
    apart = np.diff(readings[1:-1])  # the signal moves on while it is not read
    steps = np.abs(np.diff(smooth)) / np.maximum(apart / np.median(apart), 1)
    return float(max(steps.max(), np.diff(levels).min()))


def _largest_spike(values: Array, readings: Array) -> float:
    return float(np.abs(np.diff(values[readings]))[np.diff(readings) == 1].max(initial=0.0))


def _explained(suspect: Suspect, u: Array, y: Array) -> bool:
    """Whether the input drove the output to this value, as it may when the plant is fast."""
    near = around(int(np.argmax(suspect.marked)))
    marked, u, y = suspect.marked[near], u[near], y[near]
    if follows_an_input(marked, u):
        return True
    entries = 1 + np.flatnonzero(marked[1:] & ~marked[:-1])
    leaps = np.abs(suspect.value - held(y)[entries - 1])
    return bool(len(entries) and np.all(np.abs(surprises(u, y)[entries]) < UNEXPLAINED * leaps))


def _had_no_effect(suspect: Suspect, suspects: list[Suspect], u: Array, at: int, y: Array) -> bool:
    """An input may leap as it likes. So the output must show that the plant never got this value."""
    if suspect.unmistakable:
        return True
    near = around(int(np.argmax(suspect.marked)))
    marked, y, without = suspect.marked[near], y[near], u[near].copy()
    if np.isnan(y).all() or (not suspect.glaring and suspect.marked.mean() > MOST_CODED):
        return False
    without[:, at] = held(np.where(np.any([each.marked[near] for each in suspects], 0), np.nan, u[near, at]))
    as_written = without.copy()
    as_written[marked, at] = suspect.value
    if advantage(without, as_written, y) < CLEAR / 2:
        return False
    return suspect.glaring or advantage(np.column_stack([without, marked]), without, y) < CLEAR

"""Is this still the same plant? The ratios of two fits' gains, time constants and dead times."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from qsid_core.base.checks import Array, number
from qsid_core.base.errors import InputError
from qsid_core.base.presentable import Presentable
from qsid_core.base.spoken import figures
from qsid_core.base.time_units import seconds_in
from qsid_core.base.units import SAME
from qsid_core.data.pooling import column_conversion, units_of
from qsid_core.data.record import Record

from .fit import Fit
from .identification import identify
from .traits import Traits

# A ratio is surely beyond the tolerance if its 95% interval leaves out 1, which limits false alarms however
# poor the logs, and it is also this LIKELY to be beyond. More would hide half of what three levels can show.
SURE, LIKELY = 0.975, 0.9
# A shorter time counts as this long, in sample times, since two tiny times may have any ratio. An input that
# changes between rows moves the dead time by up to one.
SHORTEST_LAG, SHORTEST_DEAD_TIME = 1.0, 2.0
NEGLIGIBLE = 0.1  # likewise, as a share of the other of the two times: a loop would hardly feel less
UNSEEN_LAG = 0.25  # of a log's length. A plant that passes for an integrator has at least this time constant.


class Ratio(NamedTuple):
    """The second plant's value over the first's: the median, and its 95% interval."""

    value: float
    low: float
    high: float


UNKNOWN = Ratio(1.0, 0.0, math.inf)


@dataclass(frozen=True, eq=False)
class InputRatios:
    """Of the responses to one input. The second's traits are in the first's units."""

    first: Traits
    second: Traits
    ratios: dict[str, Ratio]
    beyond: list[str]  # the names of those that are surely beyond the tolerance
    notes: list[str]


@dataclass(frozen=True, eq=False, repr=False)
class Sameness(Presentable):
    """The result of `compare`.

    Attributes:
        ratios: `gain` (or `rate`), `time_constant` and `dead_time`, second over first, for the first input.
            Each has `.value`, and a 95% interval from `.low` to `.high`.
        by_input: the same for each input, by its name in the first fit.
        same: False if a ratio of any input is surely beyond the tolerance: its interval leaves out 1, and it
            is at least 90% likely to be above 1 + tolerance, or below 1 / (1 + tolerance).
        conclusive: False if `same` is True only because the logs are too poor to tell.
        verdict: all that in words.
        notes: conversions, assumptions and the fits' warnings.
    """

    inputs: list[InputRatios]
    tolerance: float

    @property
    def ratios(self) -> dict[str, Ratio]:
        return self.inputs[0].ratios

    @property
    def by_input(self) -> dict[str, dict[str, Ratio]]:
        return {each.first.labels.input: each.ratios for each in self.inputs}

    @property
    def same(self) -> bool:
        return not any(each.beyond for each in self.inputs)

    @property
    def conclusive(self) -> bool:
        return not (self.same and self._open)

    @property
    def notes(self) -> list[str]:
        return list(dict.fromkeys(note for each in self.inputs for note in each.notes))

    @property
    def verdict(self) -> str:
        share = f"{100 * self.tolerance:g}%"
        if not self.same:
            found = [self._difference(each, name) for each in self.inputs for name in each.beyond]
            return f"The plants differ by more than {share}: {'; '.join(found)}."
        if self._open:
            return (
                f"No difference is sure, but the logs are too poor to tell whether the plants are within "
                f"{share} in {' and '.join(self._open)}. Longer holds, larger steps or a finer sensor would "
                "tell more."
            )
        return f"The plants are the same, to within {share}."

    @property
    def _open(self) -> list[str]:
        """What may lie either within the tolerance or beyond it."""
        limit = 1 + self.tolerance
        return [
            self._named(each, name)
            for each in self.inputs
            for name, ratio in each.ratios.items()
            if ratio.low < 1 / limit or ratio.high > limit
        ]

    def _named(self, each: InputRatios, name: str) -> str:
        return name.replace("_", " ") + f" for {each.first.labels.input!r}" * (len(self.inputs) > 1)

    def _difference(self, each: InputRatios, name: str) -> str:
        ratio, what = each.ratios[name], self._named(each, name)
        if name == "time_constant" and each.first.integrating != each.second.integrating:
            return f"the {'first' if each.first.integrating else 'second'} integrates, and the other settles"
        if each.first.responds != each.second.responds:
            return (
                f"only the {'first' if each.first.responds else 'second'} has a {what} that is surely not 0"
            )
        if ratio.high < 0:
            return f"the second's {what} has the opposite sign"
        return f"the second's {what} is {figures(ratio.value)} times the first's"


def compare(first: Fit | Record, second: Fit | Record, tolerance: float = 0.2) -> Sameness:
    """Is this still the same plant? Compare the gain, time constant and dead time of two logs.

    Both responses are read as a first-order lag with dead time, whatever their own form. A dead time under
    two sample times or a tenth of the time constant counts as that long, so two tiny ones have the ratio 1.

    Args:
        first, second: each log's own fit. A Record is fitted first, with its quantizer detected. The second
            is converted to the first's units of time, input and output.
        tolerance: ratios from 1 / (1 + tolerance) to 1 + tolerance count as the same.

    Returns:
        `.ratios`, second over first, for `gain` (or `rate`, if either integrates), `time_constant` and
        `dead_time`, each with `.value` and the 95% interval `.low` to `.high`. `.same` is False if one is
        surely beyond the tolerance. `.conclusive` is False if the logs are too poor to tell, and `.verdict`
        and `.notes` put it in words. With several inputs, `.by_input` has each one's ratios.

    Raises:
        InputError: if the tolerance is not positive, or the two have unlike units or other inputs.

    Examples:
        >>> other = qsid.read_record("examples/oven_2.csv", like=record)
        >>> qsid.compare(fit, other).same
        True
    """
    checked_tolerance(tolerance)
    ours, theirs = (Traits.of_each_input(_fitted(each)) for each in (first, second))
    return compare_traits(ours, theirs, tolerance)


def checked_tolerance(tolerance: float) -> float:
    if (value := number(tolerance, "The tolerance")) <= 0:
        raise InputError(f"The tolerance must be above 0, as in 0.2 for 20%; not {value:g}.")
    return value


def _fitted(given: Fit | Record) -> Fit:
    if isinstance(given, Record):
        return identify(given)
    if not isinstance(given, Fit):
        raise InputError(f"Expected a Fit or a Record to compare, not {type(given).__name__}.")
    return given


def compare_traits(first: Sequence[Traits], second: Sequence[Traits], tolerance: float) -> Sameness:
    """`compare`, from the traits of each input."""
    tolerance = checked_tolerance(tolerance)
    ours, theirs = ([each.labels.input for each in side] for side in (first, second))
    if set(ours) == set(theirs):
        second = [second[theirs.index(name)] for name in ours]
    elif len(ours) > 1 or len(theirs) > 1:
        raise InputError(
            f"The inputs of the first are {', '.join(map(repr, ours))}, and those of the second are "
            f"{', '.join(map(repr, theirs))}. Fit both with the same inputs."
        )
    return Sameness([_of_input(*pair, tolerance) for pair in zip(first, second, strict=True)], tolerance)


def _of_input(first: Traits, second: Traits, tolerance: float) -> InputRatios:
    second, notes = _in_the_units_of(first, second)
    tick, both = max(first.sample_time, second.sample_time), (first, second)
    alike = first.integrating == second.integrating
    sizes, lags, dead_times = zip(*(_parameters(each, alike) for each in both), strict=True)
    lag = min(float(np.median(each)) for each in lags)
    dead_time = min(float(np.median(each)) for each in dead_times)
    size = "rate" if first.integrating or second.integrating else "gain"
    draws = {size: _over(sizes)}
    if first.responds and second.responds:
        draws["time_constant"] = _over(lags, max(SHORTEST_LAG * tick, NEGLIGIBLE * dead_time))
        draws["dead_time"] = _over(dead_times, max(SHORTEST_DEAD_TIME * tick, NEGLIGIBLE * lag))
    ratios = dict.fromkeys((size, "time_constant", "dead_time"), UNKNOWN)
    ratios |= {
        name: Ratio(*np.quantile(each, [0.5, 1 - SURE, SURE]).tolist()) for name, each in draws.items()
    }
    limit = 1 + tolerance
    beyond = [name for name, each in draws.items() if _is_beyond(each, limit)]
    if not alike and "time_constant" in draws:
        ratios["time_constant"] = _endless(ratios["time_constant"], first, second)
        low, high = ratios["time_constant"][1:]
        beyond = [name for name in beyond if name != "time_constant" or low > limit or high < 1 / limit]
        notes.append(
            "Only one integrates. The other's rate is its first slope: its gain over its time constant."
        )
    return InputRatios(first, second, ratios, beyond, [*notes, *_cautions(first, second, tolerance)])


def _is_beyond(ratios: Array, limit: float) -> bool:
    """Over a gain that may be 0, a ratio can be surely large though its sign is not known."""
    sides = (np.abs(ratios) > 1, np.abs(ratios) > limit), (ratios < 1, ratios < 1 / limit)
    return any(differs.mean() >= SURE and beyond.mean() >= LIKELY for differs, beyond in sides)


def _parameters(traits: Traits, alike: bool) -> tuple[Array, Array, Array]:
    """If only one integrates, each is read as rate * exp(-dead time s) / (s + 1 / time constant)."""
    sizes, lags, dead_times = traits.sizes, traits.time_constants, traits.dead_times
    if alike:
        return sizes, lags, dead_times
    if traits.integrating:
        return sizes, np.full(len(sizes), UNSEEN_LAG * traits.duration), dead_times + lags
    return sizes / np.maximum(lags, traits.sample_time), lags, dead_times


def _endless(bound: Ratio, first: Traits, second: Traits) -> Ratio:
    """An integrator's time constant has only a lower bound, and none if either fit doubts its own kind."""
    if first.doubts_integrator or second.doubts_integrator:
        return UNKNOWN
    return Ratio(0.0, 0.0, bound.high) if first.integrating else Ratio(math.inf, bound.low, math.inf)


def _over(both: Sequence[Array], floor: float = -math.inf) -> Array:
    """The fits are independent, so every pair of draws is a draw of the ratio."""
    first, second = (np.maximum(each, floor) for each in both)
    return np.divide.outer(second, np.where(first == 0, 1e-100, first)).ravel()


def _in_the_units_of(first: Traits, second: Traits) -> tuple[Traits, list[str]]:
    """With notes on what was converted or assumed."""
    ours, theirs = first.labels, second.labels
    output, input = (column_conversion(ours, theirs, at) for at in (0, 1))
    notes = [
        f"The second's {name} was converted from {units_of(theirs)[at]} to {units_of(ours)[at]}."
        for at, (name, change) in enumerate(((theirs.output, output), (theirs.input, input)))
        if change != SAME
    ]
    if (ours.input, ours.output) != (theirs.input, theirs.output):
        notes.append(
            f"The first is from {ours.input!r} to {ours.output!r}, and the second from {theirs.input!r} to "
            f"{theirs.output!r}."
        )
    time, units = 1.0, (ours.time_unit, theirs.time_unit)
    wanted, found = map(seconds_in, units)
    if wanted and found:
        time = found / wanted
    elif units[0] != units[1] and "samples" in units:
        time = first.sample_time / second.sample_time
        notes.append("Only one has a time column, so both are taken to have the same sample time.")
    elif units[0] != units[1] and "" in units:
        notes.append(f"Only one gives a unit of time, so both are taken in {max(units)}.")
    elif units[0] != units[1]:
        raise InputError(
            f"The first's time is in {units[0]}, and the second's in {units[1]}. Give both in one unit."
        )
    return replace(second.scaled(output.factor / input.factor, time), labels=ours), notes


def _cautions(first: Traits, second: Traits, tolerance: float) -> list[str]:
    notes = [
        f"The {name} fit warns of {', '.join(each.warnings)}, so the intervals may be too narrow."
        for name, each in (("first", first), ("second", second))
        if each.warnings
    ]
    gaps = np.subtract.outer(second.overshoots, first.overshoots)
    if (
        first.responds
        and second.responds
        and max(np.mean(gaps > tolerance), np.mean(gaps < -tolerance)) >= SURE
    ):
        shares = (f"{np.median(each.overshoots):.0%}" for each in (first, second))
        notes.append(
            f"Their damping differs, which no ratio covers: the overshoots are {' and '.join(shares)}."
        )
    return notes

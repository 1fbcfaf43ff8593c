"""Hold the user's ranges against what the logs say without them.

A Gaussian prior that is far off would drag the answer with it, and leave no sign. So a range that the logs
plainly contradict is dropped, or for a contact's offset is mirrored about the threshold. The fit warns of it.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.stats import truncnorm

from qsid_core.base.errors import InputError
from qsid_core.inference.ep.propagation import Solution
from qsid_core.model.known import gain_row, offset_row
from qsid_core.model.observations import Observations
from qsid_core.model.ranges import NAMES, TIMES, WIDTH, Range, misses

from . import fitting
from .search import Search

# A mode's Gaussian lacks the doubt about the noise, and the long tail of a log that has not settled. So its
# standard deviations are widened by this factor, and the logs allow so many of those.
WIDENING, ALLOWED = 1.5, 3.0
SLACK = 0.1  # the share by which a gain or a time may be off besides, as between two runs
CLEARLY = 5.0  # nats: the user gave odds of 19 to 1, which is 3, and evidence is somewhat too sure
VAGUE = 1e4  # times the logs' own variance: a factor so wide says nothing


def with_usable_ranges(logs: Sequence[Observations]) -> list[Observations]:
    """Their models keep the ranges that are not contradicted. Raises InputError if one cannot apply."""
    (log, *_), ranges = logs, logs[0].model.ranges
    _check(log)
    # One contact has no scale but the offset's, so that range cannot be left out to test it.
    fixes_scale = "offset" in ranges and log.quantizer.has_two_levels and None not in ranges["offset"]
    tested = [name for name in ranges if name != "offset" or not fixes_scale]
    if not ranges:
        return list(logs)
    free = Search(
        _with(
            logs, dict.fromkeys(tested) | {"integrating": False if log.model.gain else log.model.integrating}
        )
    )
    usable: dict[str, Range | None] = {}
    if fixes_scale:  # the data can still tell on which side of the threshold it lies
        twice = 2 * float(np.mean(log.intervals.edges))
        mirrored = tuple(twice - (end or 0.0) for end in reversed(ranges["offset"]))
        other = Search(_with(free.logs, {"offset": mirrored}))
        if other.best.score > free.best.score + CLEARLY:
            free, usable["offset"] = other, other.model.ranges["offset"]
    mode = fitting.with_tail(free.best.solution)
    for name in tested:
        contradicts = _contradict_a_time if name in TIMES else _contradict_a_level
        usable[name] = None if contradicts(name, ranges[name], mode) else ranges[name]
        if name not in TIMES and usable[name]:
            usable[name] = _with_both_ends(ranges[name], *_linear(name, mode))
    return _with(logs, usable)


def _check(log: Observations) -> None:
    model = log.model
    if model.gain and log.record.u.ndim > 1:
        raise InputError(
            "A range for the gain needs a log with one input. Leave it out, or the other inputs."
        )
    for name in TIMES:
        if name in model.ranges and (model.n or log.counts_lags):
            raise InputError(
                f"A range for the {NAMES[name]} describes the poles, and the lags or β that you gave leave "
                f"only the kernel. Leave one of them out."
            )


def _with(logs: Sequence[Observations], values: dict[str, Any]) -> list[Observations]:
    return [replace(log, model=replace(log.model, **values)) for log in logs]


def _contradict_a_level(name: str, ends: Range, mode: Solution) -> bool:
    log, (mean, sd) = mode.model.logs[0], _linear(name, mode)
    if log.given.offset is None and log.model.offset is not None:  # an offset that was assumed is no witness
        return False
    size = abs(_linear("gain", mode)[0]) * (1 if name == "gain" else np.abs(log.record.u).mean())
    return misses(ends, mean - ALLOWED * sd - SLACK * size, mean + ALLOWED * sd + SLACK * size)


def _contradict_a_time(name: str, ends: Range, mode: Solution) -> bool:
    """If the best poles lie outside it, and any inside it explain the logs clearly worse."""
    model = mode.model
    if not model.pole_prior:
        return False
    lag, damping, delay = model.pole_prior.poles(mode.at.poles)
    scale = lag * np.hypot(1, 0.5 / damping)
    quick = scale * (1 - np.sqrt(np.maximum(1 - damping**-2.0, 0))) / 2  # it may count to either time
    low, high = (scale - quick, scale) if name == "time_constant" else (delay - 1, delay + quick + 1)
    tick = min(log.record.sample_time for log in model.logs)
    if not misses(ends, low.min() * tick * (1 - SLACK), high.max() * tick * (1 + SLACK)):
        return False
    within = Search(_with(model.logs, {name: ends})).best.solution
    return fitting.with_tail(within).log_posterior < mode.log_posterior - CLEARLY


def _linear(name: str, mode: Solution) -> tuple[float, float]:
    """The mean and the standard deviation of the gain or the offset."""
    model = mode.model
    row = model.spread * (gain_row(model.layout) if name == "gain" else offset_row(model.layout, 0))
    centre = model.problem.centre * (name == "offset")
    return centre + float(row @ mode.mean), WIDENING * float(np.linalg.norm(row @ mode.root))


def _with_both_ends(ends: Range, mean: float, sd: float) -> Range:
    """For an open end: the range whose Gaussian has the same effect on N(mean, sd²), as a site does in EP."""
    low, high = ends
    if low is not None and high is not None:
        return ends
    cut = truncnorm(
        -np.inf if low is None else (low - mean) / sd, np.inf if high is None else (high - mean) / sd
    )
    precision = max(1 / float(cut.var()) - 1, 1 / VAGUE)
    centre, half = float(cut.mean()) * (1 + precision) / precision, WIDTH / 2 / np.sqrt(precision)
    return mean + sd * (centre - half), mean + sd * (centre + half)

"""A measured record: input, output and time, checked once."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from qsid_core.base.checks import LARGEST, Array, assign, number
from qsid_core.base.errors import InputError
from qsid_core.base.limits import MOST_INPUTS, MOST_ROWS, check_count
from qsid_core.base.presentable import Presentable

FEWEST_ROWS = 10
LOW_WORDS = ("false", "off", "no", "low", "f", "n", "l")
HIGH_WORDS = ("true", "on", "yes", "high", "t", "y", "h")
SWITCH_WORDS = dict.fromkeys(LOW_WORDS, 0.0) | dict.fromkeys(HIGH_WORDS, 1.0)


@dataclass(frozen=True)
class Labels:
    """Names and units for axes and reports. They are the user's text: escape them wherever they are shown."""

    input: str = "u"
    output: str = "y"
    input_unit: str = ""
    output_unit: str = ""
    time_unit: str = ""
    other_inputs: tuple[str, ...] = ()  # after the first
    other_units: tuple[str, ...] = ()
    name: str = field(default="", compare=False)  # of the log
    time_doubt: str = field(default="", compare=False)  # why its times may have been misread
    logged_unit: str = field(default="", compare=False)  # of the output, if it has been converted since
    converted: str = field(default="", compare=False)  # as "Heater from mV to V"

    def __post_init__(self) -> None:
        units = (*self.other_units, *[""] * len(self.other_inputs))[: len(self.other_inputs)]
        assign(self, other_inputs=tuple(self.other_inputs), other_units=units)

    @property
    def inputs(self) -> tuple[str, ...]:
        return self.input, *self.other_inputs

    def reordered(self, order: Sequence[int]) -> "Labels":
        """For the inputs at these positions."""
        first, *names = (self.inputs[at] for at in order)
        unit, *units = ((self.input_unit, *self.other_units)[at] for at in order)
        return replace(
            self, input=first, input_unit=unit, other_inputs=tuple(names), other_units=tuple(units)
        )

    @property
    def gain_unit(self) -> str:
        if not (self.input_unit or self.output_unit):
            return f"{self.output} per {self.input}"
        return f"{self.output_unit or self.output} per {self.input_unit or self.input}"


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Record(Presentable):
    """Input `u` and output `y`, where `u[t]` and `y[t]` belong to the same instant. Arrays are copied.

    Args:
        u: the input, shape (N,); or several, shape (N, m), which a DataFrame's columns name. Each value is
            held until the next row.
        y: the output, shape (N,). NaN marks a missing one.
        time: increasing, in any unit; by default 0, 1, 2, ... Datetimes become seconds.
        dither: added to every threshold at each instant. With `Binary(0)` it is the threshold itself.
        rows: each sample's row in its file, for messages.
        labels: names and units, for charts and reports.
        candidates: other columns by name, each of shape (N,). A fit warns if one looks like a further input.

    Raises:
        InputError: if the lengths differ, a value is no number, time does not increase, or there are fewer
            than ten outputs.

    Examples:
        >>> len(qsid.Record(u=[0] * 5 + [1] * 10, y=[20] * 8 + [21] * 7))
        15
    """

    u: Array
    y: Array
    time: Array
    _: KW_ONLY
    dither: Array | None
    rows: Array
    labels: Labels
    candidates: dict[str, Array]

    def __init__(
        self,
        u: Any,
        y: Any,
        time: Any = None,
        *,
        dither: Any = None,
        rows: Any = None,
        labels: Labels | None = None,
        candidates: Mapping[str, Any] | None = None,
    ):
        headings, u = getattr(u, "columns", ()), _inputs(u, rows)
        if u.ndim == 2 and (labels is None or len(labels.inputs) != u.shape[1]):
            names = [
                name if isinstance(name, str) else f"u{at + 1}"
                for at, name in enumerate(headings if len(headings) else range(u.shape[1]))
            ]
            labels = replace(labels or Labels(), input=names[0], other_inputs=tuple(names[1:]))
        assign(self, u=u, y=_vector(y, "output", rows), labels=labels or Labels())
        assign(self, time=_vector(np.arange(len(u)) if time is None else time, "time", rows))
        assign(self, rows=np.arange(1, len(u) + 1) if rows is None else np.array(rows, dtype=int))
        assign(self, dither=None if dither is None else _vector(dither, "dither", rows))
        self._check_columns(
            self._named_inputs() | {"output": self.y, "time": self.time, "dither": self.shift}
        )
        others = {
            str(name): _vector(values, f"column {name!r}", rows)
            for name, values in (candidates or {}).items()
        }
        if any(len(values) != len(u) for values in others.values()):
            raise InputError("Each candidate needs one value for each instant. Use NaN where it has none.")
        assign(self, candidates=others)
        check_count(len(u), MOST_ROWS, "rows", "Cut the record to the part that you need.")
        self._check_content()

    def _named_inputs(self) -> dict[str, Array]:
        """By what a message calls them."""
        if self.u.ndim == 1:
            return {"input": self.u}
        if len(set(self.labels.inputs)) < self.u.shape[1]:
            raise InputError("Two inputs have the same name. Give each input once, under its own name.")
        return {f"input {name!r}": values for name, values in zip(self.labels.inputs, self.u.T, strict=True)}

    def _check_columns(self, columns: dict[str, Array]) -> None:
        for name, values in (columns | {"row numbering": self.rows}).items():
            if values.shape != (len(self.u),):
                raise InputError(
                    f"The input has {len(self.u)} samples and the {name} has {values.size}. "
                    "Give them the same length, one value for each instant."
                )
        for name, values in columns.items():
            bad = np.abs(values) > LARGEST if name == "output" else ~(np.abs(values) <= LARGEST)
            if bad.any():
                at = int(np.argmax(bad))
                fault = "missing" if np.isnan(values[at]) else f"{values[at]:g}, which is too large to use"
                raise InputError(f"The {name} in row {self.rows[at]} is {fault}. Correct or remove that row.")

    def _check_content(self) -> None:
        seen = self.y[self.observed]
        if len(seen) < FEWEST_ROWS:
            raise InputError(
                f"Too few rows: {len(seen)} have an output, and a fit needs at least {FEWEST_ROWS}. "
                "Record for longer."
            )
        backwards = np.diff(self.time) <= 0
        if backwards.any():
            at = int(np.argmax(backwards)) + 1
            raise InputError(
                f"Time does not increase in row {self.rows[at]}: {self.time[at]:.10g} follows "
                f"{self.time[at - 1]:.10g}. Sort the rows and remove repeats, or use no time column."
            )

    def check_alone(self) -> None:
        """Raise InputError if this log could only count beside others, as a cool-down does."""
        seen = self.y[self.observed]
        for name, values in self._named_inputs().items():
            # One input that is held away from zero may be a step from rest, which is for the model to say.
            if np.ptp(values) < 1 / LARGEST and (self.u.ndim > 1 or abs(values[0]) < 1 / LARGEST):
                raise InputError(
                    f"The {name} is constant (always {values[0]:g}), so it cannot reveal a response. "
                    "Choose another column, or record while the input changes."
                )
        if np.ptp(seen) < 1 / LARGEST:
            raise InputError(
                f"The output never changes (always {seen[0]:g}), so it says nothing about the response. "
                "Choose another column, move the threshold into the signal's range, or use a larger input."
            )

    def __len__(self) -> int:
        return len(self.u)

    @property
    def name(self) -> str:
        return self.labels.name

    @property
    def inputs(self) -> Array:
        """u with one column for each input, shape (N, m), even if there is only one."""
        return self.u.reshape(len(self), -1)

    def with_inputs(self, order: Sequence[int]) -> "Record":
        """The same record with the inputs at these positions."""
        u, labels = self.inputs[:, list(order)], self.labels.reordered(order)
        return Record(
            u,
            self.y,
            self.time,
            dither=self.dither,
            rows=self.rows,
            labels=labels,
            candidates=self.candidates,
        )

    @cached_property
    def observed(self) -> Array:
        """Which rows have an output."""
        return ~np.isnan(self.y)

    @property
    def shift(self) -> Array:
        """How far the thresholds have moved at each sample."""
        return np.broadcast_to(0.0, len(self.u)) if self.dither is None else self.dither

    @cached_property
    def sample_time(self) -> float:
        """The usual time between rows, in the unit of `time`."""
        return typical_step(self.time)

    @cached_property
    def clock(self) -> Array:
        """Time since the first row, in sample times. Whole numbers if the sampling is regular."""
        if is_regular(self.time):
            return np.arange(len(self), dtype=float)
        return (self.time - self.time[0]) / self.sample_time

    def between(self, start: float | None = None, end: float | None = None) -> "Record":
        """The same record with only the outputs in a range of time. Earlier rows still serve as input.

        Args:
            start, end: in the unit of `time`. None is that end of the record.

        Returns:
            A new `Record`.

        Raises:
            InputError: if fewer than ten outputs are left.

        Examples:
            >>> bool(record.between(end=600).observed[-1])
            False
        """
        if start is None and end is None:
            return self
        first = self.time[0] if start is None else number(start, "The start of the range")
        last = self.time[-1] if end is None else number(end, "The end of the range")
        inside = (self.time >= first) & (self.time <= last) & self.observed
        if inside.sum() < FEWEST_ROWS:
            raise InputError(
                f"Too few rows: the range {first:g} to {last:g} holds {inside.sum()} outputs. Choose a wider "
                f"one; the record runs from {self.time[0]:.10g} to {self.time[-1]:.10g}."
            )
        return self.with_output(np.where(inside, self.y, np.nan))

    def without(self, part: "Record") -> "Record":
        """The same record with only the outputs that `part`, a range of it, leaves out."""
        rest = self.observed & ~part.observed
        if rest.sum() < FEWEST_ROWS:
            raise InputError(f"Only {rest.sum()} outputs are left to validate on. Fit on a shorter range.")
        return self.with_output(np.where(rest, self.y, np.nan))

    def with_output(self, y: Any) -> "Record":
        """The same record with another output.

        Args:
            y: one value for each row. NaN marks a missing one.

        Returns:
            A new `Record`.

        Examples:
            >>> coarser = record.with_output(qsid.Uniform(10).quantize(record.y))
        """
        return Record(
            self.u,
            y,
            self.time,
            dither=self.dither,
            rows=self.rows,
            labels=self.labels,
            candidates=self.candidates,
        )


@dataclass(frozen=True, eq=False, repr=False)
class Dataset(Presentable):
    """A record, and what else is known about it: the unquantized `z`, and the true `response` from lag 0."""

    record: Record
    name: str = ""
    z: Array | None = None
    response: Array | None = None
    notes: tuple[str, ...] = ()  # on rows of the file that were left out
    repairs: tuple[str, ...] = ()  # the names of those that the reader made, which `Selection.keep` undoes
    withheld: Array | None = None  # the outputs that the user had treated as missing, and NaN elsewhere


def is_regular(time: Array) -> bool:
    """Whether times are evenly spaced, up to the rounding in a saved file."""
    grid = np.linspace(time[0], time[-1], len(time))
    return bool(np.abs(time - grid).max() <= 0.02 * abs(grid[1] - grid[0]))


def typical_step(time: Array) -> float:
    """The mean step of a regular clock, or else the median, to six digits."""
    step = (time[-1] - time[0]) / (len(time) - 1) if is_regular(time) else np.median(np.diff(time))
    return float(f"{step:.6g}")


def _inputs(values: Any, rows: Any) -> Array:
    """Shape (N,) for one input, and (N, m) for several."""
    try:
        shape = np.shape(values)
    except ValueError:
        shape = ()
    if len(shape) != 2 or 1 in shape or 0 in shape:
        return _vector(values, "input", rows)
    if shape[1] > MOST_INPUTS:
        raise InputError(
            f"The input has shape {shape}, and a record may have {MOST_INPUTS} inputs at most. "
            "Give one row for each instant, and one column for each input."
        )
    columns = values.T if np.ma.isMaskedArray(values) else np.asarray(values).T
    inputs = np.array([_vector(column, "input", rows) for column in columns]).T
    inputs.flags.writeable = False
    return inputs


def _vector(values: Any, name: str, rows: Any) -> Array:
    try:
        raw = np.ma.filled(values.astype(float), np.nan) if np.ma.isMaskedArray(values) else np.array(values)
    except ValueError:
        raise InputError(f"The {name} must be one column of numbers, not a ragged list.") from None
    if raw.ndim == 2 and 1 in raw.shape:
        raw = raw.ravel()
    if raw.ndim != 1:
        raise InputError(f"The {name} must be one column of numbers; it has shape {raw.shape}.")
    if raw.dtype.kind in "mM":
        vector = (raw - raw[:1]) / np.timedelta64(1, "s")
    elif raw.dtype.kind in "biuf":
        vector = raw.astype(float)
    else:
        where = rows if rows is not None and len(rows) == len(raw) else range(1, len(raw) + 1)
        vector = np.array([_cell(cell, name, row) for cell, row in zip(raw.tolist(), where, strict=True)])
    vector.flags.writeable = False
    return vector


def _cell(cell: Any, name: str, row: int) -> float:
    if cell is None:
        return np.nan
    try:
        return SWITCH_WORDS[word] if (word := str(cell).strip().lower()) in SWITCH_WORDS else float(cell)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"The {name} in row {row} is {cell!r}, which is not a real number. Correct or remove that row."
        ) from None

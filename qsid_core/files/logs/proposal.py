"""Propose which column is the time, the input and the output, each with its reason."""

import re

import numpy as np

from qsid_core.base.errors import Choice, InputError

from .table import Column, Table
from .units import in_seconds

TIME = (
    r"time|timestamp|datetime|date|stamp|zeit|temps|tiempo|tempo|elapsed|seconds?|secs?|millis|micros|x value"
)
COUNTER = r"index|idx|sample|samples|sequence|row|record|scan|number|no|nr|n|k|i|id|unnamed"
# Words that suggest a role, from the surest to the weakest.
ROLES = {
    "input": (
        r"u|in|input|vin|excitation|stimulus",
        r"drive|command|cmd|control|pwm|duty|heater|q|valve|throttle|power|force|torque|setpoint|sp",
        r"voltage|volts|current|x",
    ),
    "output": (
        r"y|out|output|vout|response",
        r"measured|sensor|reading|adc|enc\w*|temp\w*|position|angle|speed|level|pressure|contact|switch|pv|t",
    ),
}


def _named(column: Column, pattern: str) -> bool:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column.label)
    words = re.findall(r"[^\W\d_]+", spaced.lower())
    return any(re.fullmatch(pattern, word) for word in [*words, " ".join(words)])


def _steps(column: Column) -> np.ndarray:
    return np.diff(column.values[np.isfinite(column.values)])


def is_counter(column: Column) -> bool:
    return bool(np.all(_steps(column) == 1))


def propose_time(table: Table, taken: list[Column]) -> tuple[Column | None, str]:
    free = [column for column in table.usable if column not in taken]
    clocks = [column for column in free if column.kind == "clock"]
    if clocks:
        return max(
            clocks, key=lambda column: np.count_nonzero(_steps(column))
        ), "it holds dates or clock times"
    spare = len(table.usable) > 2
    for column in free:
        if is_counter(column) and table.sample_time and not _named(column, TIME):
            continue
        steps = _steps(column)
        rises = len(steps) > 0 and max(np.mean(steps >= 0), np.mean(steps <= 0)) > 0.95 and steps.any()
        if rises and (
            _named(column, TIME) or in_seconds(column.unit) or (spare and column.label.lower() == "t")
        ):
            return column, "by its name or unit"
    for column in free[:1] if spare else []:
        steps = _steps(column)
        if is_counter(column) and table.sample_time:
            break
        if len(steps) and steps.min() > 0 and np.mean(steps < 3 * np.median(steps)) > 0.9:
            return column, "it comes first and rises steadily"
    if table.sample_time:
        return None, f"the file gives a sample time of {table.sample_time:g} s"
    return None, "no column looks like time, so lags are counted in rows"


def propose_columns(table: Table, given: dict[str, str] | None = None) -> tuple[dict[str, str], list[Choice]]:
    """The names for "time", "input" and "output", keeping those `given`. "" is no time column."""
    chosen: dict[str, Column | None] = {
        role: table.find(key) if key else None for role, key in (given or {}).items()
    }
    reasons = {}
    if "time" not in chosen:
        chosen["time"], reasons["time"] = propose_time(
            table, [column for column in chosen.values() if column]
        )

    def free() -> list[Column]:
        left = [c for c in table.usable if c.kind == "number" and c not in chosen.values()]
        varying = [
            c
            for c in left
            if _steps(c).any()
            and c.label not in ("ms", "us")
            and not (is_counter(c) and _named(c, f"{COUNTER}|{TIME}|x|column"))
        ]
        return varying or left

    for rank in range(3):
        for role, patterns in ROLES.items():
            found = [column for column in free() if rank < len(patterns) and _named(column, patterns[rank])]
            if role not in chosen and found:
                chosen[role], reasons[role] = found[0], "by its name"
    for role in ROLES:
        if role not in chosen:
            if not free():
                texts = [
                    f" {c.name!r} is no number column. {c.fault}" for c in table.columns if c.kind == "text"
                ]
                raise InputError(
                    f"{table.name} has no column left for the {role}. A fit needs an input and an output."
                    + "".join(texts[:1]).removesuffix(" Choose another.")
                )
            chosen[role], reasons[role] = free()[0], "a guess: the next column that varies"
    names = {role: column.name if column else "" for role, column in chosen.items()}
    return names, [
        Choice(role, names[role] or "none", reasons[role]) for role in ("time", *ROLES) if role in reasons
    ]

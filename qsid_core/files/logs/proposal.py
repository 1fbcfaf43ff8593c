"""Propose which column is the time, the input and the output, each with its reason."""

import re

import numpy as np

from qsid_core.base.errors import Choice, InputError

from .direction import leads, tracks
from .table import Column, Table
from .units import in_seconds

TIME = (
    r"time|timestamp|datetime|date|stamp|zeit|temps|tiempo|tempo|elapsed|seconds?|secs?|millis|micros|x value"
)
COUNTER = r"index|idx|sample|samples|sequence|row|record|scan|number|no|nr|n|k|i|id|unnamed"
SETPOINT = r"setpoint|set point|sp|sv|setp|target|reference|ref|desired"
MEASUREMENT = r"pv|process value|process variable|measurement|feedback|actual"
# A controller's output is the plant's input. MV and CV mean either, so they come last and are checked.
DRIVES = (r"op|co|controller output|control output|manipulated", r"out|output", r"mv", r"cv")
EITHER_WAY = r"in|input|out|output|mv|cv"
GUESS = "a guess: the next column that varies"
# Words that suggest a role, from the surest to the weakest.
ROLES = {
    "input": (
        r"u|in|input|vin|excitation|stimulus",
        r"drive|command|cmd|control|pwm|duty|heater|q|valve|throttle|power|force|torque",
        SETPOINT,
        r"voltage|volts|current|x",
    ),
    "output": (
        r"y|out|output|vout|response",
        r"measured|sensor|reading|adc|enc\w*|temp\w*|position|angle|speed|level|pressure|contact|switch|pv|measurement|t",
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


def _first(columns: list[Column], *patterns: str) -> Column | None:
    """The first column that is named by the earliest pattern."""
    return next((column for pattern in patterns for column in columns if _named(column, pattern)), None)


def _loop_roles(columns: list[Column], output: Column | None, has_setpoint: bool) -> dict[str, Column]:
    """The drive and the measurement, if the names are a control loop's. `output` may have been given."""
    columns = [column for column in columns if not _named(column, SETPOINT)]
    measured = _first([output] if output else columns, MEASUREMENT)
    if not measured and has_setpoint:
        sensors = [column for column in columns if not _named(column, "|".join(DRIVES[:2]))]
        measured = output or _first(sensors, ROLES["output"][1], "in|input", "cv", "mv")
    if not measured and _first(columns, "mv"):
        measured = _first(columns, "cv")
    rest = [column for column in columns if column is not measured]
    drive = _first(rest, DRIVES[0], "u", ROLES["input"][1], *DRIVES[1:])
    return {"input": drive, "output": measured} if measured and drive else {}


def _reversal(input: Column, output: Column, setpoint: Column | None) -> str | None:
    """What in the data says that the two are the wrong way round, if anything does."""
    if setpoint and tracks(setpoint.values, output.values, input.values):
        return None
    if leads(output.values, input.values):
        return f"the data show that {input.name!r} follows {output.name!r}"
    if setpoint and tracks(setpoint.values, input.values, output.values):
        return None if leads(input.values, output.values) else f"{input.name!r} follows the setpoint"
    return None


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

    setpoint = _first([c for c in table.usable if c.kind == "number" and c not in chosen.values()], SETPOINT)
    if "input" not in chosen:
        for role, column in _loop_roles(free(), chosen.get("output"), setpoint is not None).items():
            if role not in chosen:
                part = "drive" if role == "input" else "measurement"
                chosen[role], reasons[role] = column, f"by its name, it is a control loop's {part}"
    for rank in range(max(map(len, ROLES.values()))):
        for role, patterns in ROLES.items():
            found = [column for column in free() if rank < len(patterns) and _named(column, patterns[rank])]
            found.sort(key=lambda column: _named(column, SETPOINT))  # "temp setpoint" is no measurement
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
            chosen[role], reasons[role] = free()[0], GUESS
    first, second = chosen["input"], chosen["output"]
    if first and second and all(role in reasons for role in ROLES) and first is not setpoint:
        doubtful = all(
            _named(column, EITHER_WAY) or reasons[role] == GUESS
            for role, column in zip(ROLES, (first, second), strict=True)
        )
        if doubtful and (reason := _reversal(first, second, setpoint)):
            chosen |= {"input": second, "output": first}
            reasons |= dict.fromkeys(ROLES, reason)
    names = {role: column.name if column else "" for role, column in chosen.items()}
    return names, [
        Choice(role, names[role] or "none", reasons[role]) for role in ("time", *ROLES) if role in reasons
    ]

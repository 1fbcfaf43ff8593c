"""What a column's name and values say of its role."""

import re
from collections import defaultdict

import numpy as np

from qsid_core.base.checks import LARGEST
from qsid_core.data.record import FEWEST_ROWS
from qsid_core.files.logs.table.table import Column, Table
from qsid_core.files.logs.table.units import in_seconds

TIME = (
    r"time|timestamp|datetime|date|stamp|zeit|temps|tiempo|tempo|elapsed|seconds?|secs?|millis|micros|x value"
)
COUNTER = (
    r"index|idx|sample|samples|sequence|seq|row|record|scan|number|no|nr|n|k|i|id|unnamed|loop|iteration|frame"
    r"|counter|ticks?|uptime|ms|us"
)
SETPOINT = r"setpoint|set point|sp|sv|setp|target|reference|ref|desired"
MEASUREMENT = r"pv|meas|process value|process variable|measurement|feedback|actual"
# A controller's output is the plant's input. MV and CV mean either, so they come last and are checked.
DRIVES = (r"op|co|controller output|control output|manipulated", r"out|output", r"mv", r"cv")
EITHER_WAY = r"in|input|out|output|mv|cv"
# Words that suggest a role, from the surest to the weakest.
ROLES = {
    "input": (
        r"u|in|input|vin|excitation|stimulus|(?:.+ )?hvac action",
        r"drive|command|cmd|control|pwm|duty|heat|heater|heating|q|valve|throttle|power|force|torque",
        SETPOINT,
        r"voltage|volts|current|x",
    ),
    "output": (
        r"y|out|output|vout|response",
        r"measured|sensor|reading|adc|enc\w*|temp\w*|position|angle|speed|level|pressure|contact|switch|pv|measurement|t",
    ),
}
HEATER = re.compile(r"(?P<group>.+\.)(?:pwm|power|duty)|(?P<letter>[A-Z]?)@(?P<number>\d*)")
# A control system's tags, as in "LIC208.OUT" and "LIC208.MEAS". DeltaV adds ".CV", for the current value.
TAG = re.compile(r"(?P<loop>.+?[./:_])(?P<role>out|op|co|mv|cv|meas|pv)(?:\.(?:f_)?cv)?", re.IGNORECASE)
DRIVE_TAGS, MEASURED_TAGS = ("out", "op", "co", "mv", "cv"), ("pv", "meas")
EVEN = 0.1  # of the usual step
STEADY_SHARE = 0.9  # of a counter's steps. The rest are wraps, restarts and lost rows.


def named(column: Column, pattern: str) -> bool:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column.label)
    words = re.findall(r"[^\W\d_]+", spaced.lower())
    return any(re.fullmatch(pattern, word) for word in [*words, " ".join(words)])


def steps_of(column: Column) -> np.ndarray:
    return np.diff(column.values[np.abs(column.values) < LARGEST])


def is_counter(column: Column) -> bool:
    return bool(np.all(steps_of(column) == 1))


def rises_evenly(column: Column) -> bool:
    """At every row, by about the same step."""
    steps = steps_of(column)
    if len(steps) < FEWEST_ROWS - 1 or steps.min() <= 0:
        return False
    return bool(np.mean(np.abs(steps / np.median(steps) - 1) <= EVEN) >= STEADY_SHARE)


def names_a_signal(column: Column) -> bool:
    return any(named(column, each) for each in (*ROLES["input"][:3], *ROLES["output"], "volt(?:age|s)"))


def counts_or_ticks(column: Column) -> bool:
    """Whether it is a clock or a counter. A ramp under the name of a signal may be neither."""
    steps, signal = steps_of(column), names_a_signal(column)
    if column.kind == "clock" or column.header in ("ms", "us") or (rises_evenly(column) and not signal):
        return True
    if not steps.any() or max(np.mean(steps >= 0), np.mean(steps <= 0)) < STEADY_SHARE:
        return False
    usual = np.median(steps)
    steady = usual != 0 and np.mean(np.abs(steps - usual) <= EVEN * abs(usual)) >= STEADY_SHARE
    if named(column, f"{TIME}|{COUNTER}") or in_seconds(column.unit):
        # An on-time may be a drive, and "sample temperature" a reading. But those also stand still or turn.
        ticking = np.mean(np.sign(steps) == np.sign(steps.sum())) >= STEADY_SHARE
        return bool(steady or (not signal and (ticking or (named(column, TIME) and np.sum(steps > 0) > 10))))
    return bool(steady and not signal and np.all(steps == np.round(steps)))


def loops(table: Table) -> list[tuple[Column, Column]]:
    """Each drive with the measurement that has the same tag."""
    tags: dict[str, dict[str, Column]] = defaultdict(dict)
    for column in table.usable:
        if match := TAG.fullmatch(column.label):
            tags[match["loop"].lower()].setdefault(match["role"].lower(), column)
    found = [
        [[own[role] for role in roles if role in own] for roles in (DRIVE_TAGS, MEASURED_TAGS)]
        for own in tags.values()
    ]
    return [(drives[0], measured[0]) for drives, measured in found if drives and measured]


def heaters(table: Table) -> list[tuple[Column, Column]]:
    """Each drive with its own sensor: Klipper's bed.pwm and bed.temp, or Marlin's B@ and B."""
    columns, pairs = {column.label: column for column in table.usable}, []
    for label, drive in columns.items():
        if match := HEATER.fullmatch(label):
            group, letter, number = match.groups()
            names = [f"{group}temp", f"{group}temperature"] if group else [f"{letter or 'T'}{number}"]
            pairs += [(drive, columns[name]) for name in names if name in columns][:1]
    return pairs

"""What a column's name and values say of its role."""

import re

import numpy as np

from qsid_core.base.checks import LARGEST

from .table import Column, Table
from .units import in_seconds

TIME = (
    r"time|timestamp|datetime|date|stamp|zeit|temps|tiempo|tempo|elapsed|seconds?|secs?|millis|micros|x value"
)
COUNTER = (
    r"index|idx|sample|samples|sequence|seq|row|record|scan|number|no|nr|n|k|i|id|unnamed|loop|iteration|frame"
    r"|counter|ticks?|uptime|ms|us"
)
SETPOINT = r"setpoint|set point|sp|sv|setp|target|reference|ref|desired"
MEASUREMENT = r"pv|process value|process variable|measurement|feedback|actual"
# A controller's output is the plant's input. MV and CV mean either, so they come last and are checked.
DRIVES = (r"op|co|controller output|control output|manipulated", r"out|output", r"mv", r"cv")
EITHER_WAY = r"in|input|out|output|mv|cv"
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
HEATER = re.compile(r"(?P<group>.+\.)(?:pwm|power|duty)|(?P<letter>[A-Z]?)@(?P<number>\d*)")
STEADY_SHARE = 0.9  # of a counter's steps. The rest are wraps, restarts and lost rows.


def named(column: Column, pattern: str) -> bool:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column.label)
    words = re.findall(r"[^\W\d_]+", spaced.lower())
    return any(re.fullmatch(pattern, word) for word in [*words, " ".join(words)])


def steps_of(column: Column) -> np.ndarray:
    return np.diff(column.values[np.abs(column.values) < LARGEST])


def is_counter(column: Column) -> bool:
    return bool(np.all(steps_of(column) == 1))


def counts_or_ticks(column: Column) -> bool:
    """Whether it is a clock or a counter. A ramp under the name of a signal is neither."""
    steps = steps_of(column)
    if column.kind == "clock" or column.header in ("ms", "us"):
        return True
    if not steps.any() or max(np.mean(steps >= 0), np.mean(steps <= 0)) < STEADY_SHARE:
        return False
    signal = any(named(column, each) for each in (*ROLES["input"][:3], *ROLES["output"], "volt(?:age|s)"))
    usual = np.median(steps)
    steady = usual != 0 and np.mean(np.abs(steps - usual) <= abs(usual) / 10) >= STEADY_SHARE
    if named(column, f"{TIME}|{COUNTER}") or in_seconds(column.unit):
        # An on-time may be a drive, and "sample temperature" a reading. But those also stand still or turn.
        ticking = np.mean(np.sign(steps) == np.sign(steps.sum())) >= STEADY_SHARE
        return bool(steady or (not signal and (ticking or (named(column, TIME) and np.sum(steps > 0) > 10))))
    return bool(steady and not signal and np.all(steps == np.round(steps)))


def heaters(table: Table) -> list[tuple[Column, Column]]:
    """Each drive with its own sensor: Klipper's bed.pwm and bed.temp, or Marlin's B@ and B."""
    columns, pairs = {column.label: column for column in table.usable}, []
    for label, drive in columns.items():
        if match := HEATER.fullmatch(label):
            group, letter, number = match.groups()
            names = [f"{group}temp", f"{group}temperature"] if group else [f"{letter or 'T'}{number}"]
            pairs += [(drive, columns[name]) for name in names if name in columns][:1]
    return pairs

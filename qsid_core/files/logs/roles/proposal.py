"""Propose which column is the time, the input and the output, each with its reason."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qsid_core.base.errors import Choice, InputError, NoDrive
from qsid_core.files.logs.table.table import Column, Table
from qsid_core.files.logs.table.units import in_seconds

from .names import (
    DRIVES,
    EITHER_WAY,
    MEASUREMENT,
    ROLES,
    SETPOINT,
    TIME,
    counts_or_ticks,
    heaters,
    is_counter,
    loops,
    named,
    names_a_signal,
    rises_evenly,
    steps_of,
)
from .pairs import Pair, Responses, RunnersUp, tracks

GUESS = "a guess: the next column that varies"
STATE_THE_STEPS = " If the drive was not logged, state its steps, as in --steps 0:0,60:100."


@dataclass(frozen=True)
class Candidates:
    """The columns that have an equal claim to a role by their names, in the file's order."""

    columns: Sequence[Column]
    reason: str = ""  # none for a column that was given


def propose_time(table: Table, taken: list[Column]) -> tuple[Column | None, str]:
    free = [column for column in table.usable if column not in taken]
    clocks = [column for column in free if column.kind == "clock"]
    if clocks:
        return max(
            clocks, key=lambda column: np.count_nonzero(steps_of(column))
        ), "it holds dates or clock times"
    spare = len(table.usable) > 2
    for column in free:
        if is_counter(column) and table.sample_time and not named(column, TIME):
            continue
        steps = steps_of(column)
        rises = len(steps) > 0 and max(np.mean(steps >= 0), np.mean(steps <= 0)) > 0.95 and steps.any()
        if rises and (
            named(column, TIME) or in_seconds(column.unit) or (spare and column.label.lower() == "t")
        ):
            return column, "by its name or unit"
    for column in free[:1] if spare else []:
        steps = steps_of(column)
        if is_counter(column) and table.sample_time:
            break
        if len(steps) and steps.min() > 0 and np.mean(steps < 3 * np.median(steps)) > 0.9:
            return column, "it comes first and rises steadily"
    if table.sample_time:
        return None, f"the file gives a sample time of {table.sample_time:g} s"
    for column in sorted(free, key=names_a_signal):
        if rises_evenly(column) and not is_counter(column):
            return column, "it rises evenly"
    return None, "no column looks like time, so lags are counted in rows"


def _first(columns: list[Column], *patterns: str) -> Column | None:
    """The first column that is named by the earliest pattern."""
    return next((column for pattern in patterns for column in columns if named(column, pattern)), None)


def _loop_roles(columns: list[Column], output: Column | None, has_setpoint: bool) -> dict[str, Column]:
    """The drive and the measurement, if the names are a control loop's. `output` may have been given."""
    columns = [column for column in columns if not named(column, SETPOINT)]
    measured = _first([output] if output else columns, MEASUREMENT)
    if not measured and has_setpoint:
        sensors = [column for column in columns if not named(column, "|".join(DRIVES[:2]))]
        measured = output or _first(sensors, ROLES["output"][1], "in|input", "cv", "mv")
    if not measured and _first(columns, "mv"):
        measured = _first(columns, "cv")
    rest = [column for column in columns if column is not measured]
    drive = _first(rest, DRIVES[0], "u", ROLES["input"][1], *DRIVES[1:])
    return {"input": drive, "output": measured} if measured and drive else {}


def _by_names(
    free: list[Column], found: dict[str, Candidates], setpoint: Column | None
) -> dict[str, Candidates]:
    """`found` are the roles that were given. A column of words is chosen only for its effect."""
    found = dict(found)

    def left() -> list[Column]:
        return [column for column in free if all(column is not each.columns[0] for each in found.values())]

    if "input" not in found:
        output = found["output"].columns[0] if "output" in found else None
        for role, column in _loop_roles([c for c in free if not c.key], output, setpoint is not None).items():
            part = "drive" if role == "input" else "measurement"
            found.setdefault(role, Candidates([column], f"by its name, it is a control loop's {part}"))
    for rank in range(max(map(len, ROLES.values()))):
        for role, patterns in ROLES.items():
            columns = [c for c in left() if rank < len(patterns) and named(c, patterns[rank])]
            columns = [c for c in columns if not c.key or (role == "input" and rank == 0)]
            if role == "input" and rank == len(patterns) - 1:  # "current temperature" is no current
                columns = [column for column in columns if not named(column, ROLES["output"][1])]
            # "temp setpoint" is no measurement
            if columns := [column for column in columns if not named(column, SETPOINT)] or columns:
                words = [c for c in left() if c.key and role == "input" and rank]
                found.setdefault(role, Candidates(columns + words, "by its name"))
    guessed = [role for role in ROLES if role not in found]
    for role in guessed:
        if columns := sorted(
            left(), key=lambda column: (role == "input" and _is_a_sensor(column), bool(column.key))
        ):
            if role == "input" and len(guessed) == 2 and sum(not column.key for column in columns) == 1:
                columns = columns[1:] or columns  # the only numbers are the output
            found[role] = Candidates(columns, GUESS)
    if len(guessed) == 2 == len(found):  # the first guess for the input may be the output
        found["output"] = Candidates([*found["output"].columns, found["input"].columns[0]], GUESS)
    return found


def _reversal(pair: Pair, setpoint: Column | None, responses: Responses) -> str | None:
    """What in the data says that the two are the wrong way round, if anything does."""
    input, output = pair
    if setpoint and tracks(setpoint.values, output.values, input.values):
        return None
    if responses.leads(output, input):
        return f"the data show that {input.name!r} follows {output.name!r}"
    if setpoint and tracks(setpoint.values, input.values, output.values):
        return None if responses.leads(input, output) else f"{input.name!r} follows the setpoint"
    return None


def _one_of(
    pairs: list[Pair], given: dict[str, Column], time: Column | None
) -> tuple[Pair, list[Pair]] | None:
    """One of these that was used, and the others that were."""
    pairs = [pair for pair in pairs if all(steps_of(column).any() for column in pair)]
    fitting = [p for p in pairs if all(given.get(role, c) is c for role, c in zip(ROLES, p, strict=True))]
    if not fitting:
        return None
    if len(fitting) > 1:
        fitting = Responses([column for pair in fitting for column in pair], time).ranked(fitting) or fitting
    return fitting[0], [pair for pair in pairs if pair != fitting[0]]


def _signals(table: Table, taken: list[Column], time: Column | None) -> list[Column]:
    """The columns that could be an input or an output, with the constants last."""
    left = [column for column in table.usable if column not in taken and not counts_or_ticks(column)]
    varying = [column for column in left if steps_of(column).any()]
    # A signal's name makes an even rise a ramp only beside a clock, and where nothing else could serve.
    others = [column for column in varying if not rises_evenly(column)]
    is_needed = time is not None and len(others) + len(taken) < 3
    return (varying if is_needed else others) + [column for column in left if column not in varying]


def _is_a_sensor(column: Column) -> bool:
    return named(column, ROLES["output"][1]) and not any(named(column, each) for each in ROLES["input"][:3])


def _by_response(
    named_pair: Pair, signals: list[Column], given: dict[str, Column], time: Column | None
) -> list[Pair]:
    """For names that mislead, as a flat "room temp" does: the pairs in which one column leads the other."""
    inputs = [given["input"]] if "input" in given else [c for c in signals if not _is_a_sensor(c)]
    outputs = [given["output"]] if "output" in given else [c for c in signals if not c.key]
    responses = Responses([*named_pair, *inputs[:8], *outputs], time)
    pairs = [(u, y) for u in inputs for y in outputs if u is not y and responses.leads(u, y)]
    return responses.ranked(pairs)


def _propose_pair(table: Table, chosen: dict[str, Column | None]) -> tuple[Pair, dict[str, str], RunnersUp]:
    """The input and the output, and the reason for each that was not given."""
    given, time = {role: column for role in ROLES if (column := chosen.get(role))}, chosen["time"]
    asked = [role for role in ROLES if role not in given]
    for pairs, kind, reason in (
        (heaters(table), "heaters", "a heater and its own sensor"),
        (loops(table), "loops", "by their tags, a control loop's drive and its measurement"),
    ):
        if asked and (own := _one_of(pairs, given, time)):
            return own[0], dict.fromkeys(asked, reason), RunnersUp.of(own[1], f"the log has several {kind}")
    signals = _signals(table, [column for column in chosen.values() if column], time)
    setpoint = _first(signals, SETPOINT)
    found = {role: Candidates([column]) for role, column in given.items()}
    varying = [column for column in signals if steps_of(column).any()]
    constants = [column for column in signals if column not in varying]
    # A drive that is held on from the first row says more than a second sensor does.
    held = [c for c in constants if np.any(np.abs(c.values) > 0) and named(c, "|".join(ROLES["input"][:2]))]
    if "input" in asked and held and varying and all(map(_is_a_sensor, varying)):
        found["input"] = Candidates(
            held[:1], "by its name; it is held at one value, and the rest are sensors"
        )
    found = _by_names(varying, found, setpoint)
    if len(found) < len(ROLES):
        found = _by_names(constants, found, setpoint)
    if lacking := [role for role in ROLES if role not in found]:
        texts = [f" {c.name!r} is no number column. {c.fault}" for c in table.columns if c.kind == "text"]
        has_one = varying and not given and not named(varying[0], "|".join(ROLES["input"][:2]))
        raise (NoDrive if has_one else InputError)(
            f"{table.name} has no column left for the {'input' if has_one else lacking[0]}. A fit needs an "
            "input and an output, and a clock or a counter is neither."
            + "".join(texts[:1]).removesuffix(" Choose another.")
            + STATE_THE_STEPS * bool(has_one or lacking == ["input"])
        )
    inputs, outputs = (found[role].columns for role in ROLES)
    reasons, first = {role: found[role].reason for role in asked}, (inputs[0], outputs[0])
    doubtful = not given and first[0] is not setpoint
    doubtful &= all(
        named(c, EITHER_WAY) or found[r].reason == GUESS for r, c in zip(ROLES, first, strict=True)
    )
    pairs = [(u, y) for u in inputs for y in outputs if u is not y and (y is outputs[0] or not y.key)]
    has_others = asked and len(varying) > len(asked)
    is_open = doubtful or len(pairs) > 1 or has_others
    responses = Responses([*first, *inputs[:8], *outputs] if is_open else [], time)
    # In a loop the drive responds too, so it takes more to turn a pair round than to change a column.
    turned = doubtful and _reversal(first, setpoint, responses)
    ranked = responses.ranked([pair for pair in pairs if pair != first[::-1] or turned])
    best = ranked[0] if ranked else first
    if turned and best in (first, first[::-1]):
        best, reasons = first[::-1], dict.fromkeys(ROLES, turned)
    elif (
        has_others
        and not ranked
        and first[0] not in constants
        and (ranked := _by_response(first, varying, given, time))
    ):
        best = ranked[0]
        reasons = dict.fromkeys(
            asked, f"{best[1].name!r} responds to {best[0].name!r}, and the likelier names do not"
        )
    elif best in ranked and len(pairs) > 1:
        why = {"input": f"{best[1].name!r} responds to it", "output": f"it responds to {best[0].name!r}"}
        reasons = {role: why[role] if len(found[role].columns) > 1 else reasons[role] for role in asked}
    others = [pair for pair in ranked if pair not in (best, best[::-1])]
    return best, reasons, RunnersUp.of(others, "these respond too")


def propose_columns(table: Table, given: dict[str, str] | None = None) -> tuple[dict[str, str], list[Choice]]:
    """The names for "time", "input" and "output", keeping those `given`. "" is no time column."""
    chosen = {role: table.find(key) if key else None for role, key in (given or {}).items()}
    reasons = {}
    if "time" not in chosen:
        chosen["time"], reasons["time"] = propose_time(
            table, [column for column in chosen.values() if column]
        )
    pair, why, runners_up = _propose_pair(table, chosen)
    chosen |= dict(zip(ROLES, pair, strict=True))
    names = {role: column.name if column else "" for role, column in chosen.items()}
    choices = [Choice(role, names[role] or "none", reason) for role, reason in (reasons | why).items()]
    return names, [*choices, runners_up] if runners_up.pairs else choices

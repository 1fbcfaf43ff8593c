"""Long tables, with one row for each sensor and report, as one column for each sensor."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.base.errors import listed, some
from qsid_core.base.limits import MOST_CELLS, MOST_COLUMNS, check_count, claim
from qsid_core.data.record import FEWEST_ROWS
from qsid_core.files.logs.table.body import Body
from qsid_core.files.logs.table.cells import decimal_evidence, kind_of, read_numbers, tidy
from qsid_core.files.logs.table.table import Column, Table
from qsid_core.files.logs.table.units import folded, names_time, unit_in
from qsid_core.files.logs.table.words import WORDS, as_levels

VALUE = re.compile(r"(?:_|var|tag)?(?:state|value|val|reading|wert)")
SENSOR = re.compile(
    r"_?(?:entity|sensor|field|measurement|tag|topic|metric|variable|signal|channel|item|series|var|name|key)"
    r"[ _]?(?:id|name)?"
)
UNIT = re.compile(r"(?:attributes\.)?units?(?:[ _]of[ _]measure(?:ment)?)?|uom")
MOST_CHANGES = 0.6  # of the rows: a random switch changes in half of them, and two sensors take turns
BOOKKEEPING = re.compile(
    r"|table|result|index|row|(?:\w+[ _])?id|quality|validity|status|flags?|comments?|notes?"
)


class Series(NamedTuple):
    name: str
    unit: str
    rows: Array  # of the long table, in order of time
    cells: list[str]


def pivot(table: Table) -> Table:
    """Any other table is returned as it is."""
    time = _time_column(table)
    value = _value_column(table, time) if time else None
    if not (table.source and time and value):
        return table
    body, decimal, _ = table.source
    if not (keys := _key_columns(table, body, time, value)):
        return table
    names, series = _series([body.cells(table.columns.index(key)) for key in keys])
    timed = np.flatnonzero(~np.isnan(time.values))
    order = timed[np.lexsort((time.values[timed], series[timed]))]
    groups = np.split(order, 1 + np.flatnonzero(np.diff(series[order])))
    if not _is_long(table, time, value, keys, groups):
        return table
    times, units = np.unique(time.values[timed]), _units(table, body)
    notes = [
        f"Each row is one report of a sensor named in {' and '.join(key.name for key in keys)}, so each of "
        f"the {len(groups):,} sensors became a column, on {len(times):,} times in order."
    ]
    if len(timed) < len(series):
        notes.append(f"Left out, without a time: {listed(np.delete(table.rows, timed).tolist())}.")
    kept = [group[np.append(np.diff(time.values[group]) > 0, True)] for group in groups]
    if replaced := table.rows[np.setdiff1d(timed, np.concatenate(kept))].tolist():
        notes.append(f"Left out, for a later report at the same time: {listed(replaced)}.")
    kept.sort(key=np.min)
    cells, sensors = body.cells(table.columns.index(value)), [names[series[own[0]]] for own in kept]
    found = [
        Series(
            name, (units[own[0]].strip() if units else "") or unit_in(name), own, [cells[at] for at in own]
        )
        for name, own in zip(sensors, kept, strict=True)
    ]
    others = [
        c for c in table.columns if c not in (time, value, *keys) and not UNIT.fullmatch(folded(c.header))
    ]
    extra = {column: _attributes(column, body.cells(table.columns.index(column)), found) for column in others}
    found += [each for own in extra.values() for each in own]
    if dropped := [column.name for column in others if not extra[column] and column.kind != "empty"]:
        notes.append(f"Left out, as no sensor's readings: the columns {some(dropped)}.")

    cure = "Export only the sensors that you need."
    check_count(len(found), MOST_COLUMNS, "sensors", cure)
    check_count(len(found) * len(times), MOST_CELLS, "cells once each sensor has a column", cure)
    claim(8 * len(found) * len(times))
    rows, columns = np.zeros(len(times), int), []
    # A joined row takes its number from the busiest sensor in it, which is usually the output.
    for own in sorted(kept, key=len):
        rows[np.searchsorted(times, time.values[own])] = table.rows[own]
    for each in found:
        places = np.searchsorted(times, time.values[each.rows])
        column, more = _column(each, places, len(times), table.rows[each.rows], decimal)
        columns.append(column)
        notes += more
    clock = replace(time, values=np.round(times - times[0], 9) if time.kind == "clock" else times)
    return replace(table, columns=(clock, *columns), rows=rows, notes=(*table.notes, *notes), source=None)


def _attributes(column: Column, cells: list[str], sensors: list[Series]) -> list[Series]:
    """A further column's values in each sensor's rows, as Home Assistant keeps a thermostat's."""
    header = folded(column.header)
    if column.kind in ("clock", "empty") or names_time(column.header) or BOOKKEEPING.fullmatch(header):
        return []
    found = []
    for sensor in sensors:
        own = [at for at in sensor.rows.tolist() if kind_of(cells[at]) != "missing"]
        texts = [cells[at] for at in own]
        if len(own) > 1 and (kind_of(texts[0]) == "value" or as_levels(texts)):
            found.append(Series(f"{sensor.name} {column.name}", column.unit, np.array(own), texts))
    is_alone = len(found) == 1 and column.name not in [sensor.name for sensor in sensors]
    return [found[0]._replace(name=column.name)] if is_alone else found


def _time_column(table: Table) -> Column | None:
    """The finest clock, since a query's start and stop are clocks too. Dates go before a mere number."""
    if not any(column.kind == "text" or SENSOR.fullmatch(folded(column.header)) for column in table.columns):
        return None
    clocks = [column for column in table.usable if column.kind == "clock" or names_time(column.header)]
    return max(clocks, key=_fineness, default=None)


def _fineness(clock: Column) -> tuple[bool, int]:
    count = len(np.unique(clock.values))
    return clock.kind == "clock" and count >= FEWEST_ROWS, count


def _measures(table: Table, time: Column) -> list[Column]:
    return [
        column
        for column in table.columns
        if column.kind == "number"
        and not (column is time or names_time(column.header))
        and not (column.header and BOOKKEEPING.fullmatch(folded(column.header)))
        and not (column is table.columns[0] and not column.header)
        and not SENSOR.fullmatch(folded(column.header))
    ]


def _value_column(table: Table, time: Column) -> Column | None:
    named = [column for column in table.columns if VALUE.fullmatch(folded(column.label))]
    found = named or _measures(table, time)
    return found[0] if len(found) == 1 else None


def _key_columns(table: Table, body: Body, time: Column, value: Column) -> list[Column]:
    """Those that tell the sensors apart. One that says no more than the others is left out."""
    words = [
        column
        for column in table.columns
        if column not in (time, value)
        and not UNIT.fullmatch(header := folded(column.header))
        and (
            SENSOR.fullmatch(header)
            or (column.kind == "text" and not (header and BOOKKEEPING.fullmatch(header)))
        )
    ]
    words.sort(key=lambda column: (column.header != "_field", not SENSOR.fullmatch(folded(column.header))))
    keys: list[Column] = []
    series = np.zeros(len(table.rows), int)
    for column in words:
        names, codes = _series([body.cells(table.columns.index(column))])
        finer = np.unique(series * len(names) + codes, return_inverse=True)[1]
        is_a_state = keys and all(tidy(name) in WORDS for name in names)  # as "heating" and "idle" are
        if "" not in names and not is_a_state and finer.max() > series.max():
            keys.append(column)
            series = finer
    return keys


def _series(keys: list[list[str]]) -> tuple[list[str], Array]:
    """The sensors' names, and each row's index among them."""
    known: dict[str, int] = {}
    names = (" ".join(" ".join(parts).split()) for parts in zip(*keys, strict=True))
    codes = np.array([known.setdefault(name, len(known)) for name in names])
    return list(known), codes


def _is_long(table: Table, time: Column, value: Column, keys: list[Column], groups: list[Array]) -> bool:
    """In a wide table with a column of words, every row measures more than one thing."""
    if len(groups) < 2 or 2 * len(groups) > len(table.rows):
        return False
    if SENSOR.fullmatch(folded(keys[0].header)) and folded(value.label) == "state":  # Home Assistant's
        return True
    for other in _measures(table, time):
        everywhere = all(np.isfinite(other.values[group]).any() for group in groups)
        if other is not value and everywhere and np.nanmin(other.values) < np.nanmax(other.values):
            return False
    # Sensors report side by side, while the phases of a test follow each other.
    spans = np.array(sorted((time.values[group[0]], time.values[group[-1]]) for group in groups))
    side_by_side = np.any(spans[1:, 0] <= spans[:-1, 1]) and not _are_states(time, value, groups)
    return bool(SENSOR.fullmatch(folded(keys[0].header)) or side_by_side)


def _are_states(time: Column, value: Column, groups: list[Array]) -> bool:
    """Words such as "heating" last for many rows, and one reading runs on through their changes."""
    rows, words = np.concatenate(groups), np.repeat(np.arange(len(groups)), list(map(len, groups)))
    order = np.argsort(time.values[rows], kind="stable")
    changes, steps = np.diff(words[order]) != 0, np.abs(np.nan_to_num(np.diff(value.values[rows[order]])))
    return bool(changes.mean() < MOST_CHANGES and np.median(steps[changes]) <= steps[~changes].max())


def _units(table: Table, body: Body) -> list[str]:
    found = [at for at, column in enumerate(table.columns) if UNIT.fullmatch(folded(column.header))]
    return body.cells(found[0]) if found else []


def _column(
    series: Series, places: Array, size: int, lines: Array, decimal: str | None
) -> tuple[Column, list[str]]:
    """With its reports at `places`, and any note. `lines` are theirs in the file."""
    cells, blank = series.cells, Column(series.name, series.name, np.full(size, np.nan), unit=series.unit)
    values, bad = read_numbers(cells, decimal or decimal_evidence(cells)[0] or ".")
    if bad is not None and (words := as_levels(cells)):
        values, bad, blank = words[0], None, replace(blank, key=words[1])
    silent = np.isnan(values)
    if silent.all() and bad is None:
        return replace(blank, kind="empty", fault="It is empty. Choose another."), []
    if bad is not None and sum(kind_of(cell) == "text" for cell in cells) > np.sum(~silent):
        return replace(
            blank, kind="text", fault=f"It holds text, such as {cells[bad][:40]!r}. Choose another."
        ), []
    word, outages = cells[int(np.argmax(silent))].strip()[:40], lines[silent].tolist()
    blank.values[places] = values
    column = replace(blank, sparse=bool(np.isnan(blank.values).any()), outages=tuple(outages))
    return column, [f"{blank.name} has no value ({word!r}) in {listed(outages)}."] * bool(outages)

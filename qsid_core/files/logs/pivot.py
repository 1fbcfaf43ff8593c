"""Long tables, with one row for each sensor and report, as one column for each sensor."""

import re
from dataclasses import replace

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.base.errors import listed
from qsid_core.base.limits import MOST_CELLS, MOST_COLUMNS, check_count, claim

from .body import Body
from .cells import decimal_evidence, kind_of, read_numbers
from .table import Column, Table, folded
from .units import names_time, unit_in
from .words import as_levels

VALUE = re.compile(r"_?(?:state|value|val|reading|wert)")
SENSOR = re.compile(
    r"_?(?:entity|sensor|field|measurement|tag|topic|metric|variable|signal|channel|item|series|name|key)"
    r"[ _]?(?:id|name)?"
)
UNIT = re.compile(r"units?(?:[ _]of[ _]measure(?:ment)?)?|uom")
MOST_CHANGES = 0.6  # of the rows: a random switch changes in half of them, and two sensors take turns
BOOKKEEPING = re.compile(r"|table|result|index|row|(?:\w+[ _])?id|quality|status|flags?|comments?|notes?")


def pivot(table: Table, body: Body, decimal: str | None) -> Table:
    """Any other table is returned as it is. `decimal` is the file's mark, if it is known."""
    time = _time_column(table)
    value = _value_column(table, time) if time else None
    if not time or not value or not (keys := _key_columns(table, body, time, value)):
        return table
    names, series = _series([body.cells(table.columns.index(key)) for key in keys])
    timed = np.flatnonzero(~np.isnan(time.values))
    order = timed[np.lexsort((time.values[timed], series[timed]))]
    groups = np.split(order, 1 + np.flatnonzero(np.diff(series[order])))
    if not _is_long(table, time, value, keys, groups):
        return table
    times = np.unique(time.values[timed])
    cure = "Export only the sensors that you need."
    check_count(len(groups), MOST_COLUMNS, "sensors", cure)
    check_count(len(groups) * len(times), MOST_CELLS, "cells once each sensor has a column", cure)
    claim(8 * len(groups) * len(times))

    cells, units = body.cells(table.columns.index(value)), _units(table, body)
    notes = [
        f"Each row is one report of a sensor named in {' and '.join(key.name for key in keys)}, so each of "
        f"the {len(groups):,} sensors became a column, on {len(times):,} times in order."
    ]
    if len(timed) < len(series):
        notes.append(f"Left out, without a time: {listed(np.delete(table.rows, timed).tolist())}.")
    rows, columns, replaced = np.zeros(len(times), int), {}, []
    # A joined row takes its number from the busiest sensor in it, which is usually the output.
    for group in sorted(groups, key=len):
        last = np.append(np.diff(time.values[group]) > 0, True)
        replaced += table.rows[group[~last]].tolist()
        kept, name = group[last], names[series[group[0]]]
        places = np.searchsorted(times, time.values[kept])
        rows[places] = table.rows[kept]
        unit = (units[kept[0]].strip() if units else "") or unit_in(name)
        blank = Column(name, name, np.full(len(times), np.nan), unit=unit)
        columns[group.min()] = _filled(
            blank, places, [cells[at] for at in kept], rows[places], decimal, notes
        )
    if replaced:
        notes.append(f"Left out, for a later report at the same time: {listed(sorted(replaced))}.")
    clock = replace(time, values=np.round(times - times[0], 9) if time.kind == "clock" else times)
    sensors = (columns[first] for first in sorted(columns))
    return replace(table, columns=(clock, *sensors), rows=rows, notes=(*table.notes, *notes))


def _time_column(table: Table) -> Column | None:
    """The finest clock, since a query's start and stop are clocks too."""
    if not any(column.kind == "text" or SENSOR.fullmatch(folded(column.header)) for column in table.columns):
        return None
    clocks = [column for column in table.usable if column.kind == "clock" or names_time(column.header)]
    return max(clocks, key=lambda column: len(np.unique(column.values)), default=None)


def _measures(table: Table, time: Column) -> list[Column]:
    return [
        column
        for column in table.columns
        if column.kind == "number"
        and column is not time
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
    keys, series = [], np.zeros(len(table.rows), int)
    for column in words:
        names, codes = _series([body.cells(table.columns.index(column))])
        finer = np.unique(series * len(names) + codes, return_inverse=True)[1]
        if "" not in names and finer.max() > series.max():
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


def _filled(
    blank: Column, places: Array, cells: list[str], lines: Array, decimal: str | None, notes: list[str]
) -> Column:
    """One sensor's column, with its reports at `places`."""
    values, bad = read_numbers(cells, decimal or decimal_evidence(cells)[0] or ".")
    if bad is not None and (words := as_levels(cells)):
        values, bad, blank = words[0], None, replace(blank, key=words[1])
    silent = np.isnan(values)
    if silent.all() and bad is None:
        return replace(blank, kind="empty", fault="It is empty. Choose another.")
    if bad is not None and sum(kind_of(cell) == "text" for cell in cells) > np.sum(~silent):
        return replace(
            blank, kind="text", fault=f"It holds text, such as {cells[bad][:40]!r}. Choose another."
        )
    if silent.any():
        word = cells[int(np.argmax(silent))].strip()[:40]
        notes.append(f"{blank.name} has no value ({word!r}) in {listed(lines[silent].tolist())}.")
    blank.values[places] = values
    return replace(blank, sparse=bool(np.isnan(blank.values).any()), outages=tuple(lines[silent].tolist()))

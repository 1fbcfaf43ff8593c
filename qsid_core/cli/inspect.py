"""`qsid inspect`."""

from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click
import numpy as np

from qsid_core.base.checks import LARGEST
from qsid_core.base.errors import Choice, InputError
from qsid_core.base.spoken import duration
from qsid_core.data.record import typical_step
from qsid_core.files.logs.roles.proposal import propose_columns, propose_time
from qsid_core.files.logs.table.clocks import spread
from qsid_core.files.logs.table.table import Table

from .options import FILE, dialect_options, echo_facts, echo_json, json_option, table_of


@click.command("inspect")
@click.argument("file", type=FILE)
@dialect_options
@json_option
def inspect_command(file: Path, as_json: bool, **options: Any) -> None:
    """Show what the reader sees in FILE."""
    table = table_of(file, options)
    sample_time, unit = _sample_time(table)
    proposals: list[Choice] = []
    with suppress(InputError):
        proposals = propose_columns(table)[1]
    notes = [*table.notes, *(column.doubt for column in table.columns if column.doubt)]
    numeric: list[dict[str, Any]] = []
    others: list[dict[str, Any]] = []
    for position, column in enumerate(table.columns, 1):
        values = column.values[np.isfinite(column.values)]
        about = {"name": column.name, "position": position, "unit": column.unit}
        if column.kind == "number" and not column.fault and len(values):
            missing = len(table.rows) - len(values)
            about |= {"words": column.key} if column.key else {}
            numeric.append(about | {"min": values.min(), "max": values.max(), "missing": missing})
        else:
            others.append(about | {"kind": column.kind, "fault": column.fault})
    if as_json:
        timing = {"rows": len(table.rows), "sample_time": sample_time, "time_unit": unit}
        understood = {"form": table.form, "notes": notes, "choices": list(map(asdict, proposals))}
        echo_json(timing | {"columns": numeric, "other_columns": others} | understood)
        return
    facts = [
        ("Rows", f"{len(table.rows):,}"),
        ("Sample time", duration(sample_time, unit, 6) if sample_time else "unknown"),
    ]
    facts += [(name.capitalize(), value) for name, value in table.form.items()]
    for each in sorted(numeric + others, key=lambda each: each["position"]):
        if "min" in each:
            about_values = f"{each['min']:.6g} to {each['max']:.6g} {each['unit']}".strip()
            about_values = each.get("words", about_values)
            about_values += ", constant" if each["min"] == each["max"] else ""
            about_values += f", {each['missing']:,} missing" if each["missing"] else ""
        else:
            about_values = each["fault"] if each["kind"] in ("number", "clock") else each["kind"]
        facts.append((f"Column {each['position']}", f"{each['name']}: {about_values or 'dates or times'}"))
    echo_facts(facts + [("Proposed", str(choice)) for choice in proposals] + [("Note", n) for n in notes])


def _sample_time(table: Table) -> tuple[float | None, str]:
    column = propose_time(table, [])[0]
    if column is None or column.fault:
        return table.sample_time, "s" if table.sample_time else ""
    time = np.sort(column.values[np.abs(column.values) < LARGEST])
    time = np.unique(time) if (even := spread(time)) is None else even
    return typical_step(time) if len(time) > 1 else None, column.unit

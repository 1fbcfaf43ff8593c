"""`qsid compare`."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import click

from qsid_core.base.errors import InputError
from qsid_core.base.limits import MOST_UNPACKED_BYTES
from qsid_core.base.units import SAME
from qsid_core.data.pooling import column_conversion
from qsid_core.data.record import Labels, Record
from qsid_core.files.logs.matching import parse_matches
from qsid_core.files.logs.reader import read_bytes
from qsid_core.files.logs.table.units import BRACKETED
from qsid_core.files.outputs.project import read_project
from qsid_core.files.outputs.sameness_summary import own_values, ratio_rows, sameness_values
from qsid_core.results.fit import Fit
from qsid_core.results.sameness import checked_tolerance, compare
from qsid_core.workflow import with_columns_of

from .fit import fit_options, fitted
from .options import FILE, echo_facts, echo_json, table_of
from .projects import is_project_file

# Options of `qsid fit` that belong to one file, with their values when they are left out.
NOT_FOR_TWO: dict[str, Any] = {"files": (), "other": None, "report": None, "save": None, "missing": ""}


@click.command("compare")
@click.argument("one", metavar="A", type=FILE)
@click.argument("another", metavar="B", type=FILE)
@click.option(
    "--tolerance", type=float, default=0.2, help="The share that still counts as the same. [default: 0.2]"
)
@fit_options()
def compare_command(one: Path, another: Path, tolerance: float, as_json: bool, **options: Any) -> None:
    """Is B still the same plant as A? Exits 1 if they surely differ, and otherwise 0.

    Each is a log or a project. Logs are fitted each alone, with the options of `qsid fit`.
    """
    checked_tolerance(tolerance)
    matches = dict(parse_matches(options["match"]))
    options = options | NOT_FOR_TWO | {"match": ()}
    first, notes = _fit(one, options)
    second, more = _fit(another, options, first.record, matches)
    found = compare(first, second, tolerance)
    notes = [*notes, *more, *found.notes]
    if as_json:
        echo_json(sameness_values(found) | {"notes": notes})
    else:
        facts = [
            (label, f"{path.name}: {each.first.labels.input}, {line}")
            for each in found.inputs
            for label, path, line in zip(("First", "Second"), (one, another), own_values(each), strict=True)
        ]
        facts += [
            ("Ratios", "second over first"),
            *((name, str(row)) for name, row in ratio_rows(found).items()),
        ]
        echo_facts([*facts, *(("Note", note) for note in notes), ("Verdict", found.verdict)])
    click.get_current_context().exit(0 if found.same else 1)


compare_command.params = [each for each in compare_command.params if each.name not in NOT_FOR_TWO]


def _fit(
    path: Path, options: dict[str, Any], like: Record | None = None, matches: dict[str, str] | None = None
) -> tuple[Fit, list[str]]:
    """With the reader's notes. A log takes the columns of `like`, where it has them."""
    if is_project_file(path):
        return read_project(read_bytes(path, MOST_UNPACKED_BYTES), path.name).fit, []
    check = None
    try:
        if like is not None:
            check = partial(_check_units, like.labels, options)
            options = options | _columns(path, options, like, matches or {})
        outcome = fitted([path], options, check)
    except InputError as error:
        raise InputError(str(error) if path.name in str(error) else f"In {path.name}: {error}") from None
    fit = outcome.project.fit
    return fit, [f"{path.name}: {note}" for note in outcome.notes]


def _columns(path: Path, options: dict[str, Any], like: Record, matches: dict[str, str]) -> dict[str, Any]:
    """Those that match `like`'s. If there are none, the log's own are proposed, and a note names them."""
    table, labels = table_of(path, options), like.labels
    names = [labels.output, *labels.inputs]
    for ours, theirs in matches.items():
        if not (places := [at for at, name in enumerate(names) if name.casefold() in _spellings(ours)]):
            raise InputError(f"There is no column {ours!r} to match. Choose one of: {', '.join(names)}.")
        names[places[0]] = table.find(theirs).name
    renamed = replace(labels, output=names[0], input=names[1], other_inputs=tuple(names[2:]))
    with suppress(InputError):
        return with_columns_of(replace(like, labels=renamed), table, {})[0]
    return {}


def _spellings(name: str) -> tuple[str, str]:
    """With its unit, and without."""
    match = BRACKETED.fullmatch(name)
    return name.casefold(), (match[1] if match else name).casefold()


def _check_units(first: Labels, options: dict[str, Any], second: Labels) -> None:
    """Before the long work."""
    given = options["quantizer"].strip().lower() not in ("auto", "fine") or options["offset"] is not None
    if column_conversion(first, second, 0) != SAME and given:
        raise InputError(
            f"One --quantizer or --offset cannot suit logs in {first.output_unit} and {second.output_unit}. "
            "Leave it out, or save each fit with `qsid fit --save`, and compare the projects."
        )

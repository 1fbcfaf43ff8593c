"""The log to validate on: the fitted columns of another file, or other columns of any file."""

from dataclasses import replace
from typing import NamedTuple

from qsid_core.base.errors import InputError
from qsid_core.data.quantizers import Quantizer
from qsid_core.data.record import Record

from .matching import conformed, matching_selection, namesake
from .roles.proposal import propose_time
from .selection import Selection, quantized, select
from .table.table import Table


class Columns(NamedTuple):
    """Those to validate on. Any that are left out are the fitted ones."""

    inputs: tuple[str, ...] = ()
    output: str = ""


def validation_record(
    table: Table,
    first: Table,
    selection: Selection,
    fitted: Record,
    applied: Quantizer | None,
    columns: Columns,
) -> Record:
    """The log in `table`, in the terms of the `fitted` one, which is `selection` of the table `first`.

    `applied` is the quantizer, if the output is to go through it. Raises InputError if a column is not there.
    """
    if columns.inputs and len(columns.inputs) != len(selection.inputs):
        raise InputError(
            f"The fit takes {', '.join(map(repr, fitted.labels.inputs))}. Choose one column to validate "
            f"on for each, in that order, and not {len(columns.inputs)}."
        )
    try:
        chosen = replace(_selection(table, first, selection, columns), z="", response="", missing=())
        dataset = conformed(select(table, chosen), fitted)
        return (quantized(dataset, applied) if applied else dataset).record
    except InputError as error:
        raise InputError(f"In {table.name}: {error}") from None


def _selection(table: Table, first: Table, selection: Selection, columns: Columns) -> Selection:
    if selection.steps and table is first:
        return replace(selection, output=columns.output or selection.output)
    if selection.steps:
        return matching_selection(table, first, selection)  # it says why not
    if not any(columns):
        try:
            return matching_selection(table, first, selection)
        except InputError:
            pass  # a position may still find them; if not, the error lists the columns to choose from
    chosen = replace(
        selection, input=columns.inputs or selection.input, output=columns.output or selection.output
    )
    if table is first or not selection.time:
        return chosen
    clock = first.find(selection.time)
    used = [table.find(name) for name in (*chosen.inputs, chosen.output)]
    time = namesake(table, clock.name, clock.label) or propose_time(table, used)[0]
    return replace(chosen, time=time.name if time else "")


def data_name(table: Table, first: Table, selection: Selection, columns: Columns) -> str:
    """What to call those rows. Their columns are named, unless they are called as the fitted ones are."""
    names, fitted = (
        [source.find(key).name for key in (*(() if each.steps else each.inputs), each.output)]
        for source, each in ((table, _selection(table, first, selection, columns)), (first, selection))
    )
    return table.name if names == fitted else f"{table.name} ({', '.join(names)})"

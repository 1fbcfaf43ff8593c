"""What the commands share."""

import json
from collections.abc import Callable, Collection, Iterable
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from qsid_core.base.errors import InputError, printable
from qsid_core.files.logs.steps import REPAIRS
from qsid_core.files.logs.table.clocks import CLOCKS, DATE_ORDERS
from qsid_core.files.logs.table.dialect import DECIMALS, Dialect
from qsid_core.files.logs.table.lines import SEPARATORS
from qsid_core.files.logs.table.table import Table
from qsid_core.model.notation import parse_range
from qsid_core.workflow import from_options, table_at

FILE = click.Path(path_type=Path)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


def dialect_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in (
        click.option(
            "--keep",
            type=click.Choice(list(REPAIRS)),
            multiple=True,
            help="Undo a repair. Repeat it for several.",
        ),
        click.option("--part", metavar="NAME", help="One log of a file that holds several."),
        click.option("--clock", type=click.Choice(list(CLOCKS)), help="How to read 12:30."),
        click.option("--sheet", help="The workbook's sheet."),
        click.option("--header", type=int, metavar="ROW", help="The row of names; 0 for none."),
        click.option("--dates", type=click.Choice(DATE_ORDERS), help="How to read 01/02/2024."),
        click.option("--decimal", type=click.Choice(list(DECIMALS)), help="The decimal mark."),
        click.option("--separator", type=click.Choice(list(SEPARATORS)), help="What is between the cells."),
        click.option("--encoding", help="The file's encoding, such as cp1252."),
    ):
        command = option(command)
    return command


def range_option(flag: str, help: str) -> Callable[..., Any]:
    def parsed(_: click.Context, __: click.Parameter, text: str | None) -> object:
        return None if text is None else parse_range(text, flag)

    return click.option(flag, metavar="LOW,HIGH", callback=parsed, help=help)


def table_of(path: Path, options: dict[str, Any]) -> Table:
    """The file, read as the flags of `dialect_options` say."""
    return table_at(path, from_options(Dialect, options))


def echo_json(values: dict[str, Any]) -> None:
    click.echo(json.dumps(values, allow_nan=False))


def echo_facts(facts: Iterable[tuple[str, str]]) -> None:
    for label, text in facts:
        click.echo(printable(f"{label:<14} {text}"))


def pair_of(text: str, flag: str) -> tuple[float, float]:
    try:
        first, second = map(float, text.split(","))
    except ValueError:
        raise InputError(f"{flag} takes two numbers, as in 0,100; not {text!r}.") from None
    return first, second


def share_of(text: str, flag: str) -> float:
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise InputError(f"{flag} takes a share, as in 0.05 or 5%; not {text!r}.") from None


def refuse_all_but(allowed: Collection[str], reason: str) -> None:
    """Raise InputError if another option was given, since it would do nothing."""
    context = click.get_current_context()
    for each in context.command.params:
        if (
            each.name not in allowed
            and context.get_parameter_source(str(each.name)) is ParameterSource.COMMANDLINE
        ):
            raise InputError(f"{each.opts[0]} {reason}. Leave it out.")

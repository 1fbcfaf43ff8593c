"""The `qsid` command. It loads no numerical library until a subcommand is chosen."""

import math
import os
import sys
from contextlib import suppress
from importlib import import_module
from typing import Any

import click

from qsid_core.base.errors import InputError, printable
from qsid_core.base.version import __version__

from .console import ended_by_ctrl_c, spell_out_symbols
from .serving import serve

# Each is NAME_command in the module NAME.
COMMANDS = {
    "fit": "Estimate the response from one log or several.",
    "tune": "Find PI or PID gains that keep a promised margin.",
    "plan": "Plan the test that most narrows the bands.",
    "compare": "Is it still the same plant?",
    "inspect": "Show what the reader sees in a file.",
    "study": "Run one of the paper's Monte Carlo experiments.",
}


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        with ended_by_ctrl_c():
            return getattr(import_module(f".{cmd_name}", __name__), f"{cmd_name}_command")

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def main(self, *arguments: Any, **options: Any) -> Any:
        spell_out_symbols()
        try:
            return super().main(*arguments, **options)
        except OSError as error:  # files have their own messages, so this is most often a full disk
            with suppress(OSError):
                where = error.filename or "the output"
                click.echo(printable(f"Error: Cannot use {where}: {error.strerror or error}."), err=True)
            with suppress(OSError):  # or Python would try to write it again as it exits
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            sys.exit(2)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            click.echo(printable(f"Error: {error}"), err=True)
            ctx.exit(2)
        except MemoryError:
            click.echo("Error: This computer ran out of memory. Use fewer rows, lags or sweeps.", err=True)
            ctx.exit(2)


@click.group(cls=Commands, invoke_without_command=True)
@click.option("--port", type=click.IntRange(1, 65535), help="The dashboard's port. [default: 8501]")
@click.option("--host", help="The address to listen on. QSID has no login. [default: 127.0.0.1]")
@click.option("--jobs", type=click.IntRange(1, 256), help="Fits at once; others wait. [default: the cores]")
@click.option(
    "--memory",
    type=click.FloatRange(0.1, 1e4),
    help="GB for all visitors' logs, runs and results. [default: 4]",
)
@click.option("--headless", is_flag=True, help="Do not open a browser.")
@click.version_option(__version__)
@click.pass_context
def main(
    ctx: click.Context,
    port: int | None,
    host: str | None,
    jobs: int | None,
    memory: float | None,
    headless: bool,
) -> None:
    """Find a linear system's impulse response from its quantized output.

    With no command, open the dashboard.
    """
    if ctx.invoked_subcommand is not None:
        if given := [f"--{name}" for name, value in ctx.params.items() if value]:
            click.echo(f"Note: Only the dashboard uses {' and '.join(given)}.", err=True)
        return
    if jobs:
        os.environ["QSID_JOBS"] = str(jobs)
    if memory:
        if math.isnan(memory):
            raise InputError("The memory must be a number, not nan.")
        os.environ["QSID_MEMORY"] = str(memory)
    serve(host or "127.0.0.1", port, headless)

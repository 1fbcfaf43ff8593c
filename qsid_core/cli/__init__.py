"""The `qsid` command."""

import os
from typing import Any

import click

from qsid_core.base.checks import number
from qsid_core.base.errors import InputError
from qsid_core.base.version import __version__

from .compare import compare_command
from .console import spell_out_symbols
from .fit import fit_command
from .inspect import inspect_command
from .options import printable
from .plan import plan_command
from .serving import serve
from .study import study_command
from .tune import tune_command


class Commands(click.Group):
    def main(self, *arguments: Any, **options: Any) -> Any:
        spell_out_symbols()
        return super().main(*arguments, **options)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            click.echo(printable(f"Error: {error}"), err=True)
            ctx.exit(2)
        except MemoryError:
            click.echo("Error: This computer ran out of memory. Use fewer rows, lags or sweeps.", err=True)
            ctx.exit(2)


@click.group(
    cls=Commands,
    invoke_without_command=True,
    commands=[compare_command, fit_command, inspect_command, plan_command, study_command, tune_command],
)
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
        return
    if jobs:
        os.environ["QSID_JOBS"] = str(jobs)
    if memory:
        os.environ["QSID_MEMORY"] = str(number(memory, "The memory"))
    serve(host or "127.0.0.1", port, headless)

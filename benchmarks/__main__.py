import importlib
import sys

import click

from qsid_core.base.threads import one_thread

NAMES = (
    "accuracy",
    "sweep",
    "efficiency",
    "calibration",
    "slow_calibration",
    "direct",
    "step_tests",
    "rivals",
    "imperfect",
    "plants",
    "drives",
    "loops",
    "several_logs",
    "compare",
    "tuning",
    "devices",
    "planning",
    "simple_models",
    "coarsened",
    "agreement",
    "real_logs",
    "reading",
    "start_up",
    "stories",
    "first_screen",
    "live",
    "drag",
    "study",
    "size",
    "classroom",
    "accessibility",
)


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(NAMES))
def main(names: tuple[str, ...]) -> None:
    """Run the named benchmarks, or all. Exits 1 if a target is missed."""
    missed = False
    for name in names or NAMES:
        module = importlib.import_module(f"benchmarks.{name}")
        click.echo(f"\n{name}: {module.__doc__}")
        with one_thread():
            for measure in module.run():
                click.echo(f"  {measure}")
                missed |= not measure.met
    sys.exit(missed)


if __name__ == "__main__":
    main()

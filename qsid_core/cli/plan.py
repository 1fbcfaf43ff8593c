"""`qsid plan`."""

from pathlib import Path
from typing import Any

import click

from qsid_core.base.errors import InputError
from qsid_core.files.outputs.plan_summary import band_rows, plan_csv, plan_values, step_rows, when_to_stop
from qsid_core.files.outputs.summary import finding_values
from qsid_core.files.outputs.writing import check_target, write_whole
from qsid_core.model.notation import parse_quantizer
from qsid_core.model.ranges import range_text
from qsid_core.model.settings import Model
from qsid_core.results.planning.of_a_fit import usual_request
from qsid_core.results.planning.plan import Plan, plan_first_test
from qsid_core.workflow import from_options

from .fit import fit_options, fitted, quantizer_of
from .options import FILE, echo_facts, echo_json, pair_of, range_option, refuse_all_but, share_of
from .projects import project_among, reopened

OWN = ("limits", "duration", "output_limits", "precision", "csv", "as_json", "files")
OF_A_FIT = (*OWN, "plan_input", "test_quantizer", "report", "save")
OF_A_FIRST_TEST = (
    *OWN,
    "gain",
    "time_constant",
    "dead_time",
    "offset",
    "quantizer",
    "hysteresis",
    "sample_time",
)


@click.command("plan")
@click.option(
    "--limits", "--drive-limits", "limits", metavar="LOW,HIGH", help="The drive's. [default: as logged]"
)
@click.option("--duration", type=float, metavar="TIME", help="The time that you have. [default: the log's]")
@range_option("--output-limits", "An end may be empty. [default: a little beyond what was logged]")
@click.option("--precision", default="10%", show_default=True, help="The gain's half-width that you want.")
@click.option("--plan-input", metavar="NAME", help="The input to step. [default: the first]")
@click.option("--test-quantizer", metavar="QUANTIZER", help="The test's sensor. [default: the log's]")
@click.option("--csv", type=FILE, help="Write the table of times and levels.")
@fit_options(needs_files=False)
def plan_command(files: tuple[Path, ...], as_json: bool, **options: Any) -> None:
    """Plan the test that most narrows the gain and the timings.

    FILE is one or more logs, with the options of `qsid fit`; or a project. With no FILE, it plans a first
    test from --gain, --time-constant, --offset, --quantizer, --sample-time, --limits and --duration.
    """
    precision = share_of(options["precision"], "--precision")
    if options["csv"]:
        check_target(options["csv"], *files, options["save"], options["report"])
    given = {name: options[name] for name in ("duration", "output_limits") if options[name] is not None}
    given |= {"limits": pair_of(options["limits"], "--limits")} if options["limits"] else {}
    if files:
        plan, values, remarks = _of_a_fit(files, options, given)
    else:
        plan, values, remarks = _first_test(options, given), {}, []
    told = when_to_stop(plan, precision)
    if options["csv"]:
        write_whole(options["csv"], plan_csv(plan).encode())
    if as_json:
        echo_json(plan_values(plan, precision) | values)
        return
    facts = [("From", f"Set {plan.labels.input} to"), *step_rows(plan).items(), ("", "")]
    facts += [(name, f"{now} now, and {after} afterwards") for name, (now, after) in band_rows(plan).items()]
    reach = f"between {plan.output.low.min():.4g} and {plan.output.high.max():.4g}"
    limits = "none were given" if plan.output_limits == (None, None) else range_text(plan.output_limits)
    facts += [("Output", f"{reach} on 95% of the plants; its limits: {limits}"), ("Can I stop?", told)]
    echo_facts([*facts, *(("Note", note) for note in plan.notes), *remarks])


def _of_a_fit(
    files: tuple[Path, ...], options: dict[str, Any], given: dict[str, Any]
) -> tuple[Plan, dict[str, Any], list[tuple[str, str]]]:
    """With the fit's own values and remarks."""
    sensor = options["test_quantizer"] and parse_quantizer(options["test_quantizer"], None)
    project = project_among(files, options, OF_A_FIT)
    outcome = reopened(project) if project else fitted(files, options)
    fit = outcome.project.fit.for_input(options["plan_input"] or 0)
    plan = fit.plan(**usual_request(fit) | given, quantizer=sensor or None)
    outcome.write(options)
    return plan, finding_values(fit) | outcome.values(), outcome.remarks()


def _first_test(options: dict[str, Any], given: dict[str, Any]) -> Plan:
    refuse_all_but(OF_A_FIRST_TEST, "is for logs, and none is given")
    needed = [
        f"--{name.replace('_', '-')}"
        for name in ("gain", "time_constant", "limits", "duration", "sample_time")
        if options[name] is None
    ]
    needed += ["--quantizer"] * (options["quantizer"] == "auto")
    if needed:
        raise InputError(f"Give a log or a project. Or, for a first test, give {', '.join(needed)}.")
    sensor = quantizer_of(options["quantizer"], options["hysteresis"], None)
    return plan_first_test(from_options(Model, options), sensor, sample_time=options["sample_time"], **given)

"""`qsid tune`."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import click

from qsid_core.base.checks import number
from qsid_core.base.errors import InputError
from qsid_core.base.threads import one_thread
from qsid_core.control.conventions import CONVENTIONS
from qsid_core.control.loop import on_off
from qsid_core.control.tuning import KINDS
from qsid_core.data.record import Labels
from qsid_core.files.outputs.project import Project
from qsid_core.files.outputs.summary import finding_values, fit_facts
from qsid_core.files.outputs.tuning_summary import (
    cycle_text,
    tuning_facts,
    tuning_values,
)
from qsid_core.results.fit import Fit
from qsid_core.results.tunability import why_unsafe
from qsid_core.results.tuning import Tuning, TuningRequest

from .fit import fit_options, fitted
from .options import echo_facts, echo_json, pair_of, share_of
from .projects import project_among, reopened

REQUESTED = (
    "kind",
    "max_sensitivity",
    "probability",
    "period",
    "form",
    "full_scale",
    "time_unit",
    "limits",
    "next_run",
    "between",
    "max_overshoot",
    "setpoint",
)
PAIRS = {"limits": "--drive-limits", "between": "--between", "setpoint": "--setpoint"}
FOR_A_PROJECT = (*REQUESTED, "files", "tune_input", "relay_hysteresis", "report", "save", "as_json")


@click.command("tune")
@click.option("--kind", type=click.Choice(KINDS), help="The controller. [default: pi]")
@click.option("--max-sensitivity", type=float, help="1.4 is calm, and 2 aggressive. [default: 1.6]")
@click.option("--probability", type=float, help="The share of plants that keep that peak. [default: 0.95]")
@click.option(
    "--period", type=float, metavar="TIME", help="The controller's. [default: the device's, or the log's]"
)
@click.option(
    "--next-run/--this-run",
    default=None,
    help="Allow for the plant's change from run to run, or only for the logged runs. [default: next run]",
)
@click.option(
    "--between", metavar="LOW,HIGH", help="The drive's range that the promise covers. [default: all]"
)
@click.option("--setpoint", metavar="FROM,TO", help="The step to simulate, in the output's unit.")
@click.option("--max-overshoot", metavar="SHARE", help="A limit on that step's overshoot, as 0.05 or 5%.")
@click.option("--tune-input", metavar="NAME", help="The input that it drives. [default: the first]")
@click.option("--form", type=click.Choice(list(CONVENTIONS)), help="The device. [default: parallel]")
@click.option(
    "--full-scale", type=float, help="The input's value when the drive is fully on. [default: a printer's]"
)
@click.option("--time-unit", metavar="UNIT", help="For a log that names none: ms, s, min, ...")
@click.option("--drive-limits", "limits", metavar="LOW,HIGH", help="[default: the logged range]")
@click.option(
    "--relay-hysteresis", type=float, default=0.0, help="Of the on/off loop, for a sensor with two levels."
)
@fit_options()
def tune_command(files: tuple[Path, ...], as_json: bool, **options: Any) -> None:
    """Find PI or PID gains that keep a promised margin on the plant's next run.

    FILE is one or more logs, with the options of `qsid fit`; or a project, whose tuning gives the defaults.
    """
    if number(options["relay_hysteresis"], "The relay's hysteresis") < 0:
        raise InputError(f"The relay's hysteresis must be 0 or more, not {options['relay_hysteresis']:g}.")
    project = project_among(files, options, FOR_A_PROJECT)
    request = _request(_saved_request(project, options["tune_input"]), options)
    device = request.device

    def for_log(labels: Labels) -> TuningRequest:
        device.seconds(request.seconds_per_unit(labels))
        name = options["tune_input"]
        device.scale(request.full_scale_for(name or labels.input, (0.0, 1.0)))
        if name is not None and name not in labels.inputs:
            raise InputError(
                f"There is no input {name!r}. Give one of {', '.join(map(repr, labels.inputs))}."
            )
        return request if name is None else replace(request, input=labels.inputs.index(name))

    outcome = reopened(project) if project else fitted(files, options, for_log)
    fit = outcome.project.fit
    request = for_log(fit.record.labels)
    try:
        controller = request.tune(fit)
    except InputError as error:
        if not fit.quantizer.has_two_levels:
            raise
        raise InputError(f"{error} {_relay(fit, request, options['relay_hysteresis'])}") from None
    outcome = replace(outcome, notes=(*outcome.notes, *_unused(request, options)))
    export = request.export(fit, controller, to_read=not as_json)
    replace(outcome, project=outcome.project.with_tuning(Tuning.of(request, controller))).write(options)
    if as_json:
        values = {"export": {"form": request.form, **asdict(export)}}
        echo_json(tuning_values(fit, controller, request) | values | finding_values(fit) | outcome.values())
        return
    facts = [
        *fit_facts(fit).items(),
        *outcome.validation_lines(),
        *tuning_facts(fit, controller, request).items(),
    ]
    echo_facts([*facts, *outcome.remarks()])
    click.echo("\n".join(["", f"{device.title}:", "", export.code, "", *export.notes]))


def _unused(request: TuningRequest, options: dict[str, Any]) -> list[str]:
    """Released programs may give such options, so they are named and not refused."""
    reasons = {
        "--relay-hysteresis": options["relay_hysteresis"] and "it is for a sensor with two levels",
        "--full-scale": options["full_scale"]
        and not request.device.needs_full_scale
        and f"the form {request.form} keeps the log's own scale",
    }
    return [f"{flag} does nothing here: {reason}." for flag, reason in reasons.items() if reason]


def _saved_request(project: Project | None, input: str | None) -> TuningRequest:
    """Another input's period and limits would not suit this one."""
    for tuning in project.tunings if project else ():
        if project and input in (None, project.fit.inputs[tuning.request.input]):
            return tuning.request
    return TuningRequest()


def _request(defaults: TuningRequest, options: dict[str, Any]) -> TuningRequest:
    given = {name: options[name] for name in REQUESTED if options[name] is not None}
    given |= {name: pair_of(given[name], flag) for name, flag in PAIRS.items() if name in given}
    if "max_overshoot" in given:
        given["max_overshoot"] = share_of(given["max_overshoot"], "--max-overshoot")
    return replace(defaults, **given)


@one_thread()
def _relay(fit: Fit, request: TuningRequest, hysteresis: float) -> str:
    """What on/off control would do."""
    fit, limits = fit.for_input(request.input), request.limits_on(fit)
    if reason := why_unsafe(fit, fit.findings):
        return f"The on/off loop is not simulated, because {reason}."
    run, cycle = on_off(fit.plants, hysteresis, limits)
    relay = (
        f"Switched between {run.limits[0]:g} and {run.limits[1]:g} with a hysteresis of {hysteresis:g} "
        "(--relay-hysteresis),"
    )
    if cycle is None:
        return f"{relay} the drive cannot take the output across that band."
    return f"{relay} {cycle_text(cycle, fit.record.labels, request.time_unit)}."

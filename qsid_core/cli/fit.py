"""`qsid fit`."""

from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import click
from tqdm import tqdm

from qsid_core.base.errors import Choice, InputError
from qsid_core.data.record import Record
from qsid_core.files.logs.selection import validation_record
from qsid_core.files.outputs.project import Project, project_bytes
from qsid_core.files.outputs.report import report
from qsid_core.files.outputs.summary import fit_facts, fit_values, run_length_text, validation_text
from qsid_core.files.outputs.writing import check_target, write_whole
from qsid_core.inference.settings import METHODS, Sampling
from qsid_core.model.kernels import KERNELS
from qsid_core.model.noise import NOISES
from qsid_core.model.notation import FORMS, parse_quantizer, parse_rows
from qsid_core.model.settings import STARTS, Model
from qsid_core.results.comparison import METHOD_NAMES, Comparison
from qsid_core.results.identification import sample
from qsid_core.results.prediction import validate
from qsid_core.workflow import FileOrigin, FitOptions, Setup, choose_columns, file_setup, from_options

from .options import FILE, dialect_options, echo_facts, echo_json, json_option, log_of


@click.command("fit")
@click.argument("file", type=FILE)
@click.option("--input", metavar="COL", help="The input column: a name, or a position counted from 1.")
@click.option("--output", metavar="COL", help="The output column.")
@click.option("--time", metavar="COL", help='The time column, or "none".')
@click.option("--sample-time", type=float, metavar="SECONDS", help="For a file with no time column.")
@click.option("--dither", metavar="COL", help="Added to the thresholds. With binary:0, it is the threshold.")
@click.option("--from", "first", type=float, metavar="TIME", help="Fit only outputs from this time.")
@click.option("--to", "last", type=float, metavar="TIME", help="Fit only outputs up to this time.")
@click.option("--missing", metavar="ROWS", default="", help="Rows whose output is not to be used: 12,340.")
@click.option("--quantizer", default="auto", show_default=True, help=FORMS)
@click.option("--quantize", is_flag=True, help="Apply the quantizer to a finely measured output first.")
@click.option("--lags", "n", type=int, help="The number of lags (n).")
@click.option("--lag-step", type=float, metavar="TIME", help="The time between lags.")
@click.option("--first-lag", type=int, help="0 allows direct feedthrough. [default: 1]")
@click.option("--offset", type=float, help="z at zero input, if known.")
@click.option("--drift", is_flag=True, help="Also estimate a straight line in time.")
@click.option("--start", type=click.Choice(STARTS), help="The input before the record.")
@click.option("--noise", type=click.Choice(NOISES))
@click.option("--beta", type=float, help="Hold the kernel's decay fixed.")
@click.option("--kernel", type=click.Choice(KERNELS), help="[default: dc, or tc for the paper's method]")
@click.option("--method", type=click.Choice(METHODS), help="[default: full]")
@click.option("--sweeps", type=int, help="Sweeps per chain (M). [default: 3000]")
@click.option("--burn-in", type=int, help="Sweeps left out (M0). [default: 1000]")
@click.option("--chains", type=int, help="[default: 4]")
@click.option("--seed", type=int, help="[default: 0]")
@click.option(
    "--validate", "other", type=FILE, help="Predict this file; or FILE itself, outside --from and --to."
)
@click.option("--report", type=FILE, help="Write an HTML report that opens offline.")
@click.option("--save", type=FILE, help="Save a project that the dashboard opens.")
@dialect_options
@json_option
def fit_command(file: Path, other: Path | None, as_json: bool, **options: Any) -> None:
    """Estimate the impulse response from FILE. What you leave out is chosen from the data, and reported."""
    model, sampling = from_options(Model, options), from_options(Sampling, options)
    for target, neighbour in (options["report"], options["save"]), (options["save"], None):
        if target:
            check_target(target, file, other, neighbour)
    setup, choices = _setup(file, options, model, sampling)
    dataset = setup.dataset
    held_out = _held_out(setup, file, other, options) if other else None

    steps = sample(dataset.record, setup.quantizer, model, sampling)
    with tqdm(total=sampling.sweeps, unit=" sweeps", leave=False, disable=None) as bar:
        for progress in steps:
            bar.update(progress.done - bar.n)
    fit = progress.fit
    validation = validate(fit, held_out, METHOD_NAMES[str(fit.sampling.method)]) if held_out else None
    if options["save"]:
        write_whole(options["save"], project_bytes(Project(setup.whole, setup.span, model, fit)))
    if options["report"]:
        write_whole(
            options["report"],
            report(Comparison.of(dataset, fit), choices, validation).encode(errors="replace"),
        )
    choices += fit.choices
    if as_json:
        values = fit_values(fit) | {"choices": list(map(asdict, choices)), "notes": dataset.notes}
        if validation:
            values["validation_fit"] = validation.fits[METHOD_NAMES[str(fit.sampling.method)]]
            values["validation"] = {"fits": validation.fits, "shares": validation.shares}
        echo_json(values)
        return
    facts = list(fit_facts(fit).items())
    facts += [("Validation", validation_text(validation))] if validation else []
    facts += [
        ("Verdict", fit.diagnostics.verdict),
        ("Run length", f"{run_length_text(fit)} (Raftery and Lewis)"),
    ]
    facts += [("Chosen", str(choice)) for choice in choices] + [("Note", note) for note in dataset.notes]
    echo_facts(facts + [("Warning", f"[{warning.code}] {warning.message}") for warning in fit.warnings])


def _setup(
    file: Path, options: dict[str, Any], model: Model, sampling: Sampling
) -> tuple[Setup, list[Choice]]:
    """The set-up that the flags describe, and the columns and quantizer that were chosen for it."""
    log = log_of(file, options)
    time = "" if (options["time"] or "").lower() == "none" else options["time"]
    if time and options["sample_time"] is not None:
        raise InputError("Give either --time or --sample-time, not both.")
    automatic = options["quantizer"].strip().lower() == "auto"
    if automatic and options["quantize"]:
        raise InputError("--quantize needs the quantizer to apply, as in --quantizer uniform:0.5.")
    parsed = {"time": time, "missing": parse_rows(options["missing"])}
    selection, choices = choose_columns(log.table, options | parsed)
    fit_options = FitOptions(
        span=(options["first"], options["last"]),
        quantizer=None if automatic else partial(parse_quantizer, options["quantizer"]),
        quantize=options["quantize"],
        model=model,
        sampling=sampling,
    )
    setup = file_setup(log, selection, fit_options)
    return setup, [*choices, *setup.choices]


def _held_out(setup: Setup, file: Path, other: Path, options: dict[str, Any]) -> Record:
    """The record to validate on: the rest of `file` if `other` is that file, or else all of `other`."""
    if other.resolve() == file.resolve() and setup.span != (None, None):
        return setup.whole.record.without(setup.dataset.record)
    assert isinstance(setup.origin, FileOrigin)
    applied = setup.quantizer if setup.origin.quantize else None
    return validation_record(log_of(other, options).table, setup.origin.selection, applied)

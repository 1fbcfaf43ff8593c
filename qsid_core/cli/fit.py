"""`qsid fit`."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import click
from tqdm import tqdm

from qsid_core.base.errors import Choice, InputError
from qsid_core.data.quantizers import Quantizer
from qsid_core.data.record import Dataset
from qsid_core.files.logs.proposal import propose_columns
from qsid_core.files.logs.selection import Selection, quantized, select, validation_record
from qsid_core.files.outputs.project import Project, project_bytes
from qsid_core.files.outputs.report import report
from qsid_core.files.outputs.summary import fit_facts, fit_values, run_length_text, validation_text
from qsid_core.files.outputs.writing import check_target, write_whole
from qsid_core.inference.settings import METHODS, Sampling
from qsid_core.model.detection import propose_quantizer
from qsid_core.model.kernels import KERNELS
from qsid_core.model.noise import NOISES
from qsid_core.model.notation import FORMS, parse_quantizer, parse_rows
from qsid_core.model.settings import STARTS, Model
from qsid_core.results.comparison import METHOD_NAMES, Comparison
from qsid_core.results.identification import sample
from qsid_core.results.prediction import validate

from .options import FILE, dialect_options, echo_facts, echo_json, given, json_option, table_at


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
    model, sampling = Model(**given(options, Model)), Sampling(**given(options, Sampling))
    for target, neighbour in (options["report"], options["save"]), (options["save"], None):
        if target:
            check_target(target, file, other, neighbour)
    selection, whole, choices = _dataset(file, options)
    whole, quantizer = _quantizer(whole, options, choices)
    dataset = replace(whole, record=whole.record.between(options["first"], options["last"]))
    held_out = None
    if other and other.resolve() == file.resolve() and dataset.record is not whole.record:
        held_out = whole.record.without(dataset.record)
    elif other:
        applied = quantizer if options["quantize"] else None
        held_out = validation_record(table_at(other, options), selection, applied)

    steps = sample(dataset.record, quantizer, model, sampling)
    with tqdm(total=sampling.sweeps, unit=" sweeps", leave=False, disable=None) as bar:
        for progress in steps:
            bar.update(progress.done - bar.n)
    fit = progress.fit
    validation = validate(fit, held_out, METHOD_NAMES[sampling.method]) if held_out else None
    if options["save"]:
        write_whole(
            options["save"], project_bytes(Project(whole, (options["first"], options["last"]), model, fit))
        )
    if options["report"]:
        write_whole(
            options["report"],
            report(Comparison.of(dataset, fit), choices, validation).encode(errors="replace"),
        )
    choices += fit.choices
    if as_json:
        values = fit_values(fit) | {"choices": list(map(asdict, choices)), "notes": dataset.notes}
        if validation:
            values["validation_fit"] = validation.fits[METHOD_NAMES[sampling.method]]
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


def _dataset(file: Path, options: dict[str, Any]) -> tuple[Selection, Dataset, list[Choice]]:
    table = table_at(file, options)
    roles = {
        role: options[role] for role in ("input", "output", "time", "dither") if options[role] is not None
    }
    if roles.get("time", "").lower() == "none" or (
        options["sample_time"] is not None and "time" not in roles
    ):
        roles["time"] = ""
    if options["sample_time"] is not None and roles["time"]:
        raise InputError("Give either --time or --sample-time, not both.")
    names, choices = propose_columns(table, roles)
    selection = Selection(**names, sample_time=options["sample_time"], missing=parse_rows(options["missing"]))
    return selection, select(table, selection), choices


def _quantizer(dataset: Dataset, options: dict[str, Any], choices: list[Choice]) -> tuple[Dataset, Quantizer]:
    automatic = options["quantizer"].strip().lower() == "auto"
    if options["quantize"]:
        if automatic:
            raise InputError("--quantize needs the quantizer to apply, as in --quantizer uniform:0.5.")
        quantizer = parse_quantizer(options["quantizer"], None)
        return quantized(dataset, quantizer), quantizer
    record = dataset.record.between(options["first"], options["last"])
    if not automatic:
        return dataset, parse_quantizer(options["quantizer"], record.y)
    quantizer, choice = propose_quantizer(record)
    choices.append(choice)
    return dataset, quantizer

"""`qsid fit`."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
from tqdm import tqdm

from ..errors import InputError
from ..files.reader import read_table
from ..files.selection import propose_columns, quantized, select
from ..files.summary import fit_facts, fit_values, run_length_text
from ..identification import sample
from ..kernels import KERNELS
from ..model import STARTS, Model
from ..notation import FORMS, parse_quantizer
from ..sampling.settings import METHODS, Sampling


def given(options: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: options[name] for name in names if options[name] is not None}


@click.command("fit")
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--input", metavar="COL", help="The input column: a name, or a position counted from 1.")
@click.option("--output", metavar="COL", help="The output column.")
@click.option("--time", metavar="COL", help="The time column.")
@click.option("--quantizer", required=True, help=FORMS)
@click.option("--quantize", is_flag=True, help="Apply the quantizer to a finely measured output first.")
@click.option("--lags", "n", type=int, help="The number of lags (n).")
@click.option("--offset", type=float, help="z at zero input, if known.")
@click.option("--start", type=click.Choice(STARTS), help="The input before the record.")
@click.option("--beta", type=float, help="Hold the kernel's decay fixed.")
@click.option("--kernel", type=click.Choice(KERNELS), help="[default: dc, or tc for the paper's method]")
@click.option("--method", type=click.Choice(METHODS), help="[default: full]")
@click.option("--sweeps", type=int, help="Sweeps per chain (M). [default: 3000]")
@click.option("--burn-in", type=int, help="Sweeps left out (M0). [default: 1000]")
@click.option("--chains", type=int, help="[default: 4]")
@click.option("--seed", type=int, help="[default: 0]")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def fit_command(file: Path, as_json: bool, **options: Any) -> None:
    """Estimate the impulse response from FILE."""
    model = Model(**given(options, "n", "offset", "start", "beta", "kernel"))
    sampling = Sampling(**given(options, "method", "sweeps", "burn_in", "chains", "seed"))
    try:
        table = read_table(file.read_bytes(), file.name)
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}. Check the path.") from None
    dataset = select(table, replace(propose_columns(table), **given(options, "input", "output", "time")))
    quantizer = parse_quantizer(options["quantizer"], None if options["quantize"] else dataset.record.y)
    if options["quantize"]:
        dataset = quantized(dataset, quantizer)

    steps = sample(dataset.record, quantizer, model, sampling)
    with tqdm(total=sampling.sweeps, unit=" sweeps", leave=False, disable=None) as bar:
        for progress in steps:
            bar.update(progress.done - bar.n)
    fit = progress.fit
    if as_json:
        click.echo(json.dumps(fit_values(fit), allow_nan=False))
        return
    for label, text in fit_facts(fit).items():
        click.echo(f"{label:<11}{text}")
    click.echo(f"{'Verdict':<11}{fit.diagnostics.verdict}")
    click.echo(f"{'Run length':<11}{run_length_text(fit)} (Raftery and Lewis)")
    for choice in fit.choices:
        click.echo(f"{'Chosen':<11}{choice}")
    for warning in fit.warnings:
        click.echo(f"{'Warning':<11}[{warning.code}] {warning.message}")

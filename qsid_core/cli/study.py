"""`qsid study`."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
from tqdm import tqdm

from qsid_core.data.simulation import PAPER_EXPERIMENTS
from qsid_core.files.outputs.study_log import append, open_log, study_csv
from qsid_core.model.notation import parse_quantizer
from qsid_core.studies.cluster import WorkersLost
from qsid_core.studies.monte_carlo import ESTIMATORS, Outcome, Study, medians
from qsid_core.studies.workers import outcomes
from qsid_core.workflow import given

from .options import FILE, echo_facts, echo_json, json_option


@click.command("study")
@click.argument("experiment", type=click.Choice(list(PAPER_EXPERIMENTS)))
@click.option("--runs", type=int, help="[default: 100]")
@click.option("--seed", type=int, help="[default: 0]")
@click.option("--quantizer", help="Another quantizer, written as for `qsid fit`.")
@click.option("--samples", type=int, help="Another N.")
@click.option("--snr", type=float, help="[default: 10]")
@click.option("--workers", type=int, help="Local processes. [default: one for each core, up to 16]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@click.option("--out", type=FILE, help="Write each run to this CSV file, and skip those already in it.")
@json_option
def study_command(experiment: str, out: Path | None, as_json: bool, **options: Any) -> None:
    """Run one of the paper's Monte Carlo experiments."""
    if options["quantizer"] is not None:
        options["quantizer"] = parse_quantizer(options["quantizer"], None)
    study = replace(Study.of_the_paper(experiment), **given(options, Study))
    found = open_log(out, study) if out else []
    left = sorted(set(range(1, study.runs + 1)) - {outcome.run for outcome in found})
    coming = outcomes(study, left, options["workers"], options["scheduler"])
    try:
        for outcome in tqdm(
            coming, total=study.runs, initial=len(found), unit=" runs", leave=False, disable=None
        ):
            found.append(outcome)
            if out:
                append(out, study, outcome)
    except WorkersLost as error:
        raise WorkersLost(f"{error} {_how_to_resume(study, found, out)}") from None
    found.sort(key=lambda outcome: outcome.run)
    failed = [{"run": outcome.run, "error": outcome.error} for outcome in found if outcome.error]
    if as_json:
        fits = {name: [outcome.fits.get(name) for outcome in found] for name in ESTIMATORS}
        echo_json(
            {
                "runs": study.runs,
                "seed": study.seed,
                "fits": fits,
                "medians": medians(found),
                "failed": failed,
            }
        )
        return
    click.echo(f"Median FIT over {len(found) - len(failed)} runs; {len(failed)} failed.")
    echo_facts((name, f"{median:.3f}") for name, median in medians(found).items())
    echo_facts((f"Run {each['run']}", str(each["error"])) for each in failed[:10])


def _how_to_resume(study: Study, found: list[Outcome], out: Path | None) -> str:
    """Runs that were going to no file are saved in a new one."""
    done = f"{len(found)} of {study.runs} runs"
    if out:
        return f"{done} are kept in {out}. Run the same command again to resume."
    if not found:
        return "No run had finished. Run the same command again."
    try:
        with tempfile.NamedTemporaryFile(prefix="qsid-study-", suffix=".csv", delete=False) as file:
            file.write(study_csv(study, found).encode())
    except OSError as error:
        return f"{done} had finished, but could not be saved: {error.strerror}. Run it again with --out."
    return f"{done} are kept. To resume, run the same command with --out {file.name}"

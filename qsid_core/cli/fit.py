"""`qsid fit`."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import click

from qsid_core.base.checks import Array
from qsid_core.base.errors import Choice, InputError
from qsid_core.base.limits import MOST_LOGS, check_count
from qsid_core.base.progress import progress_bar
from qsid_core.data.quantizers import Binary, Quantizer, Thresholds
from qsid_core.data.record import Dataset, Labels, Record
from qsid_core.files.logs.matching import checked_matches
from qsid_core.files.logs.table.dialect import Dialect
from qsid_core.files.logs.validation_log import Columns, data_name, validation_record
from qsid_core.files.outputs.advice import advice
from qsid_core.files.outputs.model_text import model_code
from qsid_core.files.outputs.project import Project, project_bytes
from qsid_core.files.outputs.report import report
from qsid_core.files.outputs.summary import (
    each_input,
    fit_facts,
    fit_values,
    model_facts,
    next_run_facts,
    notes_of,
    response_facts,
    run_length_text,
    warning_text,
)
from qsid_core.files.outputs.validation_summary import (
    each_log_values,
    summary_of,
    table_lines,
    validation_values,
)
from qsid_core.files.outputs.writing import check_target, write_whole
from qsid_core.inference.settings import METHODS, Sampling
from qsid_core.model.drive import DRIVES
from qsid_core.model.kernels import KERNELS
from qsid_core.model.noise import NOISES
from qsid_core.model.notation import FORMS, parse_quantizer, parse_rows
from qsid_core.model.settings import STARTS, Model
from qsid_core.results.comparison import METHOD_NAMES, Comparison
from qsid_core.results.fit import Fit
from qsid_core.results.holdout import each_from_others, hold_out, split, unseen
from qsid_core.results.identification import identify
from qsid_core.results.validation import Validation, validate, why_unscorable
from qsid_core.workflow import (
    FileOrigin,
    FitOptions,
    Log,
    Setup,
    choose_columns,
    file_setup,
    from_options,
    logs_at,
)

from .options import FILE, dialect_options, echo_facts, echo_json, json_option, range_option, table_of

T = TypeVar("T")

NEEDS_THRESHOLDS = "--hysteresis needs --quantizer binary:C or --quantizer thresholds:A,B,... Give one."


FIT_OPTIONS = (
    click.option(
        "--input",
        metavar="COL",
        multiple=True,
        help="The input column: a name, or a position counted from 1. Repeat it for several.",
    ),
    click.option(
        "--steps",
        metavar="TIME:VALUE,...",
        help="The input, for a log that has none. Times count from the first row.",
    ),
    click.option("--output", metavar="COL", help="The output column."),
    click.option("--time", metavar="COL", help='The time column, or "none".'),
    click.option(
        "--match",
        metavar="FIRST=OTHER",
        multiple=True,
        help="A column of the first log, and its name in another. Repeat it for several.",
    ),
    click.option("--sample-time", type=float, metavar="SECONDS", help="For a file with no time column."),
    click.option(
        "--dither", metavar="COL", help="Added to the thresholds. With binary:0, it is the threshold."
    ),
    click.option("--from", "first", type=float, metavar="TIME", help="Fit only outputs from this time."),
    click.option("--to", "last", type=float, metavar="TIME", help="Fit only outputs up to this time."),
    click.option("--missing", metavar="ROWS", default="", help="Rows whose output is not used: 12,202-321."),
    click.option("--quantizer", default="auto", show_default=True, help=FORMS),
    click.option(
        "--hysteresis", type=float, metavar="H", help="y rises at a threshold + H/2, and falls at it - H/2."
    ),
    click.option("--quantize", is_flag=True, help="Apply the quantizer to a finely measured output first."),
    click.option("--lags", "n", type=int, help="The number of lags (n)."),
    click.option("--lag-step", type=float, metavar="TIME", help="The time between lags."),
    click.option(
        "--first-lag",
        type=int,
        help="0 allows direct feedthrough, and 1 rules it out. [default: 1, or 0 if the data show it]",
    ),
    range_option("--offset", "z at zero input, if known: a number or a range."),
    range_option("--gain", "You are 95% sure of this range. An end may be empty."),
    range_option("--time-constant", "The same, in the log's unit of time."),
    range_option("--dead-time", "The same, in the log's unit of time."),
    click.option("--drift", is_flag=True, help="Also estimate a straight line in time."),
    click.option(
        "--integrating/--no-integrating",
        default=None,
        help="The step response ends as a ramp, as a level does. [default: from the data]",
    ),
    click.option("--drive", type=click.Choice(DRIVES), help="How the input acts. [default: from the data]"),
    click.option("--start", type=click.Choice(STARTS), help="The input before the record."),
    click.option(
        "--transient", is_flag=True, help="The start is unknown: estimate what it left, and keep all rows."
    ),
    click.option("--noise", type=click.Choice(NOISES), help="slow is white noise plus a slow disturbance."),
    click.option("--beta", type=float, help="Hold the kernel's decay fixed."),
    click.option(
        "--kernel", type=click.Choice(list(KERNELS)), help="[default: dc, or tc for the paper's method]"
    ),
    click.option(
        "--method", type=click.Choice(METHODS), help="[default: direct under slow noise, or else full]"
    ),
    click.option("--sweeps", type=int, help="Sweeps per chain (M). [default: 3000]"),
    click.option("--burn-in", type=int, help="Sweeps left out (M0). [default: 1000]"),
    click.option("--chains", type=int, help="[default: 4]"),
    click.option("--seed", type=int, help="[default: 0]"),
    click.option(
        "--validate",
        "other",
        type=FILE,
        help="Predict this file. For FILE itself: the rows outside --from and --to, or else its end. "
        "For one of several FILEs: each from the others.",
    ),
    click.option(
        "--validate-input",
        metavar="COL",
        multiple=True,
        help="An input column to validate on, in the --validate file or the first FILE. May be repeated.",
    ),
    click.option("--validate-output", metavar="COL", help="The output column to validate on."),
    click.option("--report", type=FILE, help="Write an HTML report that opens offline."),
    click.option("--save", type=FILE, help="Save a project that the dashboard opens."),
    dialect_options,
    json_option,
)


def fit_options(needs_files: bool = True) -> Callable[[Callable[..., None]], Callable[..., None]]:
    def decorated(command: Callable[..., None]) -> Callable[..., None]:
        for option in reversed(FIT_OPTIONS):
            command = option(command)
        shown = "FILE..." if needs_files else "[FILE]..."
        return click.argument("files", metavar=shown, type=FILE, nargs=-1, required=needs_files)(command)

    return decorated


@dataclass(frozen=True)
class Outcome:
    """A fit, with what `--save` and `--report` write of it. `choices` were made before the fit."""

    project: Project
    dataset: Dataset  # the fitted range of the first log
    choices: Sequence[Choice] = ()
    notes: Sequence[str] = ()
    validation: tuple[Validation, str] | list[tuple[str, Validation]] | None = None

    def write(self, options: dict[str, Any]) -> None:
        project = self.project
        if options["save"]:
            write_whole(options["save"], project_bytes(project))
        if options["report"]:
            result = Comparison.of(self.dataset, project.fit)
            page = report(result, self.choices, self.validation, project.others, project.tunings)
            write_whole(options["report"], page.encode(errors="replace"))

    def values(self) -> dict[str, Any]:
        """For JSON: the choices, the notes and any validation."""
        choices = [asdict(choice) for choice in (*self.choices, *self.project.fit.choices)]
        values: dict[str, Any] = {"choices": choices, "notes": list(self.notes)}
        if not self.validation:
            return values
        if isinstance(self.validation, list):
            return values | each_log_values(self.validation)
        return values | validation_values(self.validation[0])

    def validation_lines(self) -> list[tuple[str, str]]:
        """The finding, the table, and then the other facts."""
        if not self.validation:
            return []
        scores, facts = summary_of(self.validation)
        found, *rest = facts.items()
        return [found, *(("", line) for line in table_lines(scores)), *rest]

    def remarks(self) -> list[tuple[str, str]]:
        """The lines that end a command's text."""
        fit = self.project.fit
        lines = [("Chosen", str(choice)) for choice in (*self.choices, *fit.choices)]
        lines += [("Note", note) for note in (*self.notes, *map(warning_text, fit.notes))]
        return lines + [("Warning", warning_text(warning)) for warning in fit.warnings]


def check_targets(options: dict[str, Any], *sources: Path | None) -> None:
    for target, neighbour in (options["report"], options["save"]), (options["save"], None):
        if target:
            check_target(target, *sources, neighbour)


def fitted(
    files: Sequence[Path], options: dict[str, Any], check: Callable[[Labels], object] | None = None
) -> Outcome:
    """As the flags of `fit_options` say. `check` may refuse the logs before the long work."""
    model, sampling, other = from_options(Model, options), from_options(Sampling, options), options["other"]
    check_targets(options, *files, other)
    logs = _logs(files, options)
    setup, choices = _setup(logs, options, model, sampling)
    if check:
        check(setup.dataset.record.labels)
    columns = Columns(options["validate_input"], options["validate_output"] or "")
    held_out = _unseen(setup, logs[0], files, options, columns) if other or any(columns) else None

    fit = identify(setup.records, setup.quantizer, setup.model, setup.sampling)
    validation = _validated(setup, fit, *held_out) if held_out else None
    project = Project(setup.whole, setup.span, model, fit, tuple(whole for _, whole in setup.others))
    return Outcome(project, setup.dataset, choices, notes_of(setup.datasets), validation)


@click.command("fit")
@fit_options()
def fit_command(files: tuple[Path, ...], as_json: bool, **options: Any) -> None:
    """Estimate the impulse response from FILE, or from several logs of one plant.

    What you leave out is chosen from the data, and reported.
    """
    outcome = fitted(files, options)
    outcome.write(options)
    fit = outcome.project.fit
    if as_json:
        echo_json(fit_values(fit) | outcome.values())
        return
    facts = [*fit_facts(fit).items(), *(line for one in each_input(fit) for line in _input_lines(one))]
    facts += outcome.validation_lines()
    facts.append(("Verdict", fit.diagnostics.verdict))
    if fit.sampling.method != "direct":
        facts.append(("Run length", f"{run_length_text(fit)} (Raftery and Lewis)"))
    told = advice(fit)
    echo_facts(
        [
            *facts,
            *outcome.remarks(),
            ("In short", told.finding),
            ("Next", told.next_step + " See qsid plan --help." * told.is_to_plan),
        ]
    )


def _input_lines(fit: Fit) -> list[tuple[str, str]]:
    """The first input's simple model and its code, and its response where `fit_facts` has no room for it."""
    lines = []
    if len(fit.inputs) > 1:
        lines = [("Input", fit.inputs[0]), *response_facts(fit).items(), *next_run_facts(fit).items()]
    lines += model_facts(fit).items()
    for program, code in model_code(fit).items():
        lines += [("" if at else program, line) for at, line in enumerate(filter(None, code.splitlines()))]
    return lines


def quantizer_of(text: str, hysteresis: float | None, y: Array | None) -> Quantizer:
    quantizer = parse_quantizer(text, y)
    if not hysteresis:
        return quantizer
    if not isinstance(quantizer, Binary | Thresholds):
        raise InputError(NEEDS_THRESHOLDS)
    return replace(quantizer, hysteresis=hysteresis)


def _logs(files: Sequence[Path], options: dict[str, Any]) -> list[Log]:
    """Files of one name in different folders are called by their paths."""
    check_count(len(files), MOST_LOGS, "logs", "Choose those that matter most.")
    logs, counts, dialect = [], Counter(file.name for file in files), from_options(Dialect, options)
    for file in files:
        name = str(file) if counts[file.name] > 1 else file.name
        try:
            logs += logs_at(file, dialect, name)
        except InputError as error:
            plain = len(files) == 1 or name in str(error)
            raise InputError(str(error) if plain else f"In {name}: {error}") from None
        check_count(len(logs), MOST_LOGS, "logs", "Choose those that matter most.")
    return logs


def _setup(
    logs: Sequence[Log], options: dict[str, Any], model: Model, sampling: Sampling
) -> tuple[Setup, list[Choice]]:
    """The set-up that the flags describe, and the columns and quantizer that were chosen for it."""
    log, *others = logs
    time = "" if (options["time"] or "").lower() == "none" else options["time"]
    if time and options["sample_time"] is not None:
        raise InputError("Give either --time or --sample-time, not both.")
    automatic = options["quantizer"].strip().lower() == "auto"
    if automatic and options["quantize"]:
        raise InputError("--quantize needs the quantizer to apply, as in --quantizer uniform:0.5.")
    if automatic and options["hysteresis"]:
        raise InputError(NEEDS_THRESHOLDS)
    parsed = {"input": options["input"] or None, "time": time, "missing": parse_rows(options["missing"])}
    selection, choices = choose_columns(log.table, options | parsed, [other.table for other in others])
    fit_options = FitOptions(
        span=(options["first"], options["last"]),
        quantizer=None if automatic else partial(quantizer_of, options["quantizer"], options["hysteresis"]),
        quantize=options["quantize"],
        matches=checked_matches(options["match"], log.table, [other.table for other in others]),
        model=model,
        sampling=sampling,
    )
    setup = file_setup(log, selection, fit_options, others)
    return setup, [*choices, *setup.choices]


def _unseen(
    setup: Setup, first: Log, files: Sequence[Path], options: dict[str, Any], columns: Columns
) -> tuple[Record | None, str]:
    """The unfitted outputs to validate on, and their name. None if fitted ones must be held out."""
    assert isinstance(setup.origin, FileOrigin)
    other, whole = options["other"] or files[0], setup.whole.record
    record: Record | None
    if other.resolve() in [file.resolve() for file in files] and not any(columns):
        record, name = None if setup.others else whole, other.name
    else:
        table = first.table if other.resolve() == files[0].resolve() else table_of(other, options)
        applied = setup.quantizer if setup.origin.quantize else None
        record = validation_record(table, first.table, setup.origin.selection, whole, applied, columns)
        name = data_name(table, first.table, setup.origin.selection, columns)
    record = record and unseen(setup.records, record)
    # What cannot be done is said before the fit.
    if record and (reason := why_unscorable(record)):
        raise InputError(f"{name} cannot be scored: {reason}. Validate on other data.")
    if not record and not setup.others:
        split(setup.dataset.record)
    return record, name


def _validated(
    setup: Setup, fit: Fit, record: Record | None, data: str
) -> tuple[Validation, str] | list[tuple[str, Validation]]:
    name = METHOD_NAMES[str(fit.sampling.method)]
    if record:
        return validate(fit, record, name), data
    if setup.others:
        return _last(each_from_others(setup.records, fit.quantizer, setup.model, setup.sampling, name))
    return _last(hold_out(fit.record, fit.quantizer, setup.model, setup.sampling, name)), data


def _last(steps: Iterator[tuple[float, T | None]]) -> T:
    with progress_bar("Validating") as report:
        for share, found in steps:
            report(share, "Validating")
            result = found
    assert result
    return result

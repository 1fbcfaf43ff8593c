"""From a file and options to a `Setup`. The library, the command line and the pages all come this way.

    bytes --read_log--> Log --choose_columns--> Selection --file_setup--> Setup

Options travel as dataclasses, which `from_options` fills by name. So a new field of `Dialect`, `Selection`,
`Model` or `Sampling` needs a flag and a control of the same name, and no change on the way.
"""

import hashlib
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from .base.checks import Array
from .base.errors import Choice, InputError
from .base.rows import parse_rows
from .data.quantizers import Quantizer
from .data.record import Dataset, Record
from .data.simulation import Experiment
from .files.logs.proposal import GUESS, propose_columns
from .files.logs.reader import Dialect, read_bytes, read_table
from .files.logs.selection import Selection, quantized, select
from .files.logs.table import Table
from .inference.settings import Sampling
from .model.detection import propose_quantizer
from .model.settings import Model

T = TypeVar("T")
Span = tuple[float | None, float | None]  # in the record's time; None is that end of the record
# A quantizer may depend on the output, as a converter's origin does. It gets None if there is no y yet.
QuantizerMaker = Callable[[Array | None], Quantizer]

ROLES = ("input", "output", "time", "dither")  # the fields of Selection that a user may give by position
TRUTHS = ("z", "response")  # columns that only the pages offer


@dataclass(frozen=True)
class Log:
    """A file's table, the SHA-256 of its bytes, and how it was read. A reopened project has no dialect."""

    table: Table
    digest: str
    dialect: Dialect | None


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    """What to do with the data, wherever they came from.

    span: only outputs in this range of time are fitted.
    quantizer: None has it detected from those outputs.
    quantize: the output is finely measured, and goes through the quantizer first.
    """

    span: Span = (None, None)
    quantizer: QuantizerMaker | None = None
    quantize: bool = False
    model: Model = field(default_factory=Model)
    sampling: Sampling = field(default_factory=Sampling)


@dataclass(frozen=True)
class FileOrigin:
    """Enough to tell one file's data from another's, and to write a script that reads them again."""

    digest: str
    dialect: Dialect | None  # a project has none
    selection: Selection
    quantize: bool


@dataclass(frozen=True)
class Setup:
    """All that a run needs. A result is out of date when its `key` is no longer the current one."""

    origin: Experiment | FileOrigin  # what the data were made from
    whole: Dataset
    span: Span
    quantizer: Quantizer
    model: Model
    sampling: Sampling
    choices: tuple[Choice, ...] = ()  # the quantizer, if it was detected

    @property
    def key(self) -> object:
        """Equal for two set-ups that describe the same run."""
        return self.origin, self.span, self.quantizer, self.model, self.sampling

    @cached_property
    def dataset(self) -> Dataset:
        """The part that is fitted."""
        return replace(self.whole, record=self.whole.record.between(*self.span))


def given(options: Mapping[str, Any], kind: type) -> dict[str, Any]:
    """The options that are fields of the dataclass `kind`, and are not None."""
    return {each.name: options[each.name] for each in fields(kind) if options.get(each.name) is not None}


def from_options(kind: type[T], options: Mapping[str, Any]) -> T:
    """The dataclass `kind`, with its defaults for what is left out or None. Its checks raise InputError."""
    return kind(**given(options, kind))


def read_log(data: bytes, name: str, dialect: Dialect) -> Log:
    """The table in a file's bytes. Raises InputError if they hold none."""
    return Log(read_table(data, name, dialect), hashlib.sha256(data).hexdigest(), dialect)


def log_at(path: Path, dialect: Dialect) -> Log:
    """`read_log` of a file on disk. Also raises InputError if it cannot be opened, or is too large."""
    return read_log(read_bytes(path), path.name, dialect)


def choose_columns(table: Table, options: Mapping[str, Any]) -> tuple[Selection, list[Choice]]:
    """Complete the fields of `Selection` in `options`, and return it with the reason for each proposal.

    Columns are names, or positions from 1. No time column is proposed if there is a `sample_time`.
    Raises InputError if a column is not in the table, or too few hold numbers.
    """
    stated = given(options, Selection)
    inputs = _as_list(stated.pop("input")) if "input" in stated else []
    # Further inputs get roles of their own, so that none is proposed as the time or the output.
    roles = {f"input {at + 1}" if at else "input": str(name) for at, name in enumerate(inputs)}
    input_roles = list(roles) or ["input"]
    roles |= {role: str(stated[role]) for role in ROLES if role in stated}
    names, choices = propose_columns(table, {"time": ""} | roles if "sample_time" in stated else roles)
    if not {"input", "output"} & set(roles) and _is_constant(table, names["output"]):
        names, choices = _swapped(table, names, choices)
    chosen = tuple(names[role] for role in input_roles)
    return from_options(Selection, stated | names | {"input": chosen}), choices


def _is_constant(table: Table, name: str) -> bool:
    values = table.find(name).values
    return bool(np.fmin.reduce(values, initial=np.inf) == np.fmax.reduce(values, initial=-np.inf))


def _swapped(
    table: Table, names: dict[str, str], choices: list[Choice]
) -> tuple[dict[str, str], list[Choice]]:
    """A constant that was only guessed to be the output is the input: a step may precede the first row."""
    guessed = all(Choice(role, names[role], GUESS) in choices for role in ("input", "output"))
    if not guessed or _is_constant(table, names["input"]):
        return names, choices
    names = names | {"input": names["output"], "output": names["input"]}
    reasons = {"input": "a guess: it is held at one value", "output": "the only column that varies"}
    return names, [
        Choice(c.name, names[c.name], reasons[c.name]) if c.name in reasons else c for c in choices
    ]


def _as_list(columns: Any) -> list[Any]:
    if isinstance(columns, str) or not isinstance(columns, Iterable):
        return [columns]
    if not (listed := list(columns)):
        raise InputError("The list of inputs is empty. Name a column, or leave the input out.")
    return listed


def file_setup(log: Log, selection: Selection, options: FitOptions) -> Setup:
    """The set-up for these columns of a log.

    Raises InputError if they make no record, the span holds too few outputs, or the quantizer cannot be made.
    """
    whole = select(log.table, selection)
    choices: tuple[Choice, ...] = ()
    if options.quantize:
        quantizer = _quantizer_to_apply(options)
        whole = quantized(whole, quantizer)
    elif options.quantizer:
        quantizer = options.quantizer(whole.record.between(*options.span).y)
    else:
        quantizer, choice = propose_quantizer(whole.record.between(*options.span))
        choices = (choice,)
    origin = FileOrigin(log.digest, log.dialect, selection, options.quantize)
    return _checked(Setup(origin, whole, options.span, quantizer, options.model, options.sampling, choices))


def experiment_setup(experiment: Experiment, options: FitOptions) -> Setup:
    """Simulate `experiment`. Raises InputError if there is no quantizer, or too few outputs in the span."""
    quantizer = _quantizer_to_apply(options)
    whole = experiment.run(quantizer)
    return _checked(Setup(experiment, whole, options.span, quantizer, options.model, options.sampling))


def _quantizer_to_apply(options: FitOptions) -> Quantizer:
    if options.quantizer is None:
        raise InputError("Choose the quantizer to apply.")
    return options.quantizer(None)


def _checked(setup: Setup) -> Setup:
    _ = setup.dataset  # a bad range is an error now, and not in the run
    return setup


def read_record(path: str | Path, **options: Any) -> Record:
    """Read a log as `qsid fit` does. What is left out is proposed from the file.

    path: a text log (CSV, TSV, TXT, DAT or LVM), a workbook (XLSX, XLS or ODS), a MAT or a Parquet file.
    input, output, time, dither: columns, by name or by position from 1. `time=""` is no time column.
        `input` may be a list.
    sample_time: seconds between rows, where there is no time column.
    missing: the rows of the file, from 1, whose output is not to be used; or text, as "12, 202-321".
    keep: the names of repairs that are not to be made, such as "error-codes" or "wraps".
    encoding, separator, decimal, dates, header, sheet: override what the reader detects.

    Returns the Record. Rows that are left out or repaired are reported as a UserWarning. Raises InputError
    if an option is unknown, the file cannot be read, or the columns make no record.
    """
    known = {each.name for kind in (Dialect, Selection) for each in fields(kind)} - set(TRUTHS)
    if unknown := [name for name in options if name not in known]:
        raise InputError(f"There is no option {unknown[0]!r}. See help(read_record).")
    missing = options.get("missing", ())
    options["missing"] = parse_rows(missing) if isinstance(missing, str) else tuple(missing)
    table = log_at(Path(path), from_options(Dialect, options)).table
    dataset = select(table, choose_columns(table, options)[0])
    if dataset.notes:
        warnings.warn(f"{table.name}: {' '.join(dataset.notes)}", stacklevel=2)
    return dataset.record

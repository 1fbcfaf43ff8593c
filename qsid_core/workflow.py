"""From a file and options to a `Setup`. The library, the command line and the pages all come this way.

    bytes --read_logs--> Log --choose_columns--> Selection --file_setup--> Setup

Options travel as dataclasses, which `from_options` fills by name. So a new field of `Dialect`, `Selection`,
`Model` or `Sampling` needs a flag and a control of the same name, and no change on the way.
"""

import hashlib
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from .base.checks import Array
from .base.errors import Choice, InputError
from .base.rows import parse_rows
from .data.pooling import aligned, unconverted, units_of
from .data.quantizers import Quantizer
from .data.record import Dataset, Record
from .data.simulation import Experiment
from .files.logs.matching import (
    Matches,
    conformed,
    further_dataset,
    is_constant,
    joined,
    matching_selection,
    namesake,
    stand_in,
    taken_note,
)
from .files.logs.reader import frame_table, read_bytes, read_table, read_tables
from .files.logs.roles.proposal import GUESS, propose_columns, propose_time
from .files.logs.selection import Selection, quantized, select
from .files.logs.stated_drive import STEPS_NAME, checked_steps, with_stated_drive
from .files.logs.table.dialect import Dialect
from .files.logs.table.table import Table
from .inference.settings import Sampling
from .model.detection import propose_quantizer
from .model.settings import Model

if TYPE_CHECKING:
    from pandas import DataFrame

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
    matches: what further logs call the first one's columns, where the user says so.
    """

    span: Span = (None, None)
    quantizer: QuantizerMaker | None = None
    quantize: bool = False
    matches: Matches = ()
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
    others: tuple[tuple[FileOrigin, Dataset], ...] = ()  # further logs of the plant, each whole

    @property
    def key(self) -> object:
        """Equal for two set-ups that describe the same run."""
        others = tuple(origin for origin, _ in self.others)
        return self.origin, self.span, self.quantizer, self.model, self.sampling, others

    @cached_property
    def dataset(self) -> Dataset:
        """The part that is fitted."""
        return replace(self.whole, record=self.whole.record.between(*self.span))

    @cached_property
    def datasets(self) -> tuple[Dataset, ...]:
        """The part of each log that is fitted. The span applies to each in its own time."""
        if not self.others:
            return (self.dataset,)
        return _parts([self.whole, *(whole for _, whole in self.others)], self.span)

    @property
    def records(self) -> tuple[Record, ...]:
        """What `sample` takes."""
        return tuple(dataset.record for dataset in self.datasets)


@contextmanager
def _naming(name: str, several: bool = True) -> Iterator[None]:
    """Among several logs, an error must say which it is about."""
    try:
        yield
    except InputError as error:
        if not several:
            raise
        raise InputError(f"In {name}: {error}") from None


def _parts(wholes: Sequence[Dataset], span: Span) -> tuple[Dataset, ...]:
    parts = []
    for whole in wholes:
        with _naming(whole.name, len(wholes) > 1):
            parts.append(replace(whole, record=whole.record.between(*span)))
    return tuple(parts)


def given(options: Mapping[str, Any], kind: type) -> dict[str, Any]:
    """The options that are fields of the dataclass `kind`, and are not None."""
    return {each.name: options[each.name] for each in fields(kind) if options.get(each.name) is not None}


def from_options(kind: type[T], options: Mapping[str, Any]) -> T:
    """The dataclass `kind`, with its defaults for what is left out or None. Its checks raise InputError."""
    return kind(**given(options, kind))


def read_logs(data: bytes, name: str, dialect: Dialect) -> list[Log]:
    """Each log in a file, with the dialect that reads it alone. Raises InputError if there is none."""
    digest = hashlib.sha256(data).hexdigest()
    return [
        Log(table, f"{digest}/{table.part}", replace(dialect, part=table.part))
        if table.part
        else Log(table, digest, dialect)
        for table in read_tables(data, name, dialect)
    ]


def logs_at(path: Path, dialect: Dialect, name: str = "") -> list[Log]:
    """`read_logs` of a file on disk. Also raises InputError if it cannot be opened, or is too large."""
    return read_logs(read_bytes(path), name or path.name, dialect)


def table_at(path: Path, dialect: Dialect) -> Table:
    """The first log in a file on disk."""
    return read_table(read_bytes(path), path.name, dialect)


def choose_columns(
    table: Table, options: Mapping[str, Any], others: Sequence[Table] = ()
) -> tuple[Selection, list[Choice]]:
    """Complete the fields of `Selection` in `options`, and return it with the reason for each proposal.

    Columns are names, or positions from 1. No time column is proposed if there is a `sample_time`.
    `others` are further logs' tables, which show what a column is for if it is constant in this one.
    Raises InputError if a column is not in the table, or too few hold numbers.
    """
    stated = given(options, Selection)
    inputs = _as_list(stated.pop("input")) if "input" in stated else []
    if checked_steps(stated.get("steps", ())):  # its values wait for the time to be chosen
        inputs = inputs or [STEPS_NAME]
        table = with_stated_drive(table, ((0.0, 1.0),), table.rows)
    # Further inputs get roles of their own, so that none is proposed as the time or the output.
    roles = {f"input {at + 1}" if at else "input": str(name) for at, name in enumerate(inputs)}
    input_roles = list(roles) or ["input"]
    roles |= {role: str(stated[role]) for role in ROLES if role in stated}
    if "sample_time" in stated:
        roles = {"time": ""} | roles
    timing = []
    if others and (together := joined(table, others)) is not table:
        if "time" not in roles:  # it starts again with each log, so only one can show it
            clock, reason = propose_time(table, [table.find(name) for name in roles.values() if name])
            roles["time"] = clock.name if clock else ""
            timing = [Choice("time", roles["time"] or "none", reason)]
        table = together
    names, choices = propose_columns(table, roles)
    if not {"input", "output"} & set(roles) and _is_constant(table, names["output"]):
        names, choices = _swapped(table, names, choices)
    chosen = tuple(names[role] for role in input_roles)
    return from_options(Selection, stated | names | {"input": chosen}), timing + choices


def _is_constant(table: Table, name: str) -> bool:
    return is_constant(table.find(name).values)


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


def file_setup(log: Log, selection: Selection, options: FitOptions, others: Sequence[Log] = ()) -> Setup:
    """The set-up for these columns of a log, and for those that match them in `others`.

    Raises InputError if they make no record, the span holds too few outputs, the quantizer cannot be made, or
    a log cannot go with the rest.
    """
    origins = [FileOrigin(log.digest, log.dialect, selection, options.quantize)]
    with _naming(log.table.name, bool(others)):
        wholes = [select(log.table, selection)]
    for other in others:
        matching = matching_selection(other.table, log.table, selection, options.matches)
        origins.append(FileOrigin(other.digest, other.dialect, matching, options.quantize))
        with _naming(other.table.name):
            further = further_dataset(other.table, log.table, selection, matching)
            wholes.append(conformed(further, *(whole.record for whole in wholes)))
    _refuse_copies(wholes)
    records = _fitted_records(wholes, options.span)
    choices: tuple[Choice, ...] = ()
    if options.quantize:
        quantizer = _quantizer_to_apply(options)
        wholes = [quantized(whole, quantizer) for whole in wholes]
        _fitted_records(wholes, options.span)
    elif options.quantizer:
        quantizer = options.quantizer(np.concatenate([record.y for record in unconverted(records)]))
    else:
        quantizer, choice = propose_quantizer(records if others else records[0])
        choices = (choice,)
    rest = tuple(zip(origins[1:], wholes[1:], strict=True))
    return Setup(
        origins[0], wholes[0], options.span, quantizer, options.model, options.sampling, choices, rest
    )


def _fitted_records(wholes: Sequence[Dataset], span: Span) -> tuple[Record, ...]:
    """Raises InputError if one log says nothing alone, or several cannot go together."""
    records = tuple(part.record for part in _parts(wholes, span))
    if len(records) > 1:
        return aligned(records)
    records[0].check_alone()
    return records


def _refuse_copies(wholes: Sequence[Dataset]) -> None:
    """A log that counted twice would narrow the bands, and pass for a repeat that agrees."""
    names: dict[bytes, str] = {}
    for whole in wholes:
        record = whole.record
        digest = hashlib.sha256(
            b"".join(each.tobytes() for each in (record.u, record.y, record.time))
        ).digest()
        if digest in names:
            cause = "is given twice" if names[digest] == whole.name else f"is a copy of {names[digest]}"
            raise InputError(f"{whole.name} {cause}. Give each log once.")
        names[digest] = whole.name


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
    setup.dataset.record.check_alone()  # a bad range is an error now, and not in the run
    return setup


def read_record(path: "str | Path | DataFrame", *, like: Record | None = None, **options: Any) -> Record:
    """Read a log from a file or a DataFrame, as `qsid fit` does. What is left out is proposed from the data.

    Args:
        path: a pandas DataFrame, whose index may be its time. Or a text or JSON log, a workbook, a MAT or a
            Parquet file; or a gzip, zip or tar of them. A unit in a name, as in "Heater (%)", is kept.
        like: another log of the plant. Columns that are left out are those of its names or roles, even if
            they are constant here. They are converted to its units, and a file with no time column gets its
            sample time.

    Keyword Args:
        input, output, time, dither: columns, by name or by position from 1. `input` may be a list, and
            `time=""` is no time column.
        steps: the input, for a log that has none: pairs of a time since the first row and a level; or text,
            as "0:1,944:0". Before the first, it is 0.
        sample_time: seconds between rows, where there is no time column.
        missing: the rows, counted from 1, whose output is not to be used; or text, as "12, 202-321".
        keep: the names of repairs that are not to be made, such as "error-codes" or "wraps".
        part: one log of a file that holds several. By default the first, with a warning that names the rest.
        encoding, separator, decimal, dates, clock, header, sheet: override what the reader detects.

    Returns:
        The `Record`. Dates and clock times become seconds. Rows that are left out or repaired are reported
        as a UserWarning.

    Raises:
        InputError: if an option is unknown, the file cannot be read, or the columns make no record.

    Examples:
        >>> import pandas as pd
        >>> frame = pd.read_csv("examples/oven_2.csv", index_col=0)
        >>> qsid.read_record(frame, input=["Heater", "Fan"]).u.shape
        (900, 2)
    """
    known = {each.name for kind in (Dialect, Selection) for each in fields(kind)} - set(TRUTHS)
    if unknown := [name for name in options if name not in known]:
        raise InputError(f"There is no option {unknown[0]!r}. See help(read_record).")
    missing = options.get("missing", ())
    options["missing"] = parse_rows(missing) if isinstance(missing, str) else tuple(missing)
    dialect = from_options(Dialect, options)
    table = table_at(Path(path), dialect) if isinstance(path, str | PathLike) else frame_table(path, dialect)
    notes: tuple[str, ...] = ()
    if like is not None:
        options, notes = with_columns_of(like, table, options)
    dataset = select(table, choose_columns(table, options)[0])
    if like is not None:
        with _naming(table.name):
            dataset = conformed(dataset, like)
    if converted := dataset.record.labels.converted:
        notes += (f"Converted: {converted}.",)
    if notes := (*dataset.notes, *notes):
        warnings.warn(f"{table.name}: {' '.join(notes)}", stacklevel=2)
    return dataset.record


def with_columns_of(
    like: Record, table: Table, options: dict[str, Any]
) -> tuple[dict[str, Any], tuple[str, ...]]:
    """The options with the columns filled in, and a note on any that have other names."""
    if not isinstance(like, Record):
        raise InputError(f"`like` must be a Record, as read_record returns, not {type(like).__name__}.")
    labels, options, pairs = like.labels, dict(options), []
    shared = [
        column
        for name in (*like.candidates, *labels.inputs, labels.output)
        if (column := namesake(table, name))
    ]

    def find(role: str, name: str, unit: str) -> str:
        if column := namesake(table, name):
            return column.name
        known = {each: str(_as_list(options[each])[0]) for each in ROLES if options.get(each) is not None}
        alone = role == "output" or sum(not namesake(table, each) for each in labels.inputs) == 1
        if alone and (column := stand_in(table, role, name, unit, known, shared)):
            pairs.append((name, column.name))
            return column.name
        names = ", ".join(column.name for column in table.usable)
        raise InputError(
            f"{table.name} has no column {name!r}, as the other log has. Choose one of: {names}."
        )

    if options.get("output") is None:
        options["output"] = find("output", labels.output, labels.output_unit)
    if options.get("input") is None and not options.get("steps"):
        options["input"] = [
            find("input", *each) for each in zip(labels.inputs, units_of(labels)[1:], strict=True)
        ]
    return options, taken_note(pairs)

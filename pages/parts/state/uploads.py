"""Give a visitor a log or a project. Nothing here calls Streamlit."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace

from qsid_core import InputError
from qsid_core.base.errors import NoDrive
from qsid_core.data.pooling import as_logged
from qsid_core.data.record import Dataset
from qsid_core.files.logs.reader import read_table
from qsid_core.files.logs.selection import as_table
from qsid_core.files.logs.table.dialect import Dialect
from qsid_core.files.logs.table.table import Table
from qsid_core.files.logs.validation_log import Columns
from qsid_core.files.outputs.project import Project, is_project, read_project
from qsid_core.results.comparison import Comparison
from qsid_core.workflow import choose_columns, read_logs

from .logs import Offer, Upload
from .memory import MEMORY
from .runs import Result, count_memory
from .settings import (
    OF_A_DIALECT,
    OF_A_FILE,
    OF_A_PLANT,
    UploadSettings,
    dialect_of,
    reset,
    uploaded_setup,
    with_run,
    with_selection,
)
from .tuning import TuneSettings
from .visitor import Visitor
from .work import Work

RECORD_COLUMNS = 5  # the record that is made of a table: its times, rows, input, output and clock


def take(visitor: Visitor, data: bytes, name: str) -> list[Upload]:
    """A log or a project, in place of all the earlier data. If it cannot be read, they stay.

    Returns the file's further logs, if it holds several.
    """
    if is_project(data, name):
        with MEMORY.reading(name, len(data)):
            _open_project(visitor, data, name)
        return []
    visitor.logs.file, visitor.view = offer(data, name), replace(visitor.view, source="Upload")
    visitor.uploaded = reset(visitor.uploaded, OF_A_DIALECT)
    try:
        first, *others = uploads_of(visitor.logs.file, Dialect())
        use(visitor, [put_first(visitor, first, others)])
    except InputError as error:
        kept = ""
        if visitor.logs.others:
            kept = f" The earlier {visitor.logs.name} are still in use."
        elif visitor.logs.first:
            kept = f" The earlier log, {visitor.logs.name}, is still in use."
        raise InputError(f"{error}{kept}") from None
    return others


def read(visitor: Visitor) -> None:
    """Read the file, and the logs that go with it, with the dialect that the controls give."""
    assert visitor.logs.file
    dialect, keep = dialect_of(visitor.uploaded), visitor.uploaded.keep
    if visitor.logs.first and visitor.logs.first.file is visitor.logs.file:
        files = {
            log.file: uploads_of(log.file, dialect)
            for log in {e.file: e for e in visitor.logs}.values()
            if log.file
        }
        again = {log.digest: log for logs in files.values() for log in logs}
        first, *others = (again.get(log.digest, log) for log in visitor.logs)
    else:
        first, *others = uploads_of(visitor.logs.file, dialect)
    use(visitor, [put_first(visitor, first, others), *others])
    visitor.uploaded = replace(visitor.uploaded, keep=keep)


def put_first(visitor: Visitor, log: Upload, others: Sequence[Upload] = ()) -> Upload:
    """Set the controls for a new first log, and return it with its proposals, which `others` inform."""
    settings, earlier, table = visitor.uploaded, visitor.logs.first, log.table
    try:
        selection, proposals = choose_columns(table, {}, [other.table for other in others])
    except NoDrive:  # the page then asks for its steps
        selection, proposals = choose_columns(table, {"steps": "0:1"})
        selection = replace(selection, input=(), steps=())
    same_names = earlier and [c.name for c in earlier.table.columns] == [c.name for c in table.columns]
    if earlier and not earlier.dialect:  # a project's settings would not suit another log
        settings = UploadSettings()
    if earlier and not same_names and earlier.digest != log.digest:
        settings = reset(settings, OF_A_PLANT)
    if not (earlier and same_names and earlier.digest == log.digest):
        settings = with_selection(reset(settings, OF_A_FILE), selection)
        visitor.logs.second, visitor.logs.second_columns = None, Columns()
    visitor.uploaded, visitor.error = settings, None
    return _counted(replace(log, proposals=proposals))


def offer(data: bytes, name: str) -> Offer:
    """It counts against the server's memory for as long as it lives, whether or not it can be read."""
    MEMORY.make_room(len(data), f"Reading {name}")
    MEMORY.hold(file := Offer(data, name), len(data))
    return file


def uploads_of(file: Offer, dialect: Dialect) -> list[Upload]:
    with MEMORY.reading(file.name, 0):
        logs = read_logs(file.data, file.name, dialect)
        return [_counted(Upload(log.table, log.digest, log.dialect, [], file)) for log in logs]


def take_second(visitor: Visitor, data: bytes, name: str, dialect: Dialect | None) -> None:
    """A file to validate on."""
    with MEMORY.reading(name, len(data)):
        visitor.logs.second = read_table(data, name, replace(dialect or Dialect(), part=None))
        visitor.logs.second_columns = Columns()
        MEMORY.hold(visitor.logs.second, len(data) + _size_of(visitor.logs.second))


def _size_of(table: Table) -> int:
    return 8 * len(table.rows) * (len(table.columns) + RECORD_COLUMNS)


def _counted(upload: Upload) -> Upload:
    MEMORY.hold(upload, _size_of(upload.table))
    return upload


def use(visitor: Visitor, logs: Sequence[Upload]) -> None:
    """Make these the visitor's logs. The run and the result of any other set are dropped."""
    if not {log.digest for log in logs} & {log.digest for log in visitor.logs}:  # it may be another plant
        visitor.tunings = {key: each for key, each in visitor.tunings.items() if key[0]}
        visitor.plans = {key: each for key, each in visitor.plans.items() if key[0]}
    if [log.digest for log in logs] != [log.digest for log in visitor.logs]:
        visitor.runs.of_upload.stop()
        visitor.runs.of_upload, visitor.view = Work(), replace(visitor.view, log=0)
    visitor.logs.first, visitor.logs.others = logs[0], tuple(logs[1:])


def _open_project(visitor: Visitor, data: bytes, name: str) -> None:
    project, digest = read_project(data, name), hashlib.sha256(data).hexdigest()
    fit = project.fit
    table, selection = as_table(project.whole, project.whole.name if project.others else name)
    chosen = any(choice.name == "method" for choice in fit.choices)
    sampling = replace(fit.sampling, method=None) if chosen else fit.sampling
    settings = with_run(UploadSettings(), fit.quantizer, sampling, project.model)
    settings = replace(with_selection(settings, selection), first=project.span[0], last=project.span[1])
    upload = _counted(Upload(table, digest, None, []))
    others = [
        _counted(Upload(_named_alike(each, project), f"{digest}-{at}", None, []))
        for at, each in enumerate(project.others, 1)
    ]
    setup = uploaded_setup(settings, upload, others)
    saved = tuple((origin, each) for (origin, _), each in zip(setup.others, project.others, strict=True))
    setup = replace(setup, whole=project.whole, others=saved)
    result = Result(setup, Comparison.of(setup.dataset, fit), reopened=True)
    count_memory(fit)
    visitor.runs.of_upload.stop()
    use(visitor, [upload, *others])
    visitor.uploaded, visitor.view = settings, visitor.view.without_drag("Upload")
    visitor.logs.file, visitor.runs.of_upload, visitor.error = None, Work(result), None
    for tuning in reversed(project.tunings):
        visitor.view = replace(visitor.view, input=tuning.request.input)
        visitor.tuning = TuneSettings.of(tuning.request)


def _named_alike(dataset: Dataset, project: Project) -> Table:
    """Its table, with the first log's names. They were fitted together, whatever they were called.

    Where units were converted, each output goes back to its own, so that a new run finds its sensor again.
    """
    record, first = dataset.record, project.whole.record.labels
    labels = replace(first, time_unit=record.labels.time_unit)
    if any(each.record.labels.converted for each in project.others):
        record = as_logged(record)
        labels = replace(labels, output_unit=record.labels.output_unit)
    return as_table(replace(dataset, record=replace(record, labels=labels)), dataset.name)[0]

"""Give a visitor a log or a project. Nothing here calls Streamlit."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace

from qsid_core import InputError
from qsid_core.data.record import Dataset
from qsid_core.files.logs.reader import Dialect
from qsid_core.files.logs.selection import as_table
from qsid_core.files.logs.table import Table
from qsid_core.files.outputs.project import is_project, read_project
from qsid_core.results.comparison import Comparison
from qsid_core.workflow import choose_columns, read_log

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
from .visitor import Upload, Visitor
from .work import Work

READING = 6  # times a file's size: the memory that reading it may need


def take(visitor: Visitor, data: bytes, name: str) -> None:
    """A log or a project, in place of all the earlier data. If it cannot be read, they stay."""
    if is_project(data, name):
        _open_project(visitor, data, name)
        return
    MEMORY.make_room(READING * len(data), "Reading this file")
    visitor.file, visitor.view = (data, name), replace(visitor.view, source="Upload")
    visitor.uploaded = reset(visitor.uploaded, OF_A_DIALECT)
    try:
        use(visitor, [put_first(visitor, upload_of(data, name, Dialect()))])
    except InputError as error:
        kept = ""
        if visitor.others:
            kept = f" The earlier {visitor.name_of_logs} are still in use."
        elif visitor.upload:
            kept = f" The earlier log, {visitor.name_of_logs}, is still in use."
        raise InputError(f"{error}{kept}") from None


def read(visitor: Visitor) -> None:
    """Read the file, and the logs that go with it, with the dialect that the controls give."""
    assert visitor.file
    dialect = dialect_of(visitor.uploaded)
    log, others = upload_of(*visitor.file, dialect), []
    if visitor.upload and visitor.upload.digest == log.digest:
        others = [upload_of(o.data, o.table.name, dialect) if o.dialect else o for o in visitor.others]
    use(visitor, [put_first(visitor, log, others), *others])


def put_first(visitor: Visitor, log: Upload, others: Sequence[Upload] = ()) -> Upload:
    """Set the controls for a new first log, and return it with its proposals, which `others` inform."""
    settings, earlier, table = visitor.uploaded, visitor.upload, log.table
    selection, proposals = choose_columns(table, {}, [other.table for other in others])
    same_names = earlier and [c.name for c in earlier.table.columns] == [c.name for c in table.columns]
    if earlier and not earlier.dialect:  # a project's settings would not suit another log
        settings = UploadSettings()
    if earlier and not same_names and earlier.digest != log.digest:
        settings = reset(settings, OF_A_PLANT)
    if not (earlier and same_names and earlier.digest == log.digest):
        settings = with_selection(reset(settings, OF_A_FILE), selection)
        visitor.second = None
    visitor.uploaded, visitor.error = settings, None
    return _counted(replace(log, proposals=proposals), len(log.data))


def upload_of(data: bytes, name: str, dialect: Dialect) -> Upload:
    """It counts against the server's memory for as long as it lives."""
    MEMORY.make_room(READING * len(data), f"Reading {name}")
    log = read_log(data, name, dialect)
    return _counted(Upload(log.table, log.digest, log.dialect, [], data), len(data))


def _counted(upload: Upload, file_size: int) -> Upload:
    MEMORY.hold(upload, 2 * file_size + 8 * len(upload.table.rows) * len(upload.table.columns))
    return upload


def use(visitor: Visitor, logs: Sequence[Upload]) -> None:
    """Make these the visitor's logs. The run and the result of any other set are dropped."""
    if [log.digest for log in logs] != [log.digest for log in visitor.logs]:
        visitor.of_upload.stop()
        visitor.of_upload, visitor.view = Work(), replace(visitor.view, log=0)
    visitor.upload, visitor.others = logs[0], tuple(logs[1:])


def _open_project(visitor: Visitor, data: bytes, name: str) -> None:
    project, digest = read_project(data, name), hashlib.sha256(data).hexdigest()
    fit = project.fit
    table, selection = as_table(project.whole, project.whole.name if project.others else name)
    chosen = any(choice.name == "method" for choice in fit.choices)
    sampling = replace(fit.sampling, method=None) if chosen else fit.sampling
    settings = with_run(UploadSettings(), fit.quantizer, sampling, project.model)
    settings = replace(with_selection(settings, selection), first=project.span[0], last=project.span[1])
    upload = _counted(Upload(table, digest, None, []), len(data))
    others = [
        _counted(Upload(_named_alike(each, project.whole), f"{digest}-{at}", None, []), 0)
        for at, each in enumerate(project.others, 1)
    ]
    setup = uploaded_setup(settings, upload, others)
    saved = tuple((origin, each) for (origin, _), each in zip(setup.others, project.others, strict=True))
    setup = replace(setup, whole=project.whole, others=saved)
    result = Result(setup, Comparison.of(setup.dataset, fit), reopened=True)
    count_memory(fit)
    visitor.of_upload.stop()
    use(visitor, [upload, *others])
    visitor.uploaded, visitor.view = settings, replace(visitor.view, source="Upload", drag=False)
    visitor.file, visitor.of_upload, visitor.error = None, Work(result), None
    visitor.tunings = {key: each for key, each in visitor.tunings.items() if key[0] != "Upload"}
    if project.tuning:
        visitor.view = replace(visitor.view, input=project.tuning.request.input)
        visitor.tuning = TuneSettings.of(project.tuning.request)


def _named_alike(dataset: Dataset, first: Dataset) -> Table:
    """Its table, with the first log's names. They were fitted together, whatever they were called."""
    labels = replace(first.record.labels, time_unit=dataset.record.labels.time_unit)
    return as_table(replace(dataset, record=replace(dataset.record, labels=labels)), dataset.name)[0]

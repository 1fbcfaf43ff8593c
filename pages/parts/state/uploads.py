"""Give a visitor a log or a project. Nothing here calls Streamlit."""

import hashlib
from dataclasses import replace

from qsid_core import InputError
from qsid_core.files.logs.selection import as_table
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
from .visitor import Upload, Visitor
from .work import Work

READING = 6  # times a file's size: the memory that reading it may need


def take(visitor: Visitor, data: bytes, name: str) -> None:
    """A log or a project. If it cannot be read, the earlier data stay."""
    if is_project(data, name):
        _open_project(visitor, data, name)
    else:
        MEMORY.make_room(READING * len(data), "Reading this file")
        visitor.file, visitor.view = (data, name), replace(visitor.view, source="Upload")
        visitor.uploaded = reset(visitor.uploaded, OF_A_DIALECT)
        try:
            read(visitor)
        except InputError as error:
            kept = (
                f" The earlier log, {visitor.upload.table.name}, is still in use." if visitor.upload else ""
            )
            raise InputError(f"{error}{kept}") from None


def read(visitor: Visitor) -> None:
    """Read the file with the dialect that the controls give."""
    assert visitor.file
    settings, earlier = visitor.uploaded, visitor.upload
    log = read_log(*visitor.file, dialect_of(settings))
    table = log.table
    selection, proposals = choose_columns(table, {})
    same_names = earlier and [c.name for c in earlier.table.columns] == [c.name for c in table.columns]
    if earlier and not earlier.dialect:  # a project's settings would not suit another log
        settings = UploadSettings()
    if earlier and not same_names and earlier.digest != log.digest:
        settings = reset(settings, OF_A_PLANT)
    if not (earlier and same_names and earlier.digest == log.digest):
        settings = with_selection(reset(settings, OF_A_FILE), selection)
        visitor.second = None
    visitor.uploaded, visitor.error = settings, None
    _keep(visitor, Upload(table, log.digest, log.dialect, proposals), len(visitor.file[0]))


def _keep(visitor: Visitor, upload: Upload, file_size: int) -> None:
    MEMORY.hold(upload, 2 * file_size + 8 * len(upload.table.rows) * len(upload.table.columns))
    if not (visitor.upload and visitor.upload.digest == upload.digest):
        visitor.of_upload.stop()
        visitor.of_upload = Work()
    visitor.upload = upload


def _open_project(visitor: Visitor, data: bytes, name: str) -> None:
    project = read_project(data, name)
    fit, (table, selection) = project.fit, as_table(project.whole, name)
    chosen = any(choice.name == "method" for choice in fit.choices)
    sampling = replace(fit.sampling, method=None) if chosen else fit.sampling
    settings = with_run(UploadSettings(), fit.quantizer, sampling, project.model)
    settings = replace(with_selection(settings, selection), first=project.span[0], last=project.span[1])
    upload = Upload(table, hashlib.sha256(data).hexdigest(), None, [])
    setup = replace(uploaded_setup(settings, upload), whole=project.whole)
    result = Result(setup, Comparison.of(setup.dataset, fit), reopened=True)
    count_memory(fit)
    visitor.of_upload.stop()
    _keep(visitor, upload, len(data))
    visitor.uploaded, visitor.view = settings, replace(visitor.view, source="Upload", drag=False)
    visitor.file, visitor.of_upload, visitor.error = None, Work(result), None

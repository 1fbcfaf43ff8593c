"""Add logs to a visitor's, and take them out again. Nothing here calls Streamlit."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from qsid_core import Fine, InputError
from qsid_core.base.limits import MOST_LOGS, check_count
from qsid_core.files.logs.dialect import Dialect
from qsid_core.files.logs.matching import matching_selection
from qsid_core.files.logs.selection import select
from qsid_core.files.outputs.project import is_project
from qsid_core.workflow import FitOptions, Setup, choose_columns, file_setup

from . import uploads
from .settings import (
    OF_A_DIALECT,
    dialect_of,
    matches_of,
    reset,
    selection_of,
    uploaded_setup,
    with_selection,
)
from .visitor import Upload, Visitor

File = tuple[bytes, str]  # its bytes and its name
Refusals = list[tuple[str, str]]  # the name of each file that is left out, and the cause
MOST_CAUSES = 3  # in one message


def take_all(visitor: Visitor, files: Sequence[File]) -> None:
    """Replace the visitor's data. Raises InputError for the files that are left out; the rest are in use."""
    if len(files) == 1:
        _report(visitor, _join(visitor, more) if (more := uploads.take(visitor, *files[0])) else [])
        return
    _check_batch(files, 0)
    logs, refusals = _read(files, Dialect(), ())
    if logs:
        first = uploads.put_first(visitor, logs[0], logs[1:])
        visitor.file, visitor.view = first.file, replace(visitor.view, source="Upload")
        visitor.uploaded = reset(visitor.uploaded, OF_A_DIALECT)
        uploads.use(visitor, [first])
        refusals += _join(visitor, logs[1:])
    _report(visitor, refusals)


def add(visitor: Visitor, files: Sequence[File]) -> None:
    """Raises InputError for the files that cannot go with the visitor's logs. The rest are added."""
    if not visitor.upload:
        take_all(visitor, files)
        return
    _check_batch(files, len(visitor.logs))
    logs, refusals = _read(files, dialect_of(visitor.uploaded), visitor.logs)
    _report(visitor, refusals + _join(visitor, logs))


def remove(visitor: Visitor, digest: str) -> None:
    """Leave out the log with this digest, unless it is the only one. A second click finds it gone."""
    rest = [log for log in visitor.logs if log.digest != digest]
    if not 0 < len(rest) < len(visitor.logs):
        return
    if (first := rest[0]) is not visitor.upload:
        try:
            settings = visitor.uploaded
            selection = matching_selection(
                first.table, visitor.logs[0].table, selection_of(settings), matches_of(settings)
            )
        except InputError:
            selection = choose_columns(first.table, {})[0]
        visitor.uploaded = with_selection(visitor.uploaded, selection)
        visitor.file = first.file
    uploads.use(visitor, rest)


def _check_batch(files: Sequence[File], loaded: int) -> None:
    if loaded + len(files) > MOST_LOGS:
        raise InputError(
            f"That would make {loaded + len(files):,} logs, and the limit is {MOST_LOGS}. Choose fewer."
        )
    for data, name in files:
        if is_project(data, name):
            raise InputError(f"{name} is a project. Open it by itself, and then add logs to it.")


def _read(files: Sequence[File], dialect: Dialect, loaded: Sequence[Upload]) -> tuple[list[Upload], Refusals]:
    logs, refusals = [], []
    names = {log.digest: log.table.name for log in loaded}
    for data, name in files:
        try:
            found = uploads.uploads_of(uploads.offer(data, name), dialect)
            check_count(len(names) + len(found), MOST_LOGS, "logs", "Choose fewer.")
        except InputError as error:
            refusals.append((name, str(error)))
            continue
        for log in found:
            if log.digest in names:
                refusals.append((log.table.name, f"It is loaded already, as {names[log.digest]}."))
            else:
                names[log.digest] = log.table.name
                logs.append(log)
    return logs, refusals


def _join(visitor: Visitor, new: Sequence[Upload]) -> Refusals:
    """Add those of `new` that go with the visitor's logs."""
    logs, refusals = [*visitor.logs, *new], []
    if _fault(visitor, logs[1:]):
        # Each is tried with the first log alone, so that the time stays linear in their number.
        faults = {log.digest: _fault(visitor, [log]) for log in new}
        refusals = [(log.table.name, faults[log.digest]) for log in new if faults[log.digest]]
        logs = [log for log in logs if not faults.get(log.digest)]
    uploads.use(visitor, logs)
    return refusals


def _joined(visitor: Visitor, others: Sequence[Upload]) -> Setup:
    """By the columns alone. The sensor may be known only from all the logs, or not be entered yet."""
    assert visitor.upload
    options = FitOptions(quantizer=lambda _: Fine(), matches=matches_of(visitor.uploaded))
    return file_setup(visitor.upload, selection_of(visitor.uploaded), options, others)


def _fault(visitor: Visitor, others: Sequence[Upload]) -> str:
    """Why they cannot go with the first log. They are not blamed for its own faults, which the page shows."""
    assert visitor.upload
    first, settings = visitor.upload, visitor.uploaded
    if _error_of(lambda: select(first.table, selection_of(settings))):
        return ""
    if fault := _error_of(lambda: _joined(visitor, others)):
        return fault
    if settings.quantizer == "auto" or _error_of(lambda: uploaded_setup(settings, first)):
        return ""
    return _error_of(lambda: uploaded_setup(settings, first, others))


def _error_of(action: Callable[[], object]) -> str:
    try:
        action()
    except InputError as error:
        return str(error)
    return ""


def _report(visitor: Visitor, refusals: Refusals) -> None:
    if not refusals:
        return
    parts = [
        f"{name} was left out. " + (f"It{cause[len(name) :]}" if cause.startswith(f"{name} ") else cause)
        for name, cause in refusals[:MOST_CAUSES]
    ]
    if more := refusals[MOST_CAUSES:]:
        parts.append(f"Also left out: {', '.join(name for name, _ in more)}.")
    if count := len(visitor.logs):
        parts.append(f"{count} logs are in use." if count > 1 else f"{visitor.logs[0].table.name} is in use.")
    raise InputError(" ".join(parts))

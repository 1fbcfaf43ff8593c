"""Add logs to a visitor's, and take them out again. Nothing here calls Streamlit."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from qsid_core import InputError
from qsid_core.base.limits import MOST_LOGS, check_count
from qsid_core.files.logs.matching import matching_selection
from qsid_core.files.logs.table.dialect import Dialect
from qsid_core.files.outputs.project import is_project
from qsid_core.joining import misfits
from qsid_core.workflow import choose_columns

from . import uploads
from .logs import Upload
from .settings import (
    OF_A_DIALECT,
    dialect_of,
    joining_options,
    matches_of,
    reset,
    selection_of,
    with_selection,
)
from .visitor import Visitor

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
        visitor.logs.file, visitor.view = first.file, replace(visitor.view, source="Upload")
        visitor.uploaded = reset(visitor.uploaded, OF_A_DIALECT)
        uploads.use(visitor, [first])
        refusals += _join(visitor, logs[1:])
    _report(visitor, refusals)


def add(visitor: Visitor, files: Sequence[File]) -> None:
    """Raises InputError for the files that cannot go with the visitor's logs. The rest are added."""
    if not visitor.logs.first:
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
    if (first := rest[0]) is not visitor.logs.first:
        try:
            settings = visitor.uploaded
            selection = matching_selection(
                first.table, visitor.logs[0].table, selection_of(settings), matches_of(settings)
            )
        except InputError:
            selection = choose_columns(first.table, {})[0]
        visitor.uploaded = with_selection(visitor.uploaded, selection)
        visitor.logs.file = first.file
    uploads.use(visitor, rest)


def _check_batch(files: Sequence[File], loaded: int) -> None:
    if loaded + len(files) > MOST_LOGS:
        raise InputError(
            f"That would make {loaded + len(files):,} logs, and the limit is {MOST_LOGS}. Choose fewer."
        )
    for data, name in files:
        if is_project(data, name):
            raise InputError(f"{name} is a project. Open it by itself, and then add logs to it.")


def _read(files: Sequence[File], dialect: Dialect, loaded: Iterable[Upload]) -> tuple[list[Upload], Refusals]:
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
    try:
        faults = misfits(
            list(visitor.logs), new, selection_of(visitor.uploaded), joining_options(visitor.uploaded)
        )
    except InputError:  # a control holds a bad value, which the page shows
        faults = {}
    uploads.use(visitor, [log for log in (*visitor.logs, *new) if log.digest not in faults])
    return [(log.table.name, faults[log.digest]) for log in new if log.digest in faults]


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

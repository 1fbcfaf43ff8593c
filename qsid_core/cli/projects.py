"""A project in place of logs, for the commands that take either."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from qsid_core.base.errors import InputError
from qsid_core.base.limits import MOST_UNPACKED_BYTES
from qsid_core.files.logs.reader import read_bytes
from qsid_core.files.outputs.project import Project, is_project, read_project
from qsid_core.files.outputs.summary import notes_of

from .fit import Outcome, check_targets
from .options import refuse_all_but


def project_among(
    files: tuple[Path, ...], options: dict[str, Any], allowed: Collection[str]
) -> Project | None:
    """None if the files are logs. Beside a project, only the `allowed` options may be given."""
    if not any(map(is_project_file, files)):
        return None
    if len(files) > 1:
        raise InputError("Give one project by itself, or only logs.")
    refuse_all_but(allowed, "is for logs, and a project is already fitted")
    check_targets(options, *files)
    return read_project(read_bytes(files[0], MOST_UNPACKED_BYTES), files[0].name)


def is_project_file(path: Path) -> bool:
    """A pipe is not looked into, since it can be read only once."""
    start = b""
    with suppress(OSError):  # whoever reads the file says what is wrong
        if path.is_file():
            with path.open("rb") as file:
                start = file.read(100)
    return is_project(start, path.name)


def reopened(project: Project) -> Outcome:
    dataset = replace(project.whole, record=project.whole.record.between(*project.span))
    return Outcome(project, dataset, notes=notes_of([project.whole, *project.others]))

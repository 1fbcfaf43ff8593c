"""The rows of a binary file, read in a process of its own.

The libraries are native code that trusts the sizes in a file: a damaged one can make them crash, or ask for
any amount of memory. That must not end the dashboard.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import IO, Any

from qsid_core.base.errors import InputError
from qsid_core.files.logs.formats.delimited import laid_out
from qsid_core.files.logs.formats.file import File
from qsid_core.files.logs.table.lines import Row
from qsid_core.files.logs.table.sheets import Sheet

from .recognition import DESCRIPTIONS, format_of

MOST_SECONDS = 180
PROGRAM = "from qsid_core.files.logs.formats.binary.conversion import main; main()"


def binary_sheets(file: File) -> list[Sheet]:
    """Where a file has columns and no rows, their names count as row 1."""
    if not (kind := format_of(file.data, file.name)):
        return []
    lines = _lines(file, kind)
    if "error" in (facts := next(lines)):
        raise InputError(facts["error"])
    stated = [Row(-1, [facts["stated"]], facts["stated"])] * bool(facts["stated"])  # it takes up no row
    cells = enumerate(chain.from_iterable(lines), 1)
    sheet = laid_out(
        chain(stated, (Row(at, [cell.replace("\0", "") for cell in row]) for at, row in cells)), file
    )
    form = {"format": kind, **facts["form"], **sheet.form}
    return [replace(sheet, form=form, notes=(*facts["notes"], *sheet.notes))]


def _lines(file: File, kind: str) -> Iterator[Any]:
    """What `conversion.py` writes."""
    with tempfile.TemporaryFile("w+", encoding="ascii") as out:
        if not _converted(file.data, kind, file.name, file.dialect.sheet, out):
            raise InputError(
                f"{file.name} starts as {DESCRIPTIONS[kind]} does, but it is damaged or too large to unpack. "
                "Save it again, or as CSV."
            )
        out.seek(0)
        yield from map(json.loads, out)


def _converted(data: bytes, kind: str, name: str, sheet: str | None, out: IO[str]) -> bool:
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(filter(None, [str(Path(__file__).parents[5]), *sys.path])),
        "OPENBLAS_NUM_THREADS": "1",
        "ARROW_DEFAULT_MEMORY_POOL": "system",  # the others reserve address space, which the cap counts
    }
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-c", PROGRAM],
            input=json.dumps([kind, name, sheet]).encode() + b"\n" + data,
            stdout=out,
            stderr=subprocess.DEVNULL,
            env=environment,
            timeout=MOST_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise InputError(
            f"{name} took more than {MOST_SECONDS} s to unpack, which is the limit. Save it as CSV."
        ) from None
    except OSError as error:
        raise InputError(f"{name} could not be unpacked: {error.strerror}. Save it as CSV.") from None
    return done.returncode == 0

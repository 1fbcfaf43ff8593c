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
from itertools import chain
from pathlib import Path
from typing import IO

from qsid_core.base.errors import InputError
from qsid_core.files.logs.lines import Row

from .recognition import DESCRIPTIONS

MOST_SECONDS = 180
# A bare package stands in for qsid_core, whose own imports would add seconds to every file.
PROGRAM = """
import sys, types
package = sys.modules["qsid_core"] = types.ModuleType("qsid_core")
package.__path__ = [sys.argv[1]]
from qsid_core.files.logs.formats.conversion import main
main()
"""


def binary_rows(
    data: bytes, kind: str, name: str, sheet: str | None, form: dict[str, str], notes: list[str]
) -> Iterator[Row]:
    """`kind` is from `format_of`. Where a file has columns and no rows, their names count as row 1."""
    with tempfile.TemporaryFile("w+", encoding="ascii") as out:
        if not _converted(data, kind, name, sheet, out):
            raise InputError(
                f"{name} starts as {DESCRIPTIONS[kind]} does, but it is damaged or too large to unpack. "
                "Save it again, or as CSV."
            )
        out.seek(0)
        facts = json.loads(out.readline())
        if "error" in facts:
            raise InputError(facts["error"])
        form |= {"format": kind, **facts["form"]}
        notes += facts["notes"]
        if facts["stated"]:
            yield Row(-1, [facts["stated"]], facts["stated"])  # a comment that takes up no row
        for line, cells in enumerate(chain.from_iterable(map(json.loads, out)), 1):
            yield Row(line, [cell.replace("\0", "") for cell in cells])


def _converted(data: bytes, kind: str, name: str, sheet: str | None, out: IO[str]) -> bool:
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),
        "OPENBLAS_NUM_THREADS": "1",
        "ARROW_DEFAULT_MEMORY_POOL": "system",  # the others reserve address space, which the cap counts
    }
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-c", PROGRAM, str(Path(__file__).parents[3])],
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

"""The process that converts one file: its bytes on standard input, and lines of JSON on standard output.

Each line is a batch of rows (a list), or facts about the file or its refusal (a dictionary).
"""

import json
import sys
from pathlib import Path
from typing import TextIO

from qsid_core.base.errors import InputError
from qsid_core.base.limits import MOST_UNPACKED_BYTES, check_size

from .grid import Grid

MOST_MEMORY = 2 * MOST_UNPACKED_BYTES


def convert(data: bytes, kind: str, name: str, sheet: str | None, out: TextIO) -> None:
    """Anything other than a refusal is left to end the process, which marks the file as damaged."""
    try:
        grid, size = _grid(data, kind, name, sheet), 0
        print(json.dumps({"form": grid.form, "notes": grid.notes, "stated": grid.stated}), file=out)
        for batch in grid.batches:
            size += out.write(json.dumps(batch, separators=(",", ":")) + "\n")
            check_size(size, 2 * MOST_UNPACKED_BYTES, f"As text, {name}", "Save fewer rows or columns.")
    except InputError as error:
        out.seek(0)
        out.truncate()
        print(json.dumps({"error": str(error)}), file=out)
    out.flush()


def _grid(data: bytes, kind: str, name: str, sheet: str | None) -> Grid:
    """Only the library that is needed is loaded."""
    if kind == "mat":
        from .matlab import matlab_grid

        return matlab_grid(data, name)
    if kind == "parquet":
        from .parquet import parquet_grid

        return parquet_grid(data, name)
    from .spreadsheet import spreadsheet_grid

    return spreadsheet_grid(data, name, sheet)


def cap_memory(more: int = MOST_MEMORY) -> None:
    """Allow this process so many further bytes. Only Linux enforces such a cap."""
    if sys.platform == "linux":
        import resource

        cap = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize() + more
        present, hard = resource.getrlimit(resource.RLIMIT_AS)
        if present == resource.RLIM_INFINITY or cap < present:
            resource.setrlimit(resource.RLIMIT_AS, (cap, hard))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def main() -> None:
    kind, name, sheet = json.loads(sys.stdin.buffer.readline())
    data = sys.stdin.buffer.read()
    cap_memory()
    convert(data, kind, name, sheet, sys.stdout)

"""Coverage-guided fuzzing of one family of parsers: `python -m benchmarks.fuzzing FAMILY SECONDS`.

It needs Atheris, from the extra `bench`. Any exception but InputError ends it, and saves the input.
"""

import gzip
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["qsid_core.files", "qsid_core.numerics.granger"]):
    from qsid_core import InputError
    from qsid_core.files.logs.reader import read_tables
    from qsid_core.files.logs.selection import select
    from qsid_core.workflow import choose_columns

from tests.files import device_logs

FAMILIES = {
    "containers": device_logs.CONTAINERS,
    "json": device_logs.JSON,
    "labelled": device_logs.LABELLED,
    "consoles": device_logs.CONSOLES,
    "scopes": device_logs.SCOPES,
    "plant-floor": device_logs.PLANT_FLOOR,
    "others": device_logs.OTHERS,
}


def read(data: bytes) -> None:
    with suppress(InputError):
        for table in read_tables(data, "log"):
            select(table, choose_columns(table, {})[0])


def main(family: str, seconds: str) -> None:
    with tempfile.TemporaryDirectory() as corpus:
        for name, write in FAMILIES[family].items():
            content = write(device_logs.heater(0, 14))[-6000:]
            Path(corpus, name).write_bytes(gzip.decompress(content) if name == "tar" else content)
        atheris.Setup([sys.argv[0], corpus, f"-max_total_time={seconds}", "-timeout=30"], read)
        atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])

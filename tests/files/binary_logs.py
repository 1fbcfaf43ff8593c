"""One record in each binary format. Run as a program, it damages them under a cap on memory and time."""

import io
import json
import os
import signal
import sys
from collections import Counter

import numpy as np
import pandas as pd
import xlwt
from scipy.io import savemat

from qsid_core import InputError
from qsid_core.files.logs.formats.binary import conversion, rows
from qsid_core.files.logs.reader import read_table

RNG = np.random.default_rng(3)
FRAME = pd.DataFrame({"time": np.arange(40) / 2, "u": RNG.normal(size=40), "y": RNG.integers(0, 9, 40) / 4})
FRAME.loc[7, "y"] = np.nan
VECTORS = {name: FRAME[name].to_numpy() for name in FRAME}


def mat(variables, **options):
    savemat(file := io.BytesIO(), variables, **options)
    return file.getvalue()


def xls(frame):
    book = xlwt.Workbook()
    book.add_sheet("About").write(0, 0, "A heater")
    sheet, stamp = book.add_sheet("Log"), xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm:ss")
    for line, cells in enumerate([frame.columns, *frame.itertuples(index=False)]):
        for at, cell in enumerate(cells):
            if not pd.isna(cell):
                sheet.write(line, at, cell, *[stamp] * isinstance(cell, pd.Timestamp))
    book.save(file := io.BytesIO())
    return file.getvalue()


def ods(frame):
    frame.to_excel(file := io.BytesIO(), engine="odf", index=False)
    return file.getvalue()


FILES = {
    "mat": mat(VECTORS),
    "mat 4": mat(VECTORS, format="4"),
    "struct": mat({"log": VECTORS}, do_compression=True),
    "parquet": FRAME.to_parquet(),
    "xls": xls(FRAME),
    "ods": ods(FRAME),
}


def in_a_fork(data, kind, name, sheet, out):
    """As `rows._converted`, without the second that a new interpreter takes."""
    if (child := os.fork()) == 0:
        try:
            os.close(2)
            signal.alarm(20)
            conversion.cap_memory(300_000_000)
            conversion.convert(data, kind, name, sheet, out)
            os._exit(0)
        finally:
            os._exit(1)
    status = os.waitpid(child, 0)[1]
    assert os.waitstatus_to_exitcode(status) != -signal.SIGALRM, "it hung"
    return status == 0


def damaged(content, rng):
    content = bytearray(content)
    for at in (rng.beta(0.5, 0.5, rng.integers(1, 4)) * len(content)).astype(int):
        content[at : at + 4] = [rng.bytes(4), b"\xff\xff\xff\x7f", bytes(4), b""][rng.integers(4)]
    return bytes(content)


if __name__ == "__main__":
    from qsid_core.files.logs.formats.binary import matlab, parquet, spreadsheet  # noqa: F401

    rows._converted = in_a_fork
    conversion.cap_memory(800_000_000)
    ends = Counter()
    for content in FILES.values():
        for _ in range(int(sys.argv[1])):
            try:
                ends["read"] += bool(read_table(damaged(content, RNG), "log").columns)
            except InputError:
                ends["refused"] += 1
    print(json.dumps(ends))

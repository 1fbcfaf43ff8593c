"""Tell a binary format by its content, whatever the file is called."""

import io
import re
import struct
import zipfile

from qsid_core.base.errors import InputError
from qsid_core.files.archive import DAMAGE, open_archive

DESCRIPTIONS = {
    "mat": "a MATLAB file",
    "parquet": "a Parquet file",
    "xls": "an .xls workbook",
    "ods": "an .ods spreadsheet",
    "xlsb": "an .xlsb workbook",
    "xlsx": "an .xlsx workbook",
}
ZIP = (b"PK\3\4", b"PK\5\6")
COMPOUND_FILE = bytes.fromhex("d0cf11e0a1b11ae1")
HDF5 = b"\x89HDF\r\n\x1a\n"


def format_of(data: bytes, name: str) -> str | None:
    """One of DESCRIPTIONS, or None for text and archives. Raises InputError for a damaged ZIP."""
    if data.startswith(b"WPILOG"):
        raise InputError(
            f"{name} is a WPILib data log (.wpilog), which QSID does not read. Open it in AdvantageScope or "
            "WPILib's DataLogTool, and export the fields that you need as CSV."
        )
    if data.startswith(b"PAR1") and (data.endswith(b"PAR1") or data[4:5] == b"\x15"):  # a page header
        return "parquet"
    if data.startswith(COMPOUND_FILE):
        return "xls"
    if data[124:128] in (b"\0\1IM", b"\1\0MI") or is_hdf5(data) or _is_mat_4(data):
        return "mat"
    return _workbook_kind(data, name) if data.startswith(ZIP) and is_office_file(data, name) else None


def is_office_file(data: bytes, name: str) -> bool:
    """Of a ZIP, by the names of its members alone."""
    try:
        paths = zipfile.ZipFile(io.BytesIO(data)).namelist()
    except DAMAGE:
        raise InputError(
            f"{name} starts as a zip or a workbook does, but it is damaged. Save it again."
        ) from None
    return "content.xml" in paths or "[Content_Types].xml" in paths


def _workbook_kind(data: bytes, name: str) -> str:
    with open_archive(data, name, "a workbook") as archive:
        if "content.xml" in (paths := archive.namelist()):
            return "ods"
        if not (book := next((p for p in paths if re.search(r"workbook\d*\.(?:xml|bin)$", p, re.I)), None)):
            raise InputError(f"{name} is a document, but no workbook. Save its table as CSV or .xlsx.")
        return "xlsb" if book.endswith("bin") else "xlsx"


def is_hdf5(data: bytes) -> bool:
    """MATLAB's version 7.3 is HDF5 behind a header of 512 bytes."""
    return HDF5 in (data[:8], data[512:520]) or data[124:128] in (b"\0\2IM", b"\2\0MI")


def _is_mat_4(data: bytes) -> bool:
    """Version 4 has no signature. It starts with a type, a shape, a complex flag and the length of a name."""
    for order, first_type in ("<", 0), (">", 1000):
        kind, _, _, imaginary, length = struct.unpack(f"{order}5I", data[:20].ljust(20, b"\xff"))
        if 0 <= kind - first_type <= 52 and imaginary <= 1 and 2 <= length <= 64:
            return data[20:21].isalpha() and data[19 + length : 20 + length] == b"\0"
    return False

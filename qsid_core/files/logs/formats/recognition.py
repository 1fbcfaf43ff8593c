"""Tell a binary format by its content, whatever the file is called."""

import struct

from qsid_core.files.archive import open_archive

DESCRIPTIONS = {
    "mat": "a MATLAB file",
    "parquet": "a Parquet file",
    "xls": "an .xls workbook",
    "ods": "an .ods spreadsheet",
}
COMPOUND_FILE = bytes.fromhex("d0cf11e0a1b11ae1")
HDF5 = b"\x89HDF\r\n\x1a\n"


def format_of(data: bytes, name: str) -> str | None:
    """One of DESCRIPTIONS, or None for text and .xlsx. Raises InputError for a damaged or huge archive."""
    if data.startswith(b"PAR1") and (data.endswith(b"PAR1") or data[4:5] == b"\x15"):  # a page header
        return "parquet"
    if data.startswith(COMPOUND_FILE):
        return "xls"
    if data[124:128] in (b"\0\1IM", b"\1\0MI") or is_hdf5(data) or _is_mat_4(data):
        return "mat"
    if data.startswith(b"PK\3\4"):
        with open_archive(data, name, "an .xlsx workbook or an .ods spreadsheet") as archive:
            return "ods" if "content.xml" in archive.namelist() else None
    return None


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

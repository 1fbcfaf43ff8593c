"""The files inside a gzip file, a zip or a tar archive."""

import io
import tarfile
from collections.abc import Callable
from functools import partial
from pathlib import PurePosixPath

from qsid_core.base.errors import InputError
from qsid_core.base.limits import MOST_FILE_BYTES, check_size
from qsid_core.files.archive import DAMAGE, MOST_MEMBERS, gunzipped, open_archive

from .binary.recognition import ZIP, is_office_file

GZIP = b"\x1f\x8b"
OTHER_COMPRESSIONS = {
    b"BZh91AY": "bzip2",
    b"\xfd7zXZ\0": "xz",
    b"7z\xbc\xaf": "7-Zip",
    b"Rar!\x1a": "RAR",
    b"\x28\xb5\x2f\xfd": "Zstandard",
}

Members = dict[str, Callable[[], bytes]]  # by their paths, each unpacked when it is called


def without_gzip(data: bytes, name: str, limit: int = MOST_FILE_BYTES) -> bytes:
    for signature, method in OTHER_COMPRESSIONS.items():
        if data.startswith(signature):
            raise InputError(f"{name} is compressed by {method}. Unpack it, or use zip or gzip.")
    return gunzipped(data, name, limit) if data.startswith(GZIP) else data


def members_of(data: bytes, name: str) -> Members | None:
    """Without folders and hidden files. None unless `data` are an archive; a workbook is none."""
    if data.startswith(ZIP) and not is_office_file(data, name):
        archive = open_archive(data, name, "a zip archive", MOST_FILE_BYTES)
        members: Members = {e.filename: partial(archive.read, e) for e in archive.infolist() if e.file_size}
    elif data[257:263] in (b"ustar\0", b"ustar "):
        members = _in_tar(data, name)
    else:
        return None
    return {path.removeprefix("./"): members[path] for path in sorted(members) if not _is_hidden(path)}


def _is_hidden(path: str) -> bool:
    return any(part.startswith((".", "__MACOSX")) for part in PurePosixPath(path).parts)


def _in_tar(data: bytes, name: str) -> Members:
    try:
        with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
            listed = [each for each, _ in zip(archive, range(MOST_MEMBERS), strict=False)]
    except (*DAMAGE, tarfile.TarError, IndexError, MemoryError, RecursionError):
        raise InputError(f"{name} starts as a tar archive does, but it is damaged. Copy it again.") from None
    files = [each for each in listed if each.isfile() and each.size > 0]
    check_size(sum(each.size for each in files), MOST_FILE_BYTES, f"Unpacked, {name}", "Pack fewer logs.")
    return {e.name: partial(bytes, memoryview(data)[e.offset_data : e.offset_data + e.size]) for e in files}

"""ZIP files, opened with their unpacked size checked."""

import io
import zipfile

from qsid_core.base.errors import InputError
from qsid_core.base.limits import MOST_UNPACKED_BYTES, check_size


def open_archive(data: bytes, name: str, expected: str) -> zipfile.ZipFile:
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OSError):
        raise InputError(f"{name} is damaged, or is not {expected}. Save it again.") from None
    # zipfile never returns more than a member's stated size, so the stated sizes can be trusted.
    size = sum(member.file_size for member in archive.infolist())
    check_size(size, MOST_UNPACKED_BYTES, f"Unpacked, {name}", "Save fewer rows or draws.")
    return archive

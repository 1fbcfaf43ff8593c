"""ZIP and gzip files, whose sizes are measured before anything is kept of them."""

import gzip
import io
import zipfile
import zlib
from copy import copy
from typing import IO

from qsid_core.base.errors import InputError
from qsid_core.base.limits import MOST_UNPACKED_BYTES, OverLimit, check_count, check_size, claim

CHUNK = 1 << 20
MOST_MEMBERS = 20_000  # a project of the most logs has about 8,000
DAMAGE = (zipfile.BadZipFile, zlib.error, ValueError, NotImplementedError, OSError, EOFError, OverflowError)
ENCRYPTED = 0x41  # among a member's flags


def open_archive(data: bytes, name: str, expected: str, limit: int = MOST_UNPACKED_BYTES) -> zipfile.ZipFile:
    """Each member has the size that it states, so any library may read it. `expected` is for messages."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        members = archive.infolist()
        check_count(len(members), MOST_MEMBERS, f"files in {name}", "Pack only the logs.")
        size = sum(member.file_size for member in members)
        check_size(size, limit, f"Unpacked, {name}", "Save fewer rows or draws.")
        for member in members:
            _check(archive, member, name)
    except InputError:
        raise
    except DAMAGE:
        raise InputError(f"{name} is damaged, or is not {expected}. Save it again.") from None
    claim(size)
    return archive


def _check(archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str) -> None:
    if member.flag_bits & ENCRYPTED:
        raise InputError(f"{name} is protected by a password. Save it without one.")
    # zipfile cannot bound the output of its other methods.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{name} is compressed by another method than deflate. Unpack it, or zip it again.")
    longer = copy(member)
    longer.file_size += 1  # zipfile would stop at the stated size, and hide what follows
    with archive.open(longer) as file:
        if _length(file, member.file_size) != member.file_size:
            raise zipfile.BadZipFile


def _length(file: IO[bytes] | gzip.GzipFile, limit: int) -> int:
    """Counted until it passes `limit`."""
    length = 0
    while length <= limit and (chunk := file.read(CHUNK)):
        length += len(chunk)
    return length


def gunzipped(data: bytes, name: str, limit: int) -> bytes:
    """Raises InputError if the content is damaged, or longer than `limit` bytes."""
    try:
        size = _length(gzip.GzipFile(fileobj=io.BytesIO(data)), limit)
    except DAMAGE:
        raise InputError(f"{name} starts as a gzip file does, but it is damaged. Copy it again.") from None
    if size > limit:
        raise OverLimit(
            f"Unpacked, {name} is over the limit of {limit / 1e6:,.0f} MB. Cut it to the part that you need."
        )
    claim(size)
    return gzip.GzipFile(fileobj=io.BytesIO(data)).read(size)

"""Write a file whole, or not at all."""

import os
import shutil
import uuid
from pathlib import Path

from qsid_core.base.errors import InputError


def check_target(path: Path, *sources: Path | None) -> None:
    """Before long work: could the result be written here without harm?"""
    if path.is_dir() or not path.resolve().parent.is_dir():
        raise InputError(f"Cannot write {path}: give a file's name, in a folder that exists.")
    if any(source and path.resolve() == source.resolve() for source in sources):
        raise InputError(f"Cannot write {path}: this command already uses that file. Choose another name.")


def write_whole(path: Path, content: bytes) -> None:
    check_target(path)
    try:
        if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
            path.write_bytes(content)
            return
        target = path.resolve()
        temporary = target.with_name(f".qsid-{uuid.uuid4().hex}")
        try:
            with temporary.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, temporary)
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Any earlier file is untouched.") from None

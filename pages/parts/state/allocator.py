"""Give freed memory back to the system. Allocators keep it for each thread, and a class has hundreds."""

import ctypes
import gc
import sys
from contextlib import suppress

M_ARENA_MAX = -8  # from glibc's malloc.h


def _glibc(function: str, *arguments: int) -> None:
    with suppress(OSError, AttributeError):  # other systems have no such call
        getattr(ctypes.CDLL("libc.so.6"), function)(*arguments)


def use_one_arena() -> None:
    """Call before any threads start. glibc can shrink only its main arena to the full."""
    _glibc("mallopt", M_ARENA_MAX, 1)


def settle() -> None:
    """Call when the libraries are loaded. Looking through them for garbage costs a fifth of a short fit."""
    gc.collect()
    gc.freeze()


def give_back() -> None:
    gc.collect()
    if arrow := sys.modules.get("pyarrow"):
        arrow.default_memory_pool().release_unused()
    _glibc("malloc_trim", 0)

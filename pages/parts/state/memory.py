"""One limit for all visitors' logs, runs and results. Sizes are estimates. Nothing here calls Streamlit."""

import gc
import os
import weakref
from collections.abc import Callable

from qsid_core import InputError

GB = 1e9


class Memory:
    """Counts each owner's bytes for as long as it lives, so what visitors share is counted once."""

    def __init__(self, limit: float) -> None:
        self.limit = limit
        self.reclaim: Callable[[], None] = lambda: None  # lets go of what is only kept in case it is wanted
        self._sizes: dict[int, float] = {}

    @property
    def free(self) -> float:
        return self.limit - sum(list(self._sizes.values()))

    def hold(self, owner: object, size: float) -> None:
        if id(owner) not in self._sizes:
            weakref.finalize(owner, self._sizes.pop, id(owner), None)
        self._sizes[id(owner)] = size

    def size_of(self, owner: object) -> float:
        return self._sizes.get(id(owner), 0.0)

    def make_room(self, size: float, what: str) -> None:
        """Raises InputError if there cannot be room for `size`."""
        if self.free < size <= self.limit:
            self.reclaim()
            gc.collect()
        if size > self.free:
            when = "" if size > self.limit else "Try again when other visitors have left. "
            raise InputError(
                f"{what} needs about {size / GB:.2g} GB, and {max(self.free, 0) / GB:.2g} of the server's "
                f"{self.limit / GB:g} GB are free. {when}Use fewer rows, lags or sweeps, or start QSID with "
                "a larger --memory."
            )


MEMORY = Memory(GB * float(os.environ.get("QSID_MEMORY", 4)))

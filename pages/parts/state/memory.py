"""One limit for all visitors' logs, runs and results. Sizes are estimates. Nothing here calls Streamlit."""

import gc
import os
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from qsid_core.base.limits import OverLimit, claims_to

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

    @contextmanager
    def reading(self, name: str, size: float) -> Iterator[None]:
        """While a file is read, count `size` and what the reader claims, and refuse what is not there."""
        key = id(_alive := object())  # no other object has this id until the reading ends

        def claim(more: float) -> None:
            held = self._sizes.get(key, 0.0)
            self.make_room(held + more, f"Reading {name}", held)
            self._sizes[key] = held + more

        try:
            claim(size)
            with claims_to(claim):
                yield
        finally:
            self._sizes.pop(key, None)

    def make_room(self, size: float, what: str, held: float = 0.0) -> None:
        """Raises InputError if there cannot be room for `size`, of which `held` is counted already."""
        if self.free + held < size <= self.limit:
            self.reclaim()
            gc.collect()
        if size > (free := self.free + held):
            when = "" if size > self.limit else "Try again when other visitors have left. "
            raise OverLimit(
                f"{what} needs about {size / GB:.2g} GB, and {max(free, 0) / GB:.2g} of the server's "
                f"{self.limit / GB:g} GB are free. {when}Use fewer rows, lags or sweeps, or ask whoever "
                "runs this server to raise its limit on memory."
            )


MEMORY = Memory(GB * float(os.environ.get("QSID_MEMORY", 4)))

"""Let a caller pause or end work that has no result to yield yet, such as the search for a set-up."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_check: ContextVar[Callable[[], None] | None] = ContextVar("check", default=None)


@contextmanager
def checked_by(check: Callable[[], None] | None) -> Iterator[None]:
    """Within this, long loops in this thread call `check`, which may wait or raise."""
    token = _check.set(check)
    try:
        yield
    finally:
        _check.reset(token)


def interruption_point() -> None:
    if check := _check.get():
        check()

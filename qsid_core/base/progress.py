"""A progress bar for long work, in a notebook or on a terminal, and nowhere else."""

import multiprocessing
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from tqdm import tqdm

from .interrupts import checked_by

LONG = 1.0  # seconds, after which the bar appears
WITH_SHARE, WITHOUT = "{desc} {percentage:3.0f}%|{bar}| {elapsed}", "{desc} {elapsed}"

Report = Callable[[float, str], None]  # the share that is done, and the stage

_showing = ContextVar("showing", default=False)


@contextmanager
def progress_bar(stage: str) -> Iterator[Report]:
    """Until the first report it shows only the time. Work within other work gets no bar of its own."""
    if _showing.get() or not _is_watched():
        yield lambda share, stage: None
        return
    # A notebook paints standard error red.
    stream = sys.stdout if _in_notebook() else sys.stderr
    bar = tqdm(total=1.0, desc=stage, bar_format=WITHOUT, leave=False, delay=LONG, miniters=0, file=stream)

    def report(share: float, stage: str) -> None:
        bar.bar_format = WITH_SHARE
        bar.set_description_str(stage, refresh=False)
        with warnings.catch_warnings(action="ignore"):  # of a sum that rounds to just over 1
            bar.update(share - bar.n)

    token = _showing.set(True)
    try:
        with bar, checked_by(lambda: bar.update(0)):
            yield report
    finally:
        _showing.reset(token)


def _in_notebook() -> bool:
    return type(sys.stdout).__module__.startswith("ipykernel")


def _is_watched() -> bool:
    """The dashboard works in threads, and a study in processes, which share their parent's terminal."""
    in_front = threading.current_thread() is threading.main_thread() and not multiprocessing.parent_process()
    return in_front and (_in_notebook() or bool(sys.stderr and sys.stderr.isatty()))

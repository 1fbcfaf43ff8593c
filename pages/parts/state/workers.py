"""Run a generator in a process of its own, so that fits use every core. Nothing here calls Streamlit.

Each worker is a pool of one, since a pool breaks as a whole when any of its processes dies.
"""

import importlib
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future, wait
from contextlib import suppress
from typing import Any, TypeVar

import loky
import psutil

from qsid_core import InputError
from qsid_core.base.interrupts import interruption_point

from .allocator import give_back, settle
from .memory import MEMORY

T = TypeVar("T")

COUNT = int(os.environ.get("QSID_JOBS", min(max(loky.cpu_count(), 2), 16)))  # at work at once, and kept idle
NICENESS = 5  # a page that someone waits for comes before a fit's next step
WORKER_BYTES = 150e6  # Python and the libraries
POLL = 0.05  # seconds between looks for a stop or a pause
PATIENCE = 1.0  # seconds for a stopped step to end. Starting another process takes about as long.
DIED = (
    "The process that ran this fit has ended, perhaps for lack of memory. Your data and settings are kept: "
    "press Run to try again."
)

_steps: Iterator[Any] = iter(())  # in a worker: its one task
_modules = 0  # and how many modules it had loaded after the last


def _begin(server: int) -> None:
    """A worker ends with its server, however that ends. Ctrl+C is for the server alone."""

    def follow() -> None:
        with suppress(psutil.Error):
            process = psutil.Process(server)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                threading.Event().wait(1)
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(AttributeError, OSError):  # Windows has no such call
        os.nice(NICENESS)
    threading.Thread(target=follow, daemon=True).start()
    importlib.import_module("qsid_core.results.comparison")  # while idle, not in a visitor's first fit


def _first(task: Callable[..., Iterator[Any]], arguments: tuple[Any, ...]) -> Any:
    global _steps
    _steps = task(*arguments)
    return _next()


def _next() -> Any:
    return next(_steps, None)


def _forget() -> int:
    """Nothing of one visitor's is left for the next."""
    global _steps, _modules
    _steps = iter(())
    if len(sys.modules) > _modules:
        _modules = len(sys.modules)
        settle()
    give_back()
    return os.getpid()


class Worker:
    def __init__(self) -> None:
        threads = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        # loky would take a large fit for a leak, and replace its process between two steps.
        env = threads | {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}
        # Unlike multiprocessing, loky does not run the main script again, which under Streamlit is the page.
        self.pool = loky.ProcessPoolExecutor(1, initializer=_begin, initargs=(os.getpid(),), env=env)
        self.ready = self.pool.submit(_forget)

    @property
    def is_alive(self) -> bool:
        """It may have been killed while it was idle, which should cost nobody a fit."""
        if not self.ready.done():
            return True
        with suppress(BrokenExecutor, psutil.Error):
            return bool(psutil.Process(self.ready.result()).status() != psutil.STATUS_ZOMBIE)
        return False

    def end(self, wait: bool = False) -> None:
        self.pool.shutdown(wait=wait, kill_workers=True)


_idle: list[Worker] = []
_leased: set[Worker] = set()
_lock = threading.Lock()


def warm_up() -> None:
    """So that the first visitors need not wait for Python to start."""
    with _lock:
        _idle.extend(Worker() for _ in range(min(COUNT, 2) - len(_idle)))


def _lease() -> Worker:
    with _lock:
        while _idle and not _idle[-1].is_alive:
            _idle.pop().end()
        worker = _idle.pop() if _idle else None
    if not worker and len(_leased) >= COUNT:  # the others' jobs are paused, or wait for another turn
        MEMORY.make_room(WORKER_BYTES, "This run")
        MEMORY.hold(worker := Worker(), WORKER_BYTES)
    _leased.add(worker := worker or Worker())
    return worker


def _release(worker: Worker, last: Future[Any] | None) -> None:
    _leased.discard(worker)
    if last is None or wait([last], PATIENCE).done:
        with _lock, suppress(BrokenExecutor):
            if len(_idle) < COUNT:
                worker.ready = worker.pool.submit(_forget)
                _idle.append(worker)
                return
    worker.end()


def remote(task: Callable[..., Iterator[tuple[float, T]]], *arguments: Any) -> Iterator[tuple[float, T]]:
    """The shares and values of `task(*arguments)`, computed one step ahead. A value at share 1 is the last.

    Raises what the task raises, and InputError if its process dies.
    """
    worker, future, step = _lease(), None, None
    try:
        future = worker.pool.submit(_first, task, arguments)
        while True:
            while not wait([future], POLL).done:
                interruption_point()
            if not (step := future.result()) or (step[0] >= 1 and step[1] is not None):
                break
            future = worker.pool.submit(_next)
            yield step
    except BrokenExecutor:
        raise InputError(DIED) from None
    finally:
        _release(worker, future)
    if step:
        yield step


def end_all() -> None:
    """Python would wait for their steps before it exits."""
    with _lock:
        for worker in [*_idle, *_leased]:
            worker.end(wait=True)
        _idle.clear()
    give_back()  # their semaphores too, since SIGTERM ends the server without Python's own clean-up

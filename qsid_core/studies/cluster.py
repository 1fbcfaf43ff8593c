"""A Dask cluster, watched for the loss of its workers or its scheduler."""

import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor
from contextlib import contextmanager, suppress
from typing import Any

from qsid_core.base.errors import InputError

ANSWER_SECONDS = 10.0  # for the scheduler to accept a connection
PATIENCE_SECONDS = 60.0  # for a worker to join or be restarted
SILENCE_SECONDS = 60.0  # for a busy scheduler to answer


class WorkersLost(InputError):
    """A study ended early, through no fault of its settings. The runs that finished are sound."""


@contextmanager
def cluster(address: str) -> Iterator[tuple[Executor, int, Callable[[], None]]]:
    """An executor, its number of threads, and a check to call while waiting, which raises WorkersLost."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError(
            'A scheduler needs Dask. Install QSID with its extra: pip install ".[cluster]"'
        ) from None
    client, started = None, False
    with _without_tracebacks():
        try:
            client = Client(address, timeout=ANSWER_SECONDS, set_as_default=False)
            client.wait_for_workers(1, timeout=PATIENCE_SECONDS)
            threads, started = sum(client.nthreads().values()), True
            yield client.get_executor(pure=False), max(threads, 2), _watch(client, address)
        except InputError:
            raise
        except KilledWorker:
            raise WorkersLost(
                f"The Dask workers at {address} keep dying on one run, perhaps for lack of memory."
            ) from None
        except Exception as error:  # a client that has lost its scheduler raises plain Exceptions too
            if started and (isinstance(error, CancelledError) or _workers(client) is None):
                raise _scheduler_lost(address) from None
            raise InputError(
                f"The Dask scheduler at {address} could not run the study ({error!r}). Check the address, "
                "and that it has workers with this version of QSID."
            ) from None
        finally:
            if client is not None:
                with suppress(OSError, CancelledError):
                    client.close(timeout=2)


def _workers(client: Any) -> int | None:
    """How many there are, or None if the scheduler is gone."""
    with suppress(OSError, CancelledError, RuntimeError, AttributeError):  # the last two, if it closes now
        if client.status == "running":
            return len(client.nthreads(callback_timeout=SILENCE_SECONDS))
    return None


def _watch(client: Any, address: str) -> Callable[[], None]:
    """Dask itself keeps a task waiting for ever when there is no worker."""
    empty_since: float | None = None

    def check() -> None:
        nonlocal empty_since
        if (count := _workers(client)) is None:
            raise _scheduler_lost(address)
        empty_since = None if count else empty_since or time.monotonic()
        if empty_since and time.monotonic() - empty_since > PATIENCE_SECONDS:
            raise WorkersLost(
                f"The last worker of the Dask scheduler at {address} is gone, and none joined within "
                f"{PATIENCE_SECONDS:g} s. Start a worker."
            )

    return check


def _scheduler_lost(address: str) -> WorkersLost:
    return WorkersLost(
        f"The connection to the Dask scheduler at {address} was lost. Check that it is running."
    )


@contextmanager
def _without_tracebacks() -> Iterator[None]:
    """Dask's threads log a traceback for each broken connection. The message says what matters."""
    loggers = [
        logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado.application")
    ]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)

"""Spread a study's runs over processes, here or on a Dask cluster."""

from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, Future, wait
from contextlib import contextmanager
from itertools import islice

import loky

from qsid_core.base.checks import whole
from qsid_core.base.errors import InputError

from .monte_carlo import Outcome, Study

MOST_WORKERS = 256


def outcomes(
    study: Study, runs: Iterable[int] | None = None, workers: int | None = None, scheduler: str | None = None
) -> Iterator[Outcome]:
    """As they finish. Only a few runs wait at a time, so memory does not grow and stopping is quick."""
    numbers = list(range(1, study.runs + 1) if runs is None else runs)
    workers = (
        min(loky.cpu_count(), 16)
        if workers is None
        else whole(workers, "The number of workers", 1, MOST_WORKERS)
    )
    workers = min(workers, len(numbers))
    if not numbers or (workers == 1 and not scheduler):
        yield from map(study.outcome, numbers)
        return
    with _cluster(scheduler) if scheduler else _local(workers) as (executor, slots):
        waiting = iter(numbers)
        pending: set[Future[Outcome]] = set()
        while pending := pending | {
            executor.submit(study.outcome, n) for n in islice(waiting, 2 * slots - len(pending))
        }:
            done, pending = wait(pending, return_when=FIRST_COMPLETED)
            yield from (future.result() for future in done)


@contextmanager
def _local(workers: int) -> Iterator[tuple[Executor, int]]:
    # Unlike multiprocessing, loky does not run the main script again, which under Streamlit is the page.
    executor = loky.ProcessPoolExecutor(workers, env={"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"})
    try:
        yield executor, workers
    except BrokenExecutor:
        raise InputError(
            "A worker was killed, perhaps for lack of memory. Use fewer workers or samples."
        ) from None
    finally:
        executor.shutdown(kill_workers=True)


@contextmanager
def _cluster(address: str) -> Iterator[tuple[Executor, int]]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError(
            'A scheduler needs Dask. Install QSID with its extra: pip install ".[cluster]"'
        ) from None
    try:
        with Client(address, timeout=10, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=60)
            yield client.get_executor(pure=False), max(sum(client.nthreads().values()), 2)
    except (OSError, ValueError, ImportError, KilledWorker, CancelledError) as error:
        raise InputError(
            f"The Dask scheduler at {address} could not run the study ({error!r}). Check the address, and "
            "that it has workers with this version of QSID."
        ) from None

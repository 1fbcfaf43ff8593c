"""Spread a study's runs over processes, here or on a Dask cluster."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import contextmanager
from itertools import islice

import loky

from qsid_core.base.checks import whole

from .cluster import WorkersLost, cluster
from .monte_carlo import Outcome, Study

MOST_WORKERS = 256
CHECK_SECONDS = 1.0  # without a result, before the workers are checked


def usual_workers() -> int:
    return min(loky.cpu_count(), 16)


def outcomes(
    study: Study, runs: Iterable[int] | None = None, workers: int | None = None, scheduler: str | None = None
) -> Iterator[Outcome]:
    """As they finish. Only a few runs wait at a time, so memory does not grow and stopping is quick.

    Raises WorkersLost if the workers or their scheduler die, after giving every run that finished.
    """
    numbers = list(range(1, study.runs + 1) if runs is None else runs)
    workers = usual_workers() if workers is None else whole(workers, "The number of workers", 1, MOST_WORKERS)
    workers = min(workers, len(numbers))
    if not numbers or (workers == 1 and not scheduler):
        yield from map(study.outcome, numbers)
        return
    with cluster(scheduler) if scheduler else _local(workers) as (executor, slots, check):
        waiting = iter(numbers)
        pending: set[Future[Outcome]] = set()
        while pending := pending | {
            executor.submit(study.outcome, n) for n in islice(waiting, 2 * slots - len(pending))
        }:
            done, pending = wait(pending, CHECK_SECONDS, FIRST_COMPLETED)
            if not done:
                check()
            for future in sorted(done, key=lambda each: each.cancelled() or each.exception() is not None):
                yield future.result()


@contextmanager
def _local(workers: int) -> Iterator[tuple[Executor, int, Callable[[], None]]]:
    # Unlike multiprocessing, loky does not run the main script again, which under Streamlit is the page.
    executor = loky.ProcessPoolExecutor(workers, env={"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"})
    try:
        yield executor, workers, lambda: None  # loky notices a death itself
    except BrokenExecutor:
        raise WorkersLost(
            "A worker was killed, perhaps for lack of memory. Use fewer workers or samples."
        ) from None
    finally:
        executor.shutdown(kill_workers=True)

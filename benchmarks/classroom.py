"""100 visitors at once, three times: the opening example, and then a seed or a log of their own."""

import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from io import StringIO

import loky
import numpy as np
import psutil

from pages.parts.state.opening import OPENING
from pages.parts.state.settings import simulated_setup
from pages.parts.state.stays import GRACE, TIDY_EVERY
from qsid_core import Experiment, Record, Uniform, detect_quantizer, identify
from qsid_core.base.checks import Array
from qsid_core.data.record import Dataset
from qsid_core.results.comparison import Comparison
from tests.browser.driving import dashboard
from tests.browser.tab import Tab

from .measure import Measure
from .trials import FIRST_SEED

VISITORS, ROUNDS, FEW = 100, 3, 10


def _log(seed: int) -> Record:
    record = (
        Experiment(system="slow plant", input="steps", samples=400, snr=400, seed=seed)
        .run(Uniform(0.5))
        .record
    )
    return Record(record.u, record.y)


def _fitted(seed: int, of_a_log: bool) -> tuple[Array, float]:
    """From the library, in this process: g, and the processor's seconds for all that the page shows of it."""
    began = time.process_time()
    if of_a_log:
        dataset = Dataset(_log(seed))
        fit = identify(dataset.record, detect_quantizer(dataset.record))
        fit.simple_model()
    else:
        setup = simulated_setup(replace(OPENING, seed=seed))
        dataset = setup.dataset
        fit = identify(dataset.record, setup.quantizer, setup.model, setup.sampling)
    _ = fit.warnings, Comparison.of(dataset, fit)
    return fit.g, time.process_time() - began


@cache
def _expected(seed: int) -> tuple[Array, float]:
    return _fitted(seed, bool(seed % 2))


def _megabytes(server: psutil.Process) -> float:
    return float(sum(each.memory_info().rss for each in [server, *server.children(recursive=True)]) / 1e6)


def _kill_a_busy_worker(server: psutil.Process, together: threading.Barrier) -> None:
    _meet(together)
    while not (busy := [e for e in server.children() if e.cpu_percent(0.3) > 25]):
        pass
    busy[0].kill()
    _meet(together)


def _meet(together: threading.Barrier) -> None:
    with suppress(threading.BrokenBarrierError):  # the visitor who broke it raises the cause
        together.wait()


def _visit(
    address: str, together: threading.Barrier, seed: int
) -> tuple[float, float, list[float], list[float]]:
    """The seconds until the opening example and until the own fit, and the two estimates."""
    began, tab = time.monotonic(), Tab(address)
    try:
        tab.run()
        opened, opening = time.monotonic() - began, tab.estimate()
        if seed % 2:
            tab.run(tab.widget("button_group", "Data source", string_array_value={"data": ["Upload"]}))
        else:
            tab.run(
                tab.widget("number_input", "Seed", double_value=seed),
                tab.widget("button_group", "Pace", string_array_value={"data": ["Instant"]}),
            )
        _meet(together)
        began = time.monotonic()
        if seed % 2:
            log, text = _log(seed), StringIO()
            np.savetxt(text, np.column_stack([log.u, log.y]), delimiter=",", header="u,y", comments="")
            tab.upload(f"log-{seed}.csv", text.getvalue().encode())
        else:
            tab.run(tab.widget("button", "Run", trigger_value=True))
        tab.watch()
        waited = time.monotonic() - began
        _meet(together)  # all stay until the last is done
        return opened, waited, opening, tab.estimate()
    except Exception:
        together.abort()
        raise
    finally:
        tab.close()


def _same(drawn: list[float], expected: Array) -> bool:
    return len(drawn) == len(expected) and np.allclose(drawn, expected, rtol=0, atol=1e-9)


def run() -> Iterator[Measure]:
    opening, held, cores = _fitted(OPENING.seed, False)[0], [], loky.cpu_count()
    with dashboard() as (address, process), ThreadPoolExecutor(VISITORS) as pool:
        server = psutil.Process(process.pid)
        for number in range(1, ROUNDS + 1):
            # A simulation that came again might be known already. A log never is.
            seeds = [FIRST_SEED + k + VISITORS * number * (k % 2 == 0) for k in range(VISITORS)]
            visits = list(pool.map(partial(_visit, address, threading.Barrier(VISITORS)), seeds))
            opened, waited, first, own = zip(*visits, strict=True)
            full, left = _megabytes(server), time.monotonic()
            expected, seconds = zip(*map(_expected, seeds), strict=True)
            right = sum(
                _same(a, opening) and _same(b, g) for a, b, g in zip(first, own, expected, strict=True)
            )
            time.sleep(max(left + GRACE + 3 * TIDY_EVERY - time.monotonic(), 0))
            held.append(_megabytes(server))
            name, least = f"round {number}", sum(seconds) / cores
            yield Measure(f"{name}: visitors with both results right", right, low=VISITORS)
            yield Measure(f"{name}: median seconds until the opening example", float(np.median(opened)))
            yield Measure(f"{name}: the fits' seconds of processor, for each core", least)
            yield Measure(f"{name}: the last fit's wait over that", max(waited) / least, high=1.5)
            yield Measure(f"{name}: the median wait over that", float(np.median(waited)) / least, high=0.75)
            yield Measure(f"{name}: MB that the server and its workers hold as they leave", full)
            yield Measure(f"{name}: MB that they hold afterwards", held[-1])
        yield Measure("memory after the later rounds over the first's", max(held[1:]) / held[0], high=1.1)
        seeds, together = [FIRST_SEED + 2 * k + 1 for k in range(FEW)], threading.Barrier(FEW + 1)
        pool.submit(_kill_a_busy_worker, server, together)
        own = tuple(visit[3] for visit in pool.map(partial(_visit, address, together), seeds))
        lost = sum(not _same(drawn, _expected(seed)[0]) for drawn, seed in zip(own, seeds, strict=True))
        yield Measure(f"of {FEW} fits, those that a killed worker cost", lost, high=1)

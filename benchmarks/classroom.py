"""100 visitors at once, three times: the opening example, and then a seed or a log of their own."""

import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from io import StringIO

import numpy as np
import psutil

from pages.parts.state.opening import OPENING
from pages.parts.state.settings import simulated_setup
from pages.parts.state.stays import GRACE, TIDY_EVERY
from qsid_core import Experiment, Record, Uniform, detect_quantizer, identify
from qsid_core.base.checks import Array
from tests.browser.driving import dashboard

from .measure import Measure
from .tab import Tab
from .trials import FIRST_SEED

VISITORS, ROUNDS = 100, 3


def _log(seed: int) -> Record:
    record = (
        Experiment(system="slow plant", input="steps", samples=400, snr=400, seed=seed)
        .run(Uniform(0.5))
        .record
    )
    return Record(record.u, record.y)


def _simulated(seed: int) -> Array:
    setup = simulated_setup(replace(OPENING, seed=seed))
    return identify(setup.dataset.record, setup.quantizer, setup.model, setup.sampling).g


@cache
def _expected(seed: int) -> Array:
    """From the library, in this process."""
    return identify(log := _log(seed), detect_quantizer(log)).g if seed % 2 else _simulated(seed)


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
    opening, held = _simulated(OPENING.seed), []
    with dashboard() as (address, process), ThreadPoolExecutor(VISITORS) as pool:
        for number in range(1, ROUNDS + 1):
            # A simulation that came again might be known already. A log never is.
            seeds = [FIRST_SEED + k + VISITORS * number * (k % 2 == 0) for k in range(VISITORS)]
            visits = list(pool.map(partial(_visit, address, threading.Barrier(VISITORS)), seeds))
            opened, waited, first, own = zip(*visits, strict=True)
            full, left = psutil.Process(process.pid).memory_info().rss / 1e6, time.monotonic()
            expected = list(map(_expected, seeds))
            right = sum(
                _same(a, opening) and _same(b, g) for a, b, g in zip(first, own, expected, strict=True)
            )
            time.sleep(max(left + GRACE + 3 * TIDY_EVERY - time.monotonic(), 0))
            held.append(psutil.Process(process.pid).memory_info().rss / 1e6)
            yield Measure(f"round {number}: visitors with both results right", right, low=VISITORS)
            for name, seconds in ("the opening example", opened), ("their own fit", waited):
                yield Measure(f"round {number}: median seconds until {name}", float(np.median(seconds)))
                yield Measure(f"round {number}: worst seconds until {name}", max(seconds))
            yield Measure(f"round {number}: MB that the server holds as they leave", full)
            yield Measure(f"round {number}: MB that it holds afterwards", held[-1])
    yield Measure(
        "memory after the later rounds over that after the first", max(held[1:]) / held[0], high=1.1
    )

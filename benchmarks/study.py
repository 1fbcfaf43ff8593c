"""`qsid study` on the paper's experiments: its conclusions, its speed on two workers, and its memory."""

import json
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from tempfile import TemporaryFile
from typing import Any

import psutil

from .measure import Measure, timed


def _study(name: str, runs: int, workers: int) -> tuple[dict[str, Any], float]:
    """The result, and the peak megabytes of the command and its workers together."""
    options = f"study {name} --runs {runs} --workers {workers} --json".split()
    with TemporaryFile() as output:
        process, peak = psutil.Popen([sys.executable, "-m", "qsid_core.cli", *options], stdout=output), 0
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in [process, *process.children()]))
            time.sleep(0.1)
        output.seek(0)
        return json.load(output), peak / 1e6


def run() -> Iterator[Measure]:
    one, (alone, _) = timed(lambda: _study("binary", 100, 1))
    two, (together, _) = timed(lambda: _study("binary", 100, 2))
    yield Measure("seconds for 100 binary runs on one worker", one)
    yield Measure("two workers, times as fast", one / two, low=1.6)
    yield Measure("the results are the same", alone == together, low=1)
    (_, few), (ceil, many) = _study("ceil", 20, 2), _study("ceil", 100, 2)
    yield Measure("peak MB for 20 runs", few)
    yield Measure("peak memory for 100 runs over that for 20", many / few, high=1.1)
    binary, ceil = alone["medians"], ceil["medians"]
    yield Measure(
        "binary: B-Q-GS less the better of SS-ML and LS",
        binary["B-Q-GS"] - max(binary["SS-ML"], binary["LS"]),
        low=0.4,
    )
    yield Measure("binary: SS-ML-NQ less B-Q-GS", binary["SS-ML-NQ"] - binary["B-Q-GS"], high=0.15)
    yield Measure("ceil: SS-ML-NQ less B-Q-GS", ceil["SS-ML-NQ"] - ceil["B-Q-GS"], -0.02, 0.02)
    yield Measure("ceil: B-Q-GS less LS-NQ", ceil["B-Q-GS"] - ceil["LS-NQ"], low=0)

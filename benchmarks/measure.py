"""What every benchmark shares."""

import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Measure:
    """A figure, and the range that it should lie in, if it has a target."""

    name: str
    value: float
    low: float = -inf
    high: float = inf

    @property
    def met(self) -> bool:
        return self.low <= self.value <= self.high

    def __str__(self) -> str:
        text = f"{self.name:<62}{self.value:>10.{0 if abs(self.value) >= 100 else 3}f}"
        if (self.low, self.high) == (-inf, inf):
            return text
        return f"{text}   target {self.low:g} to {self.high:g}: {'met' if self.met else 'MISSED'}"


def timed(work: Callable[[], T]) -> tuple[float, T]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def peak_megabytes(script: str) -> float:
    """The peak resident memory of a new interpreter that runs `script`. Linux only."""
    # getrusage would count the parent's memory at the moment of the fork.
    report = "\nprint(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    return int(subprocess.check_output([sys.executable, "-c", script + report]).split()[-1]) * 1024 / 1e6

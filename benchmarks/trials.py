"""The step tests on which figures are reported, and QSID's result on each. Two benchmarks share them."""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from qsid_core import Fine, Record, identify
from qsid_core.data.quantizers import Quantizer
from qsid_core.data.step_test import Truth, step_test

from .measure import timed

FIRST_SEED = 10_000  # lower seeds are for tuning and for tests


@dataclass(frozen=True)
class Group:
    """Step tests of one kind. The groups have the same plants, so that they can be compared."""

    levels: int  # 0 is the output as measured
    cold: bool
    runs: int

    def __str__(self) -> str:
        return f"{self.levels} levels{', cold' if self.cold else ''}" if self.levels else "as measured"

    def tests(self) -> list[tuple[Record, Quantizer, Truth]]:
        tests = [step_test(FIRST_SEED + run, self.levels or 2, self.cold) for run in range(self.runs)]
        if self.levels:
            return list(tests)
        return [(record.with_output(truth.z), Fine(), truth) for record, _, truth in tests]


GROUPS = (Group(3, False, 100), Group(8, False, 100), Group(3, True, 40), Group(8, True, 40))
FINE_GROUPS = (Group(64, False, 60), Group(0, False, 60))


@dataclass(frozen=True)
class Estimate:
    """A gain, with its 95% interval where the method gives one."""

    gain: float
    low: float = np.nan
    high: float = np.nan
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Trial:
    """One method's result on one step test."""

    truth: Truth
    estimate: Estimate
    seconds: float

    @property
    def error(self) -> float:
        """In percent of the true gain. A method that gave no gain is infinitely wrong."""
        gain = self.estimate.gain
        return 100 * abs(gain / self.truth.gain - 1) if np.isfinite(gain) else np.inf

    @property
    def covered(self) -> bool:
        return self.estimate.low <= self.truth.gain <= self.estimate.high

    @property
    def width(self) -> float:
        """Of the interval, in percent of the true gain."""
        return 100 * (self.estimate.high - self.estimate.low) / abs(self.truth.gain)


def qsid_estimate(record: Record, quantizer: Quantizer) -> Estimate:
    """With nothing else given. It includes the set-up and the warnings, as a user's wait does."""
    fit = identify(record, quantizer)
    low, high = fit.gain_band()
    return Estimate(fit.gain, low, high, tuple(warning.code for warning in fit.warnings))


@cache
def qsid_trials(group: Group) -> list[Trial]:
    trials = []
    for record, quantizer, truth in group.tests():
        seconds, estimate = timed(partial(qsid_estimate, record, quantizer))
        trials.append(Trial(truth, estimate, seconds))
    return trials


def coverage(trials: list[Trial]) -> float:
    return float(np.mean([trial.covered for trial in trials]))


def median_error(trials: list[Trial]) -> float:
    return float(np.median([trial.error for trial in trials]))


def median_width(trials: list[Trial]) -> float:
    return float(np.median([trial.width for trial in trials]))


def median_seconds(trials: list[Trial]) -> float:
    return float(np.median([trial.seconds for trial in trials]))

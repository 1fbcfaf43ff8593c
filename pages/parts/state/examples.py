"""Small simulations are computed once, however many visitors ask for them. Nothing here calls Streamlit."""

import threading
from collections import OrderedDict, deque
from collections.abc import Iterator
from dataclasses import replace

from qsid_core import Experiment
from qsid_core.base.interrupts import checked_by
from qsid_core.inference.chains import Chains, OutputSummary
from qsid_core.workflow import Setup

from .runs import Result, memory_for, run_steps

MOST_KEPT = 12  # the gallery's ten, and a class's latest links
# A shared step cannot be interrupted, so each must be short.
MOST_ROWS, MOST_BYTES, MOST_SWEEPS = 2000, 80e6, 5000


class SharedRun:
    """Whoever needs the next step computes it. So one visitor's pause or stop does not hold up the others."""

    def __init__(self, setup: Setup) -> None:
        self._steps, self._lock = run_steps(setup, brief=True), threading.Lock()
        self._stages: list[tuple[int, OutputSummary]] = []  # the sweeps done at each, and what it knew of z
        self._latest: Result | None = None
        self.failure: Exception | None = None

    def stage(self, number: int) -> Result:
        """The run as it was after so many steps, from 0. A direct fit has only its latest."""
        with self._lock, checked_by(None):
            if number >= len(self._stages):
                self._advance()
            assert self._latest
            latest, fit = self._latest, self._latest.comparison.fit
            if number >= len(self._stages) - 1 or not latest.has_chains:
                return latest
        sweeps, output = self._stages[number]
        chains = Chains({name: values[:, :sweeps] for name, values in fit.chains.trace.items()}, output)
        return replace(latest, comparison=latest.comparison.updated(replace(fit, chains=chains)))

    def _advance(self) -> None:
        if self.failure:
            raise self.failure
        try:
            self._latest = next(self._steps)[1]
        except Exception as error:
            self.failure = error
            raise
        chains = self._latest.comparison.fit.chains
        self._stages.append((chains.sweeps, chains.output))
        if chains.sweeps == self._latest.setup.sampling.sweeps:
            self._steps = iter(())  # frees the sampler's working memory

    def steps(self) -> Iterator[tuple[float, Result]]:
        number, share = 0, 0.0
        while share < 1:
            result = self.stage(number)
            number, share = number + 1, result.comparison.fit.chains.sweeps / result.setup.sampling.sweeps
            yield share, result


_runs: OrderedDict[object, SharedRun] = OrderedDict()
_lock = threading.Lock()


def steps_of(setup: Setup) -> Iterator[tuple[float, Result]]:
    """As `run_steps` gives them. Nothing from a visitor's file is ever shared."""
    small = len(setup.whole.record) <= MOST_ROWS and setup.sampling.sweeps <= MOST_SWEEPS
    if not (isinstance(setup.origin, Experiment) and small and memory_for(setup) <= MOST_BYTES):
        yield from run_steps(setup)
        return
    with _lock:
        known = _runs.pop(setup.key, None)
        run = _runs[setup.key] = known if known and not known.failure else SharedRun(setup)
        while len(_runs) > MOST_KEPT:
            _runs.popitem(last=False)
    yield from run.steps()


def finished(setup: Setup) -> Result:
    """Its result, computed in this thread as far as nobody has."""
    return deque(steps_of(setup), maxlen=1)[0][1]


def forget() -> None:
    with _lock:
        _runs.clear()

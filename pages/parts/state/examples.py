"""Small simulations are computed once, however many visitors ask for them. Nothing here calls Streamlit."""

import threading
from collections import OrderedDict
from collections.abc import Iterator

from qsid_core import Experiment
from qsid_core.results.comparison import Comparison
from qsid_core.workflow import Setup

from .memory import MEMORY
from .runs import Leg, Result, count_memory, legs_of
from .workers import remote

MOST_KEPT, MOST_BYTES = 12, 250e6  # the gallery, and a class's latest links
MOST_ROWS = 2000

_runs: OrderedDict[object, Leg] = OrderedDict()
_lock, _computing = threading.Lock(), threading.Lock()


def is_known(setup: Setup) -> bool:
    return _is_shared(setup) and setup.key in _runs


def _is_shared(setup: Setup) -> bool:
    """Nothing from a visitor's file ever is."""
    return isinstance(setup.origin, Experiment) and len(setup.whole.record) <= MOST_ROWS


def _whole_runs(setup: Setup, legs: Iterator[tuple[float, Leg]]) -> Iterator[Leg]:
    """The legs of a run. Once it has ended, it is kept as one."""
    stages = []
    for share, leg in legs:
        count_memory(leg.result.comparison.fit)
        if _is_shared(setup):
            stages += leg.stages
        if share >= 1 and _is_shared(setup):
            with _lock:
                _runs[setup.key] = Leg(leg.result, stages)
                while len(_runs) > MOST_KEPT or _size() > MOST_BYTES:
                    _runs.popitem(last=False)
        yield leg


def _size() -> float:
    return sum(MEMORY.size_of(leg.result.comparison.fit.problem) for leg in _runs.values())


def _known(setup: Setup) -> list[Leg]:
    with _lock:
        if not is_known(setup):
            return []
        _runs.move_to_end(setup.key)
        return [_runs[setup.key]]


def steps_of(setup: Setup, earlier: Comparison | None = None) -> Iterator[tuple[float, Result]]:
    """Each stage of a run in a worker, or of its continuation from `earlier`."""
    done = earlier.fit.chains.sweeps if earlier and earlier.fit.sampling.method != "direct" else 0
    for leg in _known(setup) or _whole_runs(setup, remote(legs_of, setup, earlier)):
        for result in leg.results():
            if (sweeps := result.comparison.fit.chains.sweeps) > done or sweeps == setup.sampling.sweeps:
                yield sweeps / setup.sampling.sweeps, result


def finished(setup: Setup) -> Result:
    """Its result, computed in this process unless it is known."""
    if not (legs := _known(setup)):
        with _computing:
            legs = _known(setup) or list(_whole_runs(setup, legs_of(setup)))
    return legs[-1].result


def forget() -> None:
    with _lock:
        _runs.clear()

"""the step tests again, against what an engineer would use instead."""

import importlib.util
from collections.abc import Callable, Iterator
from functools import partial
from itertools import compress

import numpy as np

from qsid_core import Record
from qsid_core.data.step_test import DISTURBANCES, Truth

from .dead_time import first_order_fit
from .measure import Measure, timed
from .trials import (
    GROUPS,
    Estimate,
    Group,
    Trial,
    coverage,
    median_error,
    median_seconds,
    median_width,
    qsid_trials,
)

Method = Callable[[Record], Estimate]
Results = dict[str, list[Trial]]  # for each method, on the same step tests in the same order

# Each pair splits its range in the middle of the logarithm, so that the halves are about equal.
PARTS: dict[str, Callable[[Truth], bool]] = {
    "first-order plant": lambda truth: len(truth.time_constants) == 1,
    "second-order plant": lambda truth: len(truth.time_constants) == 2,
    "time constant under 16 rows": lambda truth: truth.time_constants[0] < 16,
    "time constant over 16 rows": lambda truth: truth.time_constants[0] >= 16,
    "disturbance under 8%": lambda truth: truth.slow < 0.08,
    "disturbance over 8%": lambda truth: truth.slow >= 0.08,
}
# Many levels leave little to gain from modelling the quantizer: the rivals' best case.
NEARLY_FINE = Group(64, False, 40)


def run() -> Iterator[Measure]:
    rivals = _rivals()
    for group in (*GROUPS, NEARLY_FINE):
        results = {"QSID": qsid_trials(group)} | {name: _trials(each, group) for name, each in rivals.items()}
        for name, trials in results.items():
            yield from _summary(f"{group}, {name}", trials)
            if name in rivals:
                nearer = [a.error < b.error for a, b in zip(trials, results["QSID"], strict=True)]
                yield Measure(f"{group}, {name}: share nearer than QSID", float(np.mean(nearer)))
        if not group.cold:
            _show_parts(group, results)


def _rivals() -> dict[str, Method]:
    rivals: dict[str, Method] = {"first-order fit": first_order_fit}
    if not importlib.util.find_spec("sippy_unipi"):
        print("  SIPPY is left out: install the extra `bench`.")
        return rivals
    from .sippy_models import arx, n4sid

    return rivals | {"ARX": arx, "N4SID": n4sid}


def _trials(method: Method, group: Group) -> list[Trial]:
    trials = []
    for record, _, truth in group.tests():
        seconds, estimate = timed(partial(_attempt, method, record))
        trials.append(Trial(truth, estimate, seconds))
    return trials


def _attempt(method: Method, record: Record) -> Estimate:
    try:
        return method(record)
    except np.linalg.LinAlgError:
        return Estimate(np.nan)


def _summary(name: str, trials: list[Trial]) -> Iterator[Measure]:
    yield Measure(f"{name}: median gain error, %", median_error(trials))
    worst = np.quantile([trial.error for trial in trials], 0.9, method="higher")
    yield Measure(f"{name}: 90th percentile, %", float(worst))
    if any(np.isfinite(trial.width) for trial in trials):
        yield Measure(f"{name}: 95% intervals that hold", coverage(trials))
        yield Measure(f"{name}: their median width, %", median_width(trials))
    yield Measure(f"{name}: median seconds", median_seconds(trials))


def _show_parts(group: Group, results: Results) -> None:
    """A table of median errors for each kind of step test, with the winner."""
    truths = [trial.truth for trial in results["QSID"]]
    parts = {name: list(map(belongs, truths)) for name, belongs in PARTS.items()}
    parts |= {f"disturbance: {kind}": [each.disturbance == kind for each in truths] for kind in DISTURBANCES}
    print(f"    {f'{group}: median gain error, %':<34}runs" + "".join(f"{name:>17}" for name in results))
    for part, chosen in parts.items():
        if any(chosen):
            errors = {name: median_error(list(compress(each, chosen))) for name, each in results.items()}
            cells = "".join(f"{error:>17.1f}" for error in errors.values())
            print(f"    {part:<34}{sum(chosen):>4}{cells}   best: {min(errors, key=errors.__getitem__)}")

"""Average over candidates that differ in their start, by giving each its share of the draws."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.inference.chains import Chains
from qsid_core.model.cells import Start
from qsid_core.model.problem import WIDENING, Problem
from qsid_core.model.reporting import rounded
from qsid_core.model.runs import FACTOR, of_log


def mixed(
    chains: Chains, logs: Sequence[Problem], places: Array, theirs: Chains, rivals: Sequence[Problem]
) -> Chains:
    """With the rival's one chain of draws at these `places`, which count through all the chains."""
    draws = {name: values[0] for name, values in theirs.trace.items()}
    for at, (own, other) in enumerate(zip(logs, rivals, strict=True)):
        weights = draws.get(of_log(at, FACTOR), 1.0) / draws.get(of_log(0, FACTOR), 1.0)
        left = np.reshape(weights / draws.get(WIDENING, 1.0), (-1, 1)) * _left_by(other, own, draws)
        for name in {of_log(at, "_start"), "_start" if at == 0 else ""} & set(draws):
            draws[name] = rounded(draws[name] + left)
    trace = {name: values.copy() for name, values in chains.trace.items()}
    for name, values in trace.items():
        values[np.unravel_index(places, values.shape[:2])] = draws[name]
    kept = replace(chains.output, count=chains.output.count - len(places))
    return Chains(trace, theirs.output.plus(kept), check=chains.check)


def _left_by(rival: Problem, log: Problem, draws: dict[str, Array]) -> Array:
    """What the rival's input before the record adds to z beyond this log's, at the times of its Start."""
    start, step = log.shaped[-1], (log.model.start == "rest") - (rival.model.start == "rest")
    assert isinstance(start, Start)
    parts = []
    for term in log.responses:
        steps = term.steps(np.append(start.times, np.inf), stable=True)
        parts.append(step * term.felt(log.record)[0] * term.weights(draws) @ (steps[-1] - steps[:-1]).T)
    return np.sum(parts, axis=0)

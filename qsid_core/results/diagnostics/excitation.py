"""Is the input rich enough to reveal a whole response?"""

import numpy as np
from scipy.optimize import minimize_scalar

from qsid_core.base.checks import Array

from .findings import Finding, Subject

MOST_SINES, EXPLAINED = 3, 0.99


def poor_input(subject: Subject) -> Finding | None:
    problem = subject.fit.problem
    record, lags = problem.record, problem.lags
    first, last = record.clock[problem.samples[[0, -1]]]
    used = np.flatnonzero((record.clock >= first - lags.reach) & (record.clock <= last))
    used = used[:: 1 + len(used) // 100_000]
    sines = _sines_in(record.clock[used], record.inputs[used, 0]) if lags.n > 2 * MOST_SINES else None
    if sines is not None:
        return Finding("sinusoids", sines, MOST_SINES)
    if problem.response.span:  # its cells' columns differ in size by design
        return None
    strengths = np.linalg.eigvalsh(problem.gram[problem.blocks[0], problem.blocks[0]])
    rank = int(np.sum(strengths > 1e-10 * strengths[-1]))
    return Finding("rank", rank, lags.n / 3, {"lags": lags.n}) if rank < lags.n / 3 else None


def _sines_in(clock: Array, u: Array) -> int | None:
    """How many sinusoids, with a ramp, make up nearly all of u; or None if it takes more."""
    time, u = (clock - clock[0]) / np.ptp(clock), u - u.mean()
    if not u.any():
        return None

    def rest(cycles: list[float]) -> Array:
        angles = 2 * np.pi * np.outer(time, cycles)
        basis = np.column_stack([np.ones(len(u)), time, np.sin(angles), np.cos(angles)])
        return u - basis @ np.linalg.lstsq(basis, u)[0]

    found: list[float] = []
    while np.var(left := rest(found)) > (1 - EXPLAINED) * u.var():
        even = np.interp(np.linspace(0, 1, len(u)), time, left)
        power = np.abs(np.fft.rfft(even, 4 * (len(u) - 1))) ** 2
        peak = (6 + np.argmax(power[6:])) / 4  # a step is not a sinusoid, so at least a cycle and a half
        if len(found) == MOST_SINES or power[6:].max() < 0.01 * power.sum():
            return None
        best = minimize_scalar(lambda c: np.var(rest([*found, c])), bounds=(peak - 0.3, peak + 0.3))
        found.append(best.x)
    return len(found)

"""the direct method's gain against that of exact chains, on step tests under slow noise."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from qsid_core import Model, Sampling, identify

from .measure import Measure, timed
from .trials import Group

GROUPS = (Group(3, False, 4), Group(8, False, 4))  # each takes one to four minutes


def run() -> Iterator[Measure]:
    gaps, passed = [], 0
    for group in GROUPS:
        seconds, converged, sizes = [], [], []
        for record, quantizer, _ in group.tests():
            fit_with = partial(identify, record, quantizer, Model(noise="slow"))
            took, fit = timed(partial(fit_with, Sampling(method="full")))
            exact, direct = (
                each.draws["g"].sum(axis=-1) for each in (fit, fit_with(Sampling(method="direct")))
            )
            gaps.append(
                ((direct.mean() - exact.mean()) / exact.std(), 100 * (direct.std() / exact.std() - 1))
            )
            seconds.append(took)
            converged.append(fit.diagnostics.converged)
            sizes.append(fit.diagnostics.ess_bulk[fit.diagnostics.names.index("gain")])
        yield Measure(f"{group}: share of the chains that converge", float(np.mean(converged)))
        passed += sum(converged)
        yield Measure(f"{group}: median ESS of the gain", float(np.median(sizes)))
        yield Measure(f"{group}: median seconds of the chains", float(np.median(seconds)))
    yield Measure("chains that pass their verdict", passed, low=6)
    means, spreads = np.abs(gaps).T
    yield Measure("median gap in the mean, in standard deviations", float(np.median(means)), high=0.2)
    yield Measure("largest gap in the mean", float(means.max()))
    yield Measure("median gap in the spread, %", float(np.median(spreads)), high=15)
    yield Measure("largest gap in the spread, %", float(spreads.max()))
    yield Measure("median of the direct spread's excess, %", float(np.median(gaps, axis=0)[1]))

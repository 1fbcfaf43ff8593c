"""simulation-based calibration of the chains under slow noise: small problems drawn from their prior."""

from collections.abc import Iterator
from unittest.mock import patch

from qsid_core.inference.latent_chains import bisection
from tests.inference.slow_calibration import p_values, without_masses

from .measure import Measure

RUNS, WRONG_RUNS = 120, 40


def run() -> Iterator[Measure]:
    for name, p in p_values(RUNS).items():
        yield Measure(f"p-value of uniform ranks, {name}", p, low=0.001)
    with patch.object(bisection, "truncated_quantile", without_masses):
        smallest = min(p_values(WRONG_RUNS).values())
    yield Measure("smallest p-value without the intervals' masses", smallest, high=1e-4)

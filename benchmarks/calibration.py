"""simulation-based calibration of the full method: 1,000 small problems drawn from its prior."""

from collections.abc import Iterator
from unittest.mock import patch

from qsid_core.inference.kernel_alone.independence import IndependenceMove
from tests.inference.calibration import accept_everything, p_values

from .measure import Measure


def run() -> Iterator[Measure]:
    for name, p in p_values(1000, 2000).items():
        yield Measure(f"p-value of uniform ranks, {name}", p, low=0.002)
    with patch.object(IndependenceMove, "log_weights", accept_everything):
        smallest = min(p_values(300, 600).values())
    yield Measure("smallest p-value without the Metropolis correction", smallest, high=1e-4)

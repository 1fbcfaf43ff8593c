"""the paper's two experiments, 100 runs each."""

from collections.abc import Iterator

import pandas as pd

from qsid_core import Sampling, identify
from qsid_core.comparison import Comparison
from qsid_core.simulation import paper_run

from .measure import PAPER_MODEL, Measure

# Median FITs from an independent trial of the paper's recipe; the paper itself prints no numbers.
REFERENCE = {
    "binary": {"B-Q-GS": 0.83, "SS-ML": 0.23, "LS": 0.23, "SS-ML-NQ": 0.93, "LS-NQ": 0.89},
    "ceil": {"B-Q-GS": 0.89, "SS-ML": 0.87, "LS": 0.77, "SS-ML-NQ": 0.89, "LS-NQ": 0.81},
}


def run() -> Iterator[Measure]:
    for name, reference in REFERENCE.items():
        rows = []
        for seed in range(100):
            data, quantizer = paper_run(name, seed)
            fit = identify(data.record, quantizer, PAPER_MODEL, Sampling(method="paper", chains=1, seed=seed))
            rows.append(Comparison.of(data, fit).scores)
        medians = pd.DataFrame(rows).median()
        for estimator, expected in reference.items():
            slack = 0.06 if expected < 0.5 else 0.03
            yield Measure(
                f"{name}: median FIT, {estimator}", medians[estimator], expected - slack, expected + slack
            )

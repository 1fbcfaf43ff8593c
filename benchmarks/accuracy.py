"""the paper's two experiments, 100 runs each."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from qsid_core import Sampling, identify
from qsid_core.data.simulation import paper_run
from qsid_core.results.comparison import Comparison
from qsid_core.studies.monte_carlo import PAPER_MODEL

from .measure import Measure

# Median FITs from an independent trial of the paper's recipe; the paper itself prints no numbers.
REFERENCE = {
    "binary": {"B-Q-GS": 0.83, "SS-ML": 0.23, "LS": 0.23, "SS-ML-NQ": 0.93, "LS-NQ": 0.89},
    "ceil": {"B-Q-GS": 0.89, "SS-ML": 0.87, "LS": 0.77, "SS-ML-NQ": 0.89, "LS-NQ": 0.81},
}


def run() -> Iterator[Measure]:
    for name, reference in REFERENCE.items():
        rows, covered, converged = [], [], []
        for seed in range(100):
            data, quantizer = paper_run(name, seed)
            paper = identify(
                data.record, quantizer, PAPER_MODEL, Sampling(method="paper", chains=1, seed=seed)
            )
            full = identify(data.record, quantizer, PAPER_MODEL, Sampling(method="full", seed=seed))
            comparison = Comparison.of(data, paper)
            rows.append(comparison.scores | comparison.updated(full).scores)
            covered.append([comparison.coverage, comparison.updated(full).coverage])
            found = full.diagnostics
            good = found.rhat.max() <= 1.01 and min(found.ess_bulk.min(), found.ess_tail.min()) >= 400
            converged.append([good, not good and "not-converged" not in [w.code for w in full.warnings]])
        scores = pd.DataFrame(rows)
        medians, coverage = scores.median(), np.mean(covered, axis=0)
        for estimator, expected in reference.items():
            slack = 0.06 if expected < 0.5 else 0.03
            yield Measure(
                f"{name}: median FIT, {estimator}", medians[estimator], expected - slack, expected + slack
            )
        yield from (Measure(f"{name}: median FIT, {other}", medians[other]) for other in ("MAP", "Full"))
        gained = (scores["Full"] - scores["B-Q-GS"]).median()
        yield Measure(f"{name}: median paired FIT, Full less B-Q-GS", gained, low=0)
        yield Measure(f"{name}: coverage of 95% bands, paper", coverage[0])
        yield Measure(f"{name}: coverage of 95% bands, full", coverage[1], 0.93, 0.98)
        share, silent = np.mean(converged, axis=0)
        yield Measure(f"{name}: share with R-hat <= 1.01 and ESS >= 400, full", share, low=0.9)
        yield Measure(f"{name}: share that miss that and do not warn", silent, high=0)

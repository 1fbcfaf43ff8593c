"""Which logs differ from the rest by more than runs of one plant do?"""

import numpy as np

from qsid_core.results.headline import headline_draws
from qsid_core.results.posterior import Posterior

from .findings import Finding, Subject

# A log's gain over the median of the others' must surely pass a limit. That is so many of their standard
# deviations in the log, and lies between these ratios. The lower one is under the 1.8 between °F and °C; runs
# that vary by 15% pass it in about one set of 50.
DEVIATIONS, RATIOS, SURELY = 4.0, (1.6, 2.1), 0.95
# A log of another shape is left with so many times the others' misfit, and has less than this explained.
MISFIT_RATIO, POOR = 3.0, 0.6
MOST_DRAWS = 500


def odd_logs(subject: Subject) -> Finding | None:
    ratios = _disagreements(subject.fit)
    return Finding(facts={"ratios": ratios}) if ratios else None


def _disagreements(fit: Posterior) -> dict[int, float | None]:
    """By each such log's position: its gain over the others', or None if it is its shape that differs.

    Of two logs, the second is named.
    """
    if len(fit.records) < 2:
        return {}
    logs = [fit.for_record(at) for at in range(len(fit.records))]
    gains = np.array([headline_draws(log).ravel() for log in logs])[
        :, :: 1 + fit.draws["sigma2"].size // MOST_DRAWS
    ]
    misfits = np.array([log.misfit[0] for log in logs])
    found: dict[int, float | None] = {}
    for at in range(len(logs) == 2, len(logs)):
        others = np.delete(gains, at, axis=0)
        typical = np.median(others, axis=0)
        if abs(np.mean(np.sign(typical))) > SURELY:
            sizes = np.log(np.abs(np.median(others, axis=1)) + 1e-300)
            spread = 1.483 * np.median(np.abs(sizes - np.median(sizes)))  # of a normal, from its median miss
            limit = np.clip(np.exp(DEVIATIONS * spread), *RATIOS)
            ratios = gains[at] / np.where(typical == 0, 1.0, typical)
            if max(np.mean(ratios > limit), np.mean(ratios < 1 / limit)) > SURELY:
                found[at] = float(np.median(ratios))
        far = misfits[at] > MISFIT_RATIO * np.median(np.delete(misfits, at))
        if far and logs[at].explained < POOR:
            found.setdefault(at, None)
    # Where most are named there is no rest to compare with, and the first log stands for the plant.
    return found if 2 * len(found) <= len(logs) else {at: ratio for at, ratio in found.items() if at}

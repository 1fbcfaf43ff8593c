"""Which logs differ from the rest by more than runs of one plant do?"""

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.model.runs import FACTOR, STRETCH, of_log
from qsid_core.results.headline import headline_draws

from .findings import Finding, Subject

# A log's gain or time scale over the median of the others' must surely pass a limit. That is so many of their
# standard deviations in the log, and lies between these ratios. The lower one is under the 1.8 between °F and
# °C; runs that vary by 15% pass it in about one set of 50.
DEVIATIONS, RATIOS, SURELY = 4.0, (1.6, 2.1), 0.95
# A log of another shape is left with so many times the others' misfit, and has less than this explained.
MISFIT_RATIO, POOR = 3.0, 0.6
MOST_DRAWS = 500


def odd_logs(subject: Subject) -> Finding | None:
    """Its "ratios" are by each such log's position. Of two logs, the second is named.

    Each is what differs and its ratio to the others'; or None if it is the response's shape that differs.
    """
    fit, trace = subject.fit, subject.fit.all_draws
    if (count := len(fit.records)) < 2:
        return None
    sizes = {
        "gain": np.array([(headline_draws(fit) * trace[of_log(at, FACTOR)]).ravel() for at in range(count)])
    }
    if of_log(0, STRETCH) in trace:
        lags = fit.response_draws().poles.lag.max(axis=1)
        sizes["time scale"] = np.array(
            [lags * trace[of_log(at, STRETCH)][..., 0].ravel() for at in range(count)]
        )
    misfits, explained = np.transpose([(log.misfit[0], log.explained) for log in fit.each_log()])
    found: dict[int, tuple[str, float] | None] = {}
    for at in range(count == 2, count):
        for name, values in sizes.items():
            if ratio := _odd_ratio(values[:, :: 1 + values.shape[1] // MOST_DRAWS], at):
                found.setdefault(at, (name, ratio))
        if misfits[at] > MISFIT_RATIO * np.median(np.delete(misfits, at)) and explained[at] < POOR:
            found.setdefault(at, None)
    if (
        2 * len(found) > count
    ):  # there is then no rest to compare with, and the first log stands for the plant
        found.pop(0, None)
    return Finding(facts={"ratios": found}) if found else None


def _odd_ratio(values: Array, at: int) -> float | None:
    """One log's value over the others', if that is surely beyond the limit. `values` is (logs, draws)."""
    others = np.delete(values, at, axis=0)
    typical = np.median(others, axis=0)
    if abs(np.mean(np.sign(typical))) <= SURELY:
        return None
    sizes = np.log(np.abs(np.median(others, axis=1)) + 1e-300)
    spread = 1.483 * np.median(np.abs(sizes - np.median(sizes)))  # of a normal, from its median miss
    limit, ratios = (
        np.clip(np.exp(DEVIATIONS * spread), *RATIOS),
        values[at] / np.where(typical == 0, 1.0, typical),
    )
    return (
        float(np.median(ratios))
        if max(np.mean(ratios > limit), np.mean(ratios < 1 / limit)) > SURELY
        else None
    )

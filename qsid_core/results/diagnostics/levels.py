"""How often each level was observed, and how often the model would produce it."""

from dataclasses import dataclass

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.results.posterior import Posterior, interval

MOST_BARS, REPLICAS = 24, 200


@dataclass(frozen=True, eq=False)
class LevelCounts:
    """Many levels are gathered into bins. `low` to `high` holds 95% of the records simulated from the fit."""

    levels: Array
    observed: Array
    predicted: Array
    low: Array
    high: Array


def level_counts(fit: Posterior) -> LevelCounts:
    problem, rng = fit.problem, np.random.default_rng(0)
    samples, record = problem.samples, fit.record
    y = record.y[samples]
    levels = np.unique(y)
    if len(levels) > MOST_BARS:
        cuts = np.unique(np.searchsorted(levels, np.linspace(levels[0], levels[-1], MOST_BARS + 1)[1:-1]))
        levels, cuts = (
            np.array([part.mean() for part in np.split(levels, cuts)]),
            ((levels[cuts - 1] + levels[cuts]) / 2),
        )
    else:
        cuts = (levels[1:] + levels[:-1]) / 2

    def count(outputs: Array) -> Array:
        return np.bincount(np.searchsorted(cuts, outputs), minlength=len(levels))

    replicas = []
    for draw in fit.some_draws(int(np.clip(2e7 // len(y), 40, REPLICAS))):
        z = problem.centre + problem.signal(draw) + problem.noise.simulate(draw, rng)
        replicas.append(count(fit.quantizer.quantize(z - record.shift[samples])))
    return LevelCounts(levels, count(y), np.mean(replicas, axis=0), *interval(np.array(replicas)))

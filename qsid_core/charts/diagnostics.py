"""Charts for judging a run."""

import numpy as np

from qsid_core.base.checks import Array
from qsid_core.data.record import Labels
from qsid_core.results.convergence import statistics
from qsid_core.results.diagnostics.levels import LevelCounts
from qsid_core.results.headline import Headline
from qsid_core.results.posterior import Posterior

from .live import chain_lines
from .style import COLOURS, Figure, axis, bars, dots, figure, named, whiskers


def autocorrelation_chart(draws: Array) -> Figure:
    """Of (chain, draw) values."""
    with np.errstate(all="ignore"):  # a stuck chain has none
        values = np.nan_to_num(statistics().autocorr(draws[:8]), nan=1.0)[:, :100]
    traces = chain_lines(values, np.arange(values.shape[1]))
    return figure(traces, axis("Sweeps apart"), axis("Autocorrelation", range=[-0.25, 1.02]))


def posterior_chart(draws: Array, title: str) -> Figure:
    """A histogram; or one bar for each value, where the draws lie on a grid."""
    values, counts = np.unique(draws, return_counts=True)
    if len(values) <= 40:
        x, labels = (
            axis(title, type="category", nticks=5),
            [f"{value:.{3 if value < 0.99 else 5}g}" for value in values],
        )
    else:
        counts, edges = np.histogram(draws, 40, tuple(np.quantile(draws, [0.002, 0.998])))
        x, labels = axis(title), ((edges[1:] + edges[:-1]) / 2).tolist()
    trace = bars(labels, counts / draws.size, "Posterior", COLOURS["estimate"])
    return figure([trace], x, axis("Share of draws"), bargap=0.7 if len(values) == 1 else 0.1)


def headline_chart(fit: Posterior) -> Figure:
    """The posterior of the gain, or of an integrator's rate."""
    headline = Headline.of(fit)
    return posterior_chart(headline.draws, named(headline.name, headline.unit))


def levels_chart(counts: LevelCounts, labels: Labels) -> Figure:
    spread = whiskers(counts.predicted, counts.low, counts.high)
    traces = [
        bars(counts.levels, counts.observed, "Observed", COLOURS["y"]),
        dots(counts.levels, counts.predicted, "Predicted", COLOURS["estimate"], 8, error_y=spread),
    ]
    return figure(traces, axis(named(labels.output, labels.output_unit)), axis("Samples"))

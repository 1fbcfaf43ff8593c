"""The distribution of z, noise included, that a fit gives to rows that it has not seen."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from qsid_core.base.checks import Array
from qsid_core.data.quantizers import Quantizer
from qsid_core.data.record import Record
from qsid_core.model.noise import Draw
from qsid_core.model.terms import Response, Term
from qsid_core.numerics.intervals import Intervals

from .own_start import Dynamics, own_level, own_start, row_doubts
from .posterior import Posterior, interval
from .prediction import contribution, predict

# Draws that make the band. A long record gets fewer, to keep to about so many values in all.
FEWEST_DRAWS, MOST_DRAWS, VALUES = 100, 600, 10_000_000
ROWS_AT_ONCE = 5000  # and the most that a log score is taken on
NOISE_ROWS = 300  # on which a run's noise is simulated, to see how much of it a level takes up
NORMAL_NODES = ndtri((np.arange(32) + 0.5) / 32)


@dataclass(frozen=True, eq=False)
class Predictive:
    """The mean of z, and its 95% band, at every row. At the rows `scored`, the Gaussians it mixes."""

    z: Array
    low: Array
    high: Array
    scored: Array
    means: Array  # (scored, draws)
    sds: Array  # (draws,)
    start: str = ""

    def mean_output(self, quantizer: Quantizer, shift: Array) -> Array:
        """The mean of y, over the noise."""
        nodes = np.median(self.sds) * NORMAL_NODES
        return sum((quantizer.quantize(self.z - shift + node) for node in nodes), 0 * self.z) / len(nodes)


def of_same_run(fit: Posterior, record: Record, samples: Array) -> Predictive:
    """Further rows of the fitted log, which has the fit's own level and start."""
    draws = fit.some_draws(_draw_count(record))
    signals = _signals(fit, fit.problem.terms, record, draws)
    sds = np.sqrt([fit.problem.noise_variance(draw) for draw in draws])
    offset = fit.model.known_offset or 0.0
    return _mixture(predict(fit, record), lambda rows: offset + signals(rows), sds, _spread_out(samples))


def of_another_run(fit: Posterior, record: Record, samples: Array, seen: Intervals) -> Predictive:
    """A log whose level and start are estimated from the intervals `seen` at `samples`.

    The draws are of the next run. Each gets the level that the log would have given it, as does its noise.
    """
    problem, draws = fit.problem, fit.next_run.some_draws(_draw_count(record))
    noise = float(np.median(_noise_about_its_level(fit, record, samples, draws, np.ones(len(record)))))
    u = np.column_stack([term.carried(fit.record, record).felt(record) for term in problem.responses])
    felt = replace(record, u=u)
    own, scored = own_start(_dynamics(fit), felt, samples, seen, noise), _spread_out(samples)
    terms = [
        replace(term, start=own.start) if isinstance(term, Response) else term
        for term in problem.terms
        if term.is_shared or (term in problem.trends and not term.is_slope)
    ]
    z = _signals(fit, terms, record, [fit.means])(np.arange(len(record)))[:, 0] + own.added
    doubts = row_doubts(z - own.added, noise)
    z += own_level(seen, z[samples], noise, doubts[samples])
    sds = _noise_about_its_level(fit, record, samples, draws, doubts)
    signals, elapsed = _signals(fit, terms, record, draws), record.time - record.time[0]
    # The slope with which an integrator came into the log is the run's own, whatever the draw's rate.
    slopes = np.zeros(len(draws))
    if fit.rates is not None and own.start == "steady":
        for term, held in zip(problem.responses, u[0], strict=True):
            rates = np.array([term.weights(draw) - term.weights(fit.means) for draw in draws]) @ term.headline
            slopes += held * rates / fit.record.sample_time

    def shapes(rows: Array) -> Array:
        return signals(rows) + own.added[rows, None] - np.outer(elapsed[rows], slopes)

    levels = np.average(z[scored, None] - shapes(scored), 0, doubts[scored] ** -2)
    found = _mixture(z, lambda rows: shapes(rows) + levels, sds, scored)
    return replace(found, start="free" if own.free else own.start)


def _dynamics(fit: Posterior) -> Dynamics:
    def steps(times: Array) -> Array:
        lags = times / fit.record.sample_time
        return np.column_stack([term.steps(lags) @ term.weights(fit.means) for term in fit.problem.responses])

    slopes = [float(term.weights(fit.means)[0]) for term in fit.problem.trends if term.is_slope]
    return Dynamics(steps, fit.rates is not None, sum(slopes) if slopes else None)


def _draw_count(record: Record) -> int:
    return int(np.clip(VALUES // len(record), FEWEST_DRAWS, MOST_DRAWS))


def _spread_out(samples: Array, most: int = ROWS_AT_ONCE) -> Array:
    return samples[:: -(-len(samples) // most)]


def _signals(
    fit: Posterior, terms: Sequence[Term], record: Record, draws: Sequence[Draw]
) -> Callable[[Array], Array]:
    """From rows to the terms' sum there in each draw, (rows, draws)."""
    weights = [np.transpose([term.weights(draw) for draw in draws]) for term in terms]
    return lambda rows: np.sum(
        [contribution(fit, term, record, rows, each) for term, each in zip(terms, weights, strict=True)],
        axis=0,
    )


def _noise_about_its_level(
    fit: Posterior, record: Record, samples: Array, draws: Sequence[Draw], doubts: Array
) -> Array:
    """Each draw's standard deviation. The level takes up most of a disturbance that outlasts the log."""
    problem, rng = fit.problem, np.random.default_rng([fit.sampling.seed, 7])
    rows = _spread_out(samples, NOISE_ROWS)
    noise = replace(problem.noise, clock=record.clock[rows] * record.sample_time / fit.record.sample_time)
    paths = np.array([noise.simulate(draw, rng) for draw in draws])
    paths -= np.average(paths, 1, doubts[rows] ** -2)[:, None]
    beside = [problem.noise_variance(draw) - noise.variance(draw) for draw in draws]
    return np.sqrt(np.mean(paths**2, axis=1) + beside)


def _mixture(z: Array, means: Callable[[Array], Array], sds: Array, scored: Array) -> Predictive:
    """The draws' band and the noise's add in quadrature, which keeps the band smooth from row to row."""
    blocks = np.array_split(np.arange(len(z)), 1 + len(z) // ROWS_AT_ONCE)
    low, high = np.hstack([interval(means(rows).T) for rows in blocks])
    noise = np.quantile(np.outer(sds, ndtri((np.arange(400) + 0.5) / 400)), 0.975)
    below, above = (np.hypot(np.maximum(reach, 0), noise) for reach in (z - low, high - z))
    return Predictive(z, z - below, z + above, scored, means(scored), sds)

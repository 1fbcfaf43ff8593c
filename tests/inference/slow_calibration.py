"""Simulation-based calibration of the chains under slow noise, on small problems drawn from their prior.

The prior's unit comes from the first guess at z, so that is held and only the intervals follow the data.
"""

from dataclasses import replace

import numpy as np
from scipy import stats

from qsid_core import Model, Record, Thresholds
from qsid_core.inference.latent_chains.quantiles import truncated_quantile
from qsid_core.inference.latent_chains.sampler import LatentSampler
from qsid_core.inference.selected import Selected
from qsid_core.inference.selection.candidates import even_start
from qsid_core.model import poles
from qsid_core.model.cells import Grid, PoleResponse
from qsid_core.model.hyperparameters import Hyperparameters
from qsid_core.model.latent import LatentModel
from qsid_core.model.observations import Observations
from qsid_core.model.problem import Problem
from qsid_core.model.regressors import Lags
from qsid_core.model.reporting import report
from qsid_core.model.terms import Response
from qsid_core.numerics.intervals import Intervals

EDGES = np.array([-np.inf, -0.1, 0.3, np.inf])  # in units of the spread
NAMES = ("gain", "g[0]", "sigma2", "phi", "slow_variance", "lambda", "beta", "rho", "z")


def template(noise="slow", transient=False):
    """One step of the input, at uneven times with a gap. 20 rows make two blocks of the path.

    The response is poles plus a kernel; or with a `transient`, the kernel alone.
    """
    time = np.arange(23) + 0.2 * np.sin(np.arange(23))
    y = np.where(time > 9, 1.0, -1.0)
    y[12:15] = np.nan
    record = Record(1.0 * (time > 7.5), y, time=time)
    seen = Observations.of(record, Thresholds([-0.5, 0.5], [-1, 0, 1]), Model(offset=0.0, noise=noise))
    if transient:
        response = Response(Lags(3), "unknown")
        return Problem.of(seen, response, even_start(response))
    return Problem.of(seen, PoleResponse(Lags(3), "rest", grid=Grid(22.0, growth=0.5)))


def observed(problem, levels):
    edges = problem.spread * EDGES
    ends = np.array([problem.log.intervals.low, problem.log.intervals.high])
    ends[:, problem.samples] = edges[levels], edges[levels + 1]
    return replace(problem, log=replace(problem.log, intervals=Intervals(*ends)))


def simulate(model, count, rng):
    """`count` truths from the prior, with z in each. The noise is simulated from what a fit reports of it."""
    mean, sd = model.noise.prior
    theta = rng.normal(mean, sd, (count, len(mean)))
    shapes = np.column_stack([rng.integers(len(family), size=count) for family in model.families])
    sizes = rng.normal(model.size_centres(theta), model.size_spreads, shapes.shape)
    weights = np.zeros((count, model.n))
    for term, (family, block) in enumerate(zip(model.families, model.blocks, strict=True)):
        for shape in range(len(family)):
            factor, rows = model.factor(term, shape), shapes[:, term] == shape
            normal = rng.standard_normal((rows.sum(), factor.shape[1]))
            weights[rows, block] = normal @ factor.T * np.exp(sizes[rows, term, None])
    if model.pole_prior:
        coordinates = rng.standard_normal((3 * count, 1, 3))
        coordinates = coordinates[np.all(coordinates == poles.within_limits(coordinates), axis=(1, 2))][
            :count
        ]
        weights += model.pole_columns(coordinates)[..., 0] * rng.standard_normal((count, 1))
    truth = report(model, weights, Hyperparameters(theta, shapes, sizes))
    z = model.problem.spread * model.X.times(weights).T
    z += np.sqrt(truth["sigma2"]) * rng.standard_normal(z.shape)
    if "phi" in truth:
        v = 0.0
        for row, gap in zip(z, np.diff(model.noise.clock, prepend=-np.inf), strict=True):
            transition = truth["phi"] ** gap
            v = transition * v + np.sqrt(truth["slow_variance"] * (1 - transition**2)) * rng.standard_normal(
                count
            )
            row += v
    return truth | {"z": z.T}


def levels_of(problem, z):
    return np.searchsorted(problem.spread * EDGES, z) - 1


def quantities(draws):
    """Along the last axis. z is taken just before the step, where its path matters most."""
    found = draws | {"gain": draws["g"].sum(axis=-1), "g[0]": draws["g"][..., 0], "z": draws["z"][..., 7]}
    return np.stack([found[name] for name in NAMES if name in found], axis=-1)


def chain_draws(problem, chains, burn_in, kept, thinning, rng):
    """The quantities, (chain, draw, quantity)."""
    sampler = LatentSampler(Selected.of(problem), chains, burn_in, rng)
    sampler.widened = False
    sampler.advance(burn_in, rng)
    rows = []
    for _ in range(kept):
        last = {name: values[:, -1] for name, values in sampler.advance(thinning, rng).items()}
        rows.append(quantities(last | {"z": sampler.output(rng)}))
    return np.stack(rows, axis=1)


def p_values(runs):
    """That the truth's ranks are uniform, over records of their own. Selecting on y does not disturb them."""
    problem, rng, ranks = template(), np.random.default_rng(1), []
    truths = simulate(LatentModel.of(problem), 20 * runs, rng)
    levels = levels_of(problem, truths["z"])
    for run in np.flatnonzero(np.ptp(levels, axis=1))[:runs]:
        draws = np.concatenate(chain_draws(observed(problem, levels[run]), 2, 100, 10, 20, rng))
        value = quantities({name: values[run] for name, values in truths.items()})
        below, ties = np.sum(draws < value, axis=0), np.sum(draws == value, axis=0)
        ranks.append((below + rng.random(len(ties)) * (ties + 1)) / (len(draws) + 1))
    ends = np.array([0, 0.1, 0.3, 0.7, 0.9, 1])
    counts = [np.histogram(column, ends)[0] for column in np.transpose(ranks)]
    return dict(zip(NAMES, stats.chisquare(counts, len(ranks) * np.diff(ends), axis=1).pvalue, strict=True))


def rank_errors(problem, levels, truths, chains, sweeps):
    """For many `truths` that gave the same record: how far each one's quantiles are from the chains'.

    In Monte Carlo standard errors, (quantity, quantile). The chains' own error comes from their halves.
    """
    draws = chain_draws(observed(problem, levels), chains, 100, sweeps // 2, 2, np.random.default_rng(2))
    cuts = np.quantile(truths, [0.1, 0.5, 0.9], axis=0).T
    wanted = np.mean(truths[..., None] < cuts, axis=0)
    found = np.mean(draws.reshape(2 * chains, -1, len(cuts), 1) < cuts, axis=1)
    variance = found.var(axis=0, ddof=1) / len(found) + np.maximum(wanted * (1 - wanted), 0.01) / len(truths)
    return (found.mean(axis=0) - wanted) / np.sqrt(variance)


def truths_behind(problem, levels, tries):
    """The quantities of those draws from the prior that give exactly this record."""
    model, rng, kept = LatentModel.of(problem), np.random.default_rng(3), []
    for _ in range(tries // 50_000):
        truths = simulate(model, 50_000, rng)
        kept.append(quantities(truths)[np.all(levels_of(problem, truths["z"]) == levels, axis=1)])
    return np.concatenate(kept)


def without_masses(low, high, normal):
    """In place of `truncated_quantile`, it forgets that cutting a normal to an interval has a weight."""
    return truncated_quantile(low, high, normal)[0], 0.0

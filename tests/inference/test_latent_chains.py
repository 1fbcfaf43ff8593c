from copy import copy
from functools import cache

import numpy as np
import pytest
from scipy import stats

from qsid_core import Fine, Model, Record, Sampling, identify
from qsid_core.inference.ep.sites import Sites
from qsid_core.inference.latent_chains import bisection
from qsid_core.inference.latent_chains.quantiles import truncated_quantile
from qsid_core.inference.latent_chains.sampler import LatentSampler
from qsid_core.inference.selected import Selected
from qsid_core.model.noise import Slow
from qsid_core.numerics.intervals import Intervals
from qsid_core.numerics.markov import MarkovPath
from tests.inference.slow_calibration import observed, rank_errors, template, truths_behind, without_masses

# The step takes the output over a threshold for a while; or for good, so that only the prior bounds the gain.
LEVELS = (1,) * 9 + (2,) * 2 + (1,) * 9
SATURATED = (0,) * 3 + (1,) * 6 + (2,) * 11
MOST_ERRORS = 5.0  # standard errors: with 11 degrees of freedom, one of 27 exceeds it once in 100 seeds


@cache
def case(noise, levels, tries):
    problem = template(noise, transient=noise == "white")
    truths = truths_behind(problem, levels, tries)
    assert len(truths) > 100
    return problem, np.array(levels), truths


@pytest.mark.parametrize(
    ("noise", "levels", "tries"),
    [
        pytest.param("slow", LEVELS, 1_000_000, marks=pytest.mark.slow),
        ("slow", SATURATED, 300_000),
        ("white", SATURATED, 200_000),
    ],
)
def test_the_ranks_of_all_truths_behind_one_record_are_uniform(noise, levels, tries):
    assert np.abs(rank_errors(*case(noise, levels, tries), chains=6, sweeps=400)).max() < MOST_ERRORS


def test_they_are_not_without_the_intervals_masses(monkeypatch):
    monkeypatch.setattr(bisection, "truncated_quantile", without_masses)
    assert np.abs(rank_errors(*case("slow", LEVELS, 1_000_000), chains=6, sweeps=100)).max() > MOST_ERRORS


@pytest.mark.parametrize("ends", [(-1, 2), (-np.inf, 0.3), (5, np.inf), (-90, -80), (50, 50.01)])
def test_quantiles_are_scipys(ends):
    normal, cut = np.linspace(-3, 3, 7), stats.truncnorm(*ends)
    x, logs = truncated_quantile(*(np.full(7, float(end)) for end in ends), normal)
    assert x == pytest.approx(cut.ppf(stats.norm.cdf(normal)), abs=1e-7)
    assert logs == pytest.approx(stats.norm.logpdf(x) - cut.logpdf(x), abs=1e-6)


@pytest.mark.parametrize("count", [2, 16, 37])
def test_every_path_weighs_the_gaussian_likelihood_when_z_is_known(count):
    rng, white, width = np.random.default_rng(count), 0.09, 1e-6
    times, (z, signal) = np.cumsum(rng.uniform(0.2, 3, count)), rng.standard_normal((2, count))
    prior = MarkovPath.stationary(np.diff(times), 5.0, 2.0)
    rows = (np.tile(each, (3, 1)) for each in (signal, prior.transition, prior.precision, [white]))
    sites = Sites(np.full((3, count), 1 / white), np.tile(z / white, (3, 1)))
    bounds = Intervals(z - width / 2, z + width / 2)
    path = bisection.descend(bisection.Bridges.of(*rows, sites), bounds, rng.standard_normal((3, 2, count)))
    covariance = 2.0 * np.exp(-np.abs(times[:, None] - times) / 5.0) + white * np.eye(count)
    wanted = stats.multivariate_normal(signal, covariance).logpdf(z) + count * np.log(width)
    assert path.log_weights.sum(axis=1) == pytest.approx(wanted, abs=1e-4)


def test_draws_do_not_depend_on_the_calls_and_a_copy_is_a_snapshot():
    problem, rng = observed(template(), np.array(LEVELS)), np.random.default_rng(0)
    sampler = LatentSampler(Selected.of(problem), 2, 110, rng)
    snapshot, state = copy(sampler), rng.bit_generator.state
    whole = sampler.advance(120, rng)
    z = sampler.output(rng)
    assert np.all((problem.bounds.low <= z) & (z <= problem.bounds.high))
    rng.bit_generator.state = state
    parts = [snapshot.advance(sweeps, rng) for sweeps in (1, 98, 21)]
    for name, values in whole.items():
        assert np.concatenate([part[name] for part in parts], axis=1) == pytest.approx(values, rel=1e-12)


def test_a_fine_record_gives_the_direct_methods_gain():
    """There EP is exact, so both differ by their Monte Carlo errors alone."""
    rng = np.random.default_rng(4)
    u = np.repeat(rng.standard_normal(20), 8)
    z = np.convolve(u, [0, 0.6, 0.3, 0.1])[:160] + np.sin(np.arange(160) / 15) / 4 + rng.normal(0, 0.05, 160)
    record, model = Record(u, z), Model(n=5, noise="slow", start="rest")
    exact, direct = (
        identify(record, Fine(), model, Sampling(method=method, sweeps=500, burn_in=100))
        .draws["g"]
        .sum(axis=-1)
        for method in ("full", "direct")
    )
    assert abs(exact.mean() - direct.mean()) < 0.3 * exact.std()  # four errors of 200 effective draws
    assert direct.std() == pytest.approx(exact.std(), rel=0.2)


def test_a_slide_along_the_floor_is_a_symmetric_move_that_keeps_sigma():
    noise, rng = Slow(np.arange(9.0)), np.random.default_rng(0)
    for theta, step in zip(rng.normal(-2, 2, (20, 3)), rng.normal(0, 2, 20), strict=True):
        moved = noise.along_floor(theta, step)
        assert noise.along_floor(moved, -step) == pytest.approx(theta)
        assert noise.parts(moved).white_variance == pytest.approx(noise.parts(theta).white_variance)
        slopes = [(noise.along_floor(theta + each, step) - moved) / 1e-6 for each in 1e-6 * np.eye(3)]
        assert np.linalg.det(slopes) == pytest.approx(1, abs=1e-4)
        unfloored = noise.without_floor().parts(noise.unfloored(theta))
        assert unfloored.white_variance == pytest.approx(noise.parts(theta).white_variance)

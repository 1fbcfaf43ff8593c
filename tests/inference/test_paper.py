"""The paper's conditionals against their closed forms, and its posterior against quadrature."""

import numpy as np
import pytest
from scipy import linalg, special, stats

from qsid_core import Model, Record, Sampling, Thresholds, identify
from qsid_core.inference import paper
from qsid_core.model.choices import build_problem
from tests.support import errors_from, respond

RNG = np.random.default_rng(1)
U = RNG.standard_normal(60)
QUANTIZER = Thresholds([-0.5, 1.0], [0, 1, 2])
RECORD = Record(U, QUANTIZER.quantize(respond([1.0, 0.6], U) + 0.5 * RNG.standard_normal(60)))
MODEL = Model(n=2, beta=0.6, offset=0.0, start="rest")
ROWS = linalg.toeplitz(np.append(0, U[:-1]), [0, 0])
K = np.array([[0.6, 0.36], [0.36, 0.36]])
LOW, HIGH = np.array([-np.inf, -0.5, 1.0, np.inf])[[RECORD.y.astype(int), RECORD.y.astype(int) + 1]]


@pytest.fixture(scope="module")
def sweep():
    """One sweep of 20,000 chains from the same state: g and sigma before, and the state after."""
    rng = np.random.default_rng(0)
    sampler = paper.PaperSampler(build_problem(RECORD, QUANTIZER, MODEL), 1, 0, rng)
    before = paper.GibbsState(*(np.repeat(part, 20_000, axis=0) for part in sampler.state))
    basis, after = sampler.design.basis, paper.step(before, sampler.design, rng)
    return basis @ before.weights[0], before.noise_variance[0, 0] ** 0.5, after, after.weights @ basis.T


def assert_uniform(shares):
    assert stats.kstest(np.ravel(shares), "uniform").pvalue > 1e-3


def test_z_is_truncated_normal(sweep):
    g, sigma, after, _ = sweep
    mean = ROWS @ g
    assert_uniform(
        stats.truncnorm.cdf(after.z[:500], (LOW - mean) / sigma, (HIGH - mean) / sigma, mean, sigma)
    )


def test_inverse_lambda_is_gamma(sweep):
    g, _, after, _ = sweep
    assert_uniform(stats.gamma.cdf(1 / after.scale, 2 / 2, scale=2 / (g @ np.linalg.solve(K, g))))


def test_inverse_noise_variance_is_gamma_given_the_new_z(sweep):
    g, _, after, _ = sweep
    squares = np.sum((after.z - ROWS @ g) ** 2, axis=1)
    assert_uniform(stats.gamma.cdf(1 / after.noise_variance[:, 0], 60 / 2, scale=2 / squares))


def test_g_is_normal_given_the_new_values(sweep):
    *_, after, g = sweep
    precision = ROWS.T @ ROWS / after.noise_variance[..., None] + np.linalg.inv(K) / after.scale[..., None]
    mean = np.linalg.solve(precision, (after.z @ ROWS / after.noise_variance)[..., None])[..., 0]
    white = np.einsum("cij,ci->cj", np.linalg.cholesky(precision), g - mean)
    assert_uniform(stats.norm.cdf(white))
    assert_uniform(stats.chi2.cdf(np.sum(white**2, axis=1), 2))


def largest_error():
    """In Monte Carlo standard errors, over the first two moments of g and sigma."""
    axes = np.linspace(0.2, 2.2, 40), np.linspace(-0.2, 1.6, 40), np.geomspace(0.15, 1.5, 40)
    points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)
    g, sigma = points[:, :2], points[:, 2:]
    mean = g @ ROWS.T
    likelihood = np.prod(special.ndtr((HIGH - mean) / sigma) - special.ndtr((LOW - mean) / sigma), axis=1)
    # Integrating lambda out under 1/lambda leaves (g' inv(K) g)^(-n/2). The prior 1/sigma^2 is flat in log.
    weights = likelihood / np.sum(g * np.linalg.solve(K, g.T).T, axis=1)
    fit = identify(RECORD, QUANTIZER, MODEL, Sampling(method="paper", sweeps=5000, burn_in=500, chains=8))
    draws = np.dstack([fit.draws["g"], np.sqrt(fit.draws["sigma2"])])
    return max(
        errors_from(draws[..., k] ** power, np.average(points[:, k] ** power, weights=weights))
        for k in range(3)
        for power in (1, 2)
    )


def test_the_posterior_matches_quadrature():
    assert largest_error() < 4


def test_a_sampler_with_one_degree_of_freedom_too_many_fails_that_check(monkeypatch):
    right = paper.draw_variance
    monkeypatch.setattr(paper, "draw_variance", lambda squares, count, rng: right(squares, count + 1, rng))
    assert largest_error() > 6


def test_a_record_taken_in_stretches_has_the_same_posterior(monkeypatch):
    monkeypatch.setattr(paper, "CHUNK", 25)
    assert largest_error() < 4

"""The direct method, against closed forms, quadrature and simulated truths."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from qsid_core import Binary, Fine, Model, Record, Sampling, Uniform, identify, sample
from qsid_core.data.step_test import step_test
from qsid_core.inference.direct import integration, method
from qsid_core.inference.ep.propagation import propagate
from qsid_core.inference.ep.search import gradient_at, initial_solution
from qsid_core.model.choices import build_problem
from qsid_core.model.latent import LatentModel
from qsid_core.model.noise import NOISES
from qsid_core.results.convergence import Diagnostics
from qsid_core.results.identification import resume
from tests.support import codes, respond

G = 0.8 * 0.6 ** np.arange(8)
DIRECT = Sampling(method="direct", sweeps=1000, burn_in=0)


def record_of(quantizer, rows=300, seed=0, jitter=False):
    rng = np.random.default_rng(seed)
    u, time = rng.standard_normal(rows), np.cumsum(rng.uniform(0.5, 1.5, rows)) if jitter else np.arange(rows)
    noise = NOISES["slow"](time).simulate({"sigma2": 0.04, "phi": 0.9, "slow_variance": 0.09}, rng)
    return Record(
        u, np.where(rng.random(rows) < 0.1, np.nan, quantizer.quantize(respond(G, u) + noise)), time
    )


def solved(quantizer, noise, **options):
    problem = build_problem(
        record_of(quantizer, 80, **options), quantizer, Model(n=8, start="rest", noise=noise)
    )
    first = initial_solution(LatentModel.of(problem))
    return propagate(first.model, first.at, first.sites, 1e-9)


@pytest.mark.parametrize("noise", NOISES)
def test_a_finely_measured_output_gives_the_gaussian_closed_form(noise):
    found = solved(Fine(1e-5), noise, jitter=True)
    model, (path, white) = found.model, found.parts
    L, z = model.exact_root(found.at), model.problem.rough / model.problem.spread
    covariance = model.X.values @ L @ L.T @ model.X.values.T + white * np.eye(len(z))
    if path:
        covariance += np.linalg.inv(path.times_precision(np.eye(len(z))))
    widths = np.log(model.bounds.high - model.bounds.low).sum()
    assert found.log_evidence - widths == pytest.approx(
        stats.multivariate_normal.logpdf(z, cov=covariance), abs=1e-3
    )
    assert found.mean == pytest.approx(L @ L.T @ model.X.values.T @ np.linalg.solve(covariance, z), abs=1e-5)


@pytest.mark.parametrize("noise", NOISES)
def test_the_gradient_is_that_of_the_posterior(noise):
    found = solved(Uniform(1.0), noise, jitter=True)
    model, theta = found.model, found.at.theta

    def at(theta):
        other = propagate(model, found.at._replace(theta=theta), found.sites, 1e-9)
        return other.log_posterior

    differences = [(at(theta + step) - at(theta - step)) / 0.02 for step in 0.01 * np.eye(len(theta))]
    assert gradient_at(found)[0] == pytest.approx(differences, abs=0.02, rel=0.01)


def test_one_lag_through_a_coarse_sensor_matches_quadrature_over_every_setting():
    rng, sensor = np.random.default_rng(1), Uniform(2.0)
    u = rng.standard_normal(60)
    record = Record(u, sensor.quantize(respond([1.5], u) + 0.6 * rng.standard_normal(60)))
    fit = identify(record, sensor, Model(n=1, offset=0.0, start="rest", noise="white"), DIRECT)
    problem = fit.problem
    g, sigma, size = np.linspace(0.5, 2.5, 150), np.geomspace(0.1, 2, 80), np.geomspace(1e-3, 1e3, 120)
    mean = g[:, None, None] * problem.U[:, 0]
    ends = [
        stats.norm.cdf((end - mean) / sigma[:, None]) for end in (problem.bounds.high, problem.bounds.low)
    ]
    # The kernel's size is a multiple of sigma, whose square is log-normal about 10, with 1.5 decades.
    scale = size * sigma[:, None] / np.sqrt(np.mean(problem.U**2))
    of_g = stats.norm.pdf(g[:, None, None], 0, scale) @ stats.norm.pdf(np.log10(size**2), 1, 1.5)
    prior = of_g * stats.norm.pdf(np.log(sigma / problem.spread), -1, 2)
    mass = prior * np.prod(ends[0] - ends[1], axis=2)
    for draws, values, weights in (
        (fit.draws["g"], g, mass.sum(axis=1)),
        (fit.draws["sigma2"] ** 0.5, sigma, mass.sum(axis=0)),
    ):
        centre = np.average(values, weights=weights)
        sd = np.sqrt(np.average((values - centre) ** 2, weights=weights))
        assert abs(draws.mean() - centre) < 0.2 * sd and draws.std() == pytest.approx(sd, rel=0.15)


@pytest.mark.parametrize(
    ("quantizer", "kernel", "noise"),
    [
        (Binary(0.5), "dc", "slow"),
        (Uniform(1.0), "tc", "ar1"),
        (Fine(), "ss", "slow"),
        (Uniform(1.0), "dc", "white"),
    ],
)
def test_quantizers_kernels_and_noises(quantizer, kernel, noise):
    model = Model(n=8, offset=0.0, start="rest", kernel=kernel, noise=noise)
    fit = identify(record_of(quantizer, 500), quantizer, model, DIRECT)
    assert np.all(np.abs(fit.g - G) < 4 * fit.draws["g"].std(axis=(0, 1))) and fit.diagnostics.converged
    assert {"sigma2", "lambda", "beta", *NOISES[noise].names} <= set(fit.draws)
    assert np.linalg.norm(fit.draws["g"].std(axis=(0, 1))) < np.linalg.norm(G) / 3  # or any band would do


def test_it_reports_progress_and_a_stopped_fit_says_so_and_finishes():
    record, quantizer, _ = step_test(0, 8, rows=400)
    steps = list(sample(record, quantizer))
    done, first, last = [step.done for step in steps], steps[0].fit, steps[-1].fit
    assert len(steps) > 2 and done == sorted(set(done)) and done[-1] == steps[0].total
    assert (last.sampling.method, last.model.noise) == ("direct", "slow") and last.diagnostics.converged
    assert np.array_equal(last.g, identify(record, quantizer).g)
    assert "has not finished" in first.diagnostics.verdict
    finished = list(resume(first, first.diagnostics.suggested_sweeps))[-1].fit
    assert finished.diagnostics.converged and abs(finished.gain - last.gain) < np.ptp(last.gain_band()) / 8


def test_collapsed_weights_and_two_modes_are_admitted(monkeypatch):
    record, model = record_of(Uniform(1.0)), Model(n=8, start="rest", noise="slow")
    good = identify(record, Uniform(1.0), model, DIRECT)
    split = Diagnostics(good.draws, DIRECT, DIRECT.sweeps, replace(good.chains.check, rival_share=0.3))
    assert good.diagnostics.converged and not split.converged and "two explanations" in split.verdict
    monkeypatch.setattr(integration, "WIDENING", 8.0)  # nearly every node misses the posterior
    monkeypatch.setattr(method, "MOST_BATCHES", 1)
    fit = identify(record, Uniform(1.0), model, DIRECT)
    assert "not-converged" in codes(fit) and "collapsed" in fit.diagnostics.verdict


@pytest.mark.parametrize(("levels", "cold"), [(3, False), (8, False), (8, True)])
def test_step_tests_need_nothing_but_the_record_and_the_quantizer(levels, cold):
    errors = []
    for seed in range(500, 504):
        record, quantizer, truth = step_test(seed, levels, cold)
        fit = identify(record, quantizer, sampling=Sampling(sweeps=500, burn_in=0))
        assert fit.sampling.method == "direct" and len(fit.problem.samples) == len(record)
        errors.append((fit.gain - truth.gain) / fit.draws["g"].sum(axis=2).std())
        assert np.ptp(fit.gain_band()) < abs(truth.gain)
    assert np.sum(np.square(errors)) < stats.chi2.ppf(0.999, len(errors))

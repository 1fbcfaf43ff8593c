"""The full method against the truth that it was simulated from, and against quadrature."""

import numpy as np
import pytest
from scipy import linalg, special, stats

from qsid_core import Binary, Model, Record, Sampling, Thresholds, Uniform, identify
from qsid_core.data.simulation import Experiment, paper_run
from qsid_core.inference.kernel_alone.likelihood import Likelihood
from qsid_core.inference.kernel_alone.map_estimator import posterior_mode
from qsid_core.inference.kernel_alone.prior import LOG_SNR_PRIOR, SNRS, Prior
from qsid_core.inference.kernel_alone.propagation import approximate
from qsid_core.model.choices import build_problem
from qsid_core.model.kernels import KERNELS, Shape, decays
from qsid_core.numerics.normal import log_mass, total_log_cdf
from qsid_core.results.identification import resume
from qsid_core.studies.monte_carlo import PAPER_MODEL
from tests.support import codes, errors_from, quick, respond

RNG = np.random.default_rng(2)
U = RNG.standard_normal(50)
SENSOR = Thresholds([-0.5, 1.0], [0, 1, 2])
RECORD = Record(U, SENSOR.quantize(0.2 + respond([1.0], U) + 0.5 * RNG.standard_normal(50)))


def test_the_normal_tables_match_scipy(rng):
    x = np.append(rng.uniform(-12, 12, 50_000), [-300, -10, 8.5, 1e9])
    assert np.abs(total_log_cdf(x[:, None]) - special.log_ndtr(x)).max() < 3e-8
    low, high = np.array([[-1, 2], [40, 41], [-np.inf, -50], [3, 3.0001], [45, np.inf]]).T
    inside = np.array([0, 40, -50, 3, 45])
    expected = stats.norm.logpdf(inside) - stats.truncnorm.logpdf(inside, low, high)
    assert log_mass(low, high) == pytest.approx(expected)


def test_the_gradient_matches_differences():
    problem = build_problem(RECORD, SENSOR, Model(n=2, start="rest"))
    likelihood, x = Likelihood(problem, Prior(problem)), np.array([[2.0, 0.3, -1.0, 1.7]])
    differences = (likelihood(x + 1e-3 * np.eye(4)) - likelihood(x - 1e-3 * np.eye(4))) / 2e-3
    assert likelihood.with_gradient(x)[1][0] == pytest.approx(differences, abs=0.01)


def test_the_posterior_with_an_offset_matches_quadrature():
    fit = identify(RECORD, SENSOR, Model(n=1, start="rest", noise="white"), Sampling(sweeps=6000))
    prior, before = Prior(fit.problem), np.append(0, U[:-1])
    axes = np.linspace(0.3, 2.2, 45), np.linspace(-0.5, 0.9, 45), np.geomspace(0.08, 1.0, 45)
    g, offset, sigma = (axis.reshape(-1, 1) for axis in np.meshgrid(*axes))
    ends = np.array([-np.inf, -0.5, 1.0, np.inf])[[RECORD.y.astype(int), RECORD.y.astype(int) + 1]]
    low, high = ((end - offset - g * before) / sigma for end in ends)
    weights = np.prod(special.ndtr(high) - special.ndtr(low), axis=1)
    weights *= stats.norm.pdf(g, 0, sigma * np.sqrt(SNRS / before.var())) @ np.exp(LOG_SNR_PRIOR)
    # The offset's prior is flat in offset / sigma.
    weights *= stats.norm.pdf(-np.log(sigma[:, 0]), prior.tau_centre, 2) / sigma[:, 0]
    draws = fit.draws["g"][..., 0], fit.draws["offset"], np.sqrt(fit.draws["sigma2"])
    for values, grid in zip(draws, (g, offset, sigma), strict=True):
        for power in (1, 2):
            assert errors_from(values**power, np.average(grid[:, 0] ** power, weights=weights)) < 4


@pytest.mark.parametrize("noise", ["white", "ar1"])
def test_units_rescale_the_answer_and_change_nothing_else(noise):
    data, _ = paper_run("ceil", 1)

    def fit(u_unit, z_unit):
        sensor = Uniform(z_unit)
        record = Record(u_unit * data.record.u, sensor.quantize(z_unit * data.z))
        return identify(record, sensor, Model(n=30, noise=noise), quick("full"))

    plain, scaled = fit(1.0, 1.0), fit(2.0**-20, 2.0**30)
    first, second = (approximate(each.problem, Prior(each.problem)) for each in (plain, scaled))
    assert (first.kernel_index, first.snr) == (second.kernel_index, pytest.approx(second.snr, rel=1e-6))
    assert second.mean[:30] / second.mean[-1] / 2.0**50 == pytest.approx(
        first.mean[:30] / first.mean[-1], abs=1e-6
    )
    # A last bit can send the chains along other paths, so the draws agree only to Monte Carlo error.
    ours, theirs = plain.diagnostics, scaled.diagnostics
    for name, error in zip(ours.names, ours.mcse, strict=True):
        unit = {"sigma2": 2.0**60, "offset": 2.0**30, "lambda": 2.0**100}.get(
            name, 2.0**50 if name[0] == "g" else 1
        )
        assert theirs.series[name].mean() / unit == pytest.approx(
            ours.series[name].mean(), abs=4 * 2**0.5 * error
        )


@pytest.mark.parametrize("method", ["full", "paper"])
@pytest.mark.parametrize("kernel", ["tc", "dc", "ss"])
def test_each_kernel_fits_and_holds_a_given_beta(kernel, method):
    data, sensor = paper_run("ceil", 2)
    fit = identify(data.record, sensor, Model(n=40, kernel=kernel, beta=0.9, offset=0.0), quick(method))
    assert np.linalg.norm(fit.g - data.response[1:41]) < 0.2 * np.linalg.norm(data.response)
    assert np.all(fit.draws["beta"] == 0.9) and fit.model.kernel == kernel


@pytest.mark.parametrize("n", [5, 1000])
def test_the_decays_span_one_lag_to_the_whole_response(n):
    assert decays(n)[0] < 0.05 and decays(n)[-1] ** n > 0.7


def test_a_plain_delay_gets_uncorrelated_lags(rng):
    u = rng.standard_normal(400)
    record = Record(u, Uniform(1.0).quantize(2 * respond(np.eye(30)[17], u) + rng.normal(0, 0.3, 400)))
    fit = identify(record, Uniform(1.0), Model(n=30))
    assert fit.lags[np.argmax(fit.g)] == 18 and np.abs(fit.g - 2 * np.eye(30)[17]).max() < 0.1
    assert abs(np.median(fit.draws["rho"])) <= 0.3


@pytest.mark.parametrize(("method", "noise"), [("paper", None), ("full", "white"), ("full", "ar1")])
def test_continued_chains_equal_one_longer_run(method, noise):
    arguments = RECORD, SENSOR, Model(n=3, noise=noise)
    short = identify(*arguments, quick(method, sweeps=317))
    for _ in range(2):
        longer = list(resume(short, 600))[-1].fit
        assert longer.draws["g"] == pytest.approx(identify(*arguments, quick(method)).draws["g"], abs=1e-9)


@pytest.mark.parametrize(("samples", "snr", "above"), [(100, 10, None), (500, 1e30, None), (500, 10, 0.02)])
def test_hard_binary_data_warn_of_separation_and_hold_the_truth_in_their_bands(samples, snr, above):
    experiment = Experiment(samples=samples, snr=snr, seed=1)
    sensor = Binary(np.quantile(experiment.run(Binary()).z, 1 - above) if above else 1.0)
    data = experiment.run(sensor)
    fit = identify(data.record, sensor, PAPER_MODEL, Sampling(sweeps=1500, burn_in=500))
    # A calibrated posterior is this far out at any of 50 lags about once in 300 records.
    errors = (fit.g - data.response[1:51]) / fit.draws["g"].std(axis=(0, 1))
    assert np.abs(errors).max() < 4 and "separation" in codes(fit)


def test_map_is_the_mode():
    problem = build_problem(RECORD, SENSOR, Model(n=2, offset=0.0, start="rest"))
    factor, rows = 0.3 * Shape("tc", 0.6).factor(2), linalg.toeplitz(np.append(0, U[:-1]), [0, 0])
    points = np.stack(np.meshgrid(*[np.linspace(-0.5, 1.5, 401)] * 2), axis=-1).reshape(-1, 2)
    low, high = ((end - points @ rows.T) / 0.5 for end in (problem.bounds.low, problem.bounds.high))
    density = np.prod(special.ndtr(high) - special.ndtr(low), axis=1)
    density *= stats.multivariate_normal.pdf(points, cov=factor @ factor.T)
    assert posterior_mode(problem, factor, 0.5) == pytest.approx(points[np.argmax(density)], abs=0.005)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(
    ("lags", "beta", "rho"),
    [
        (np.array([1, 2, 3.5, 4, 9]), 0.8, 0.6),
        *((np.arange(1.0, 41), beta, -0.5) for beta in (0.05, 0.8, 0.999)),
    ],
)
def test_every_kernel_has_a_factor_of_its_formula(kernel, lags, beta, rho):
    i, j = np.meshgrid(lags, lags)
    formulas = {
        "tc": beta ** np.maximum(i, j),
        "dc": beta ** ((i + j) / 2) * rho ** np.abs(i - j),
        "ss": beta ** (i + j + np.maximum(i, j)) / 2 - beta ** (3 * np.maximum(i, j)) / 6,
    }
    factor = Shape(kernel, beta, rho).factor_at(lags)
    assert factor @ factor.T == pytest.approx(formulas[kernel], rel=1e-8, abs=1e-60)
    stated, variances = KERNELS[kernel], np.diag(formulas[kernel])
    assert variances[1] / variances[0] == pytest.approx(beta**stated.decay_power)
    assert stated.has_rho != np.array_equal(factor, Shape(kernel, beta, 0.1).factor_at(lags))

"""On a finely measured record the model is Gaussian, so the poles' posterior has a closed form."""

import numpy as np
import pytest
from scipy import signal, stats

from qsid_core import Fine, Model, Record
from qsid_core.inference.ep.pole_posterior import PolePosterior
from qsid_core.inference.ep.propagation import first_sites, propagate
from qsid_core.inference.ep.search import initial_solution
from qsid_core.model.cells import Grid, PoleResponse
from qsid_core.model.latent import GAIN_SIZE, LatentModel
from qsid_core.model.observations import Observations
from qsid_core.model.poles import Poles
from qsid_core.model.problem import Problem
from qsid_core.model.regressors import Lags
from tests.support import respond

ROWS = 80
# (lag, damping, dead time): the truth; then slower, ringing, critically damped and late.
TRUTH = (6.0, 1.5, 1.5)
POLES = [TRUTH, (15.0, 3.0, 0.25), (1.0, 0.2, 0.5), (6.0, 1.0, 2.0), (4.0, 1.5, 5.75)]
FINER = 4  # SciPy's steps to a row, so that each dead time is a whole number of them


def output(u, lag, damping, delay):
    """From rest, by SciPy."""
    system = [1.0], [(lag / (2 * damping)) ** 2, lag, 1.0]
    steps = signal.step(system, T=np.arange(FINER * ROWS) / FINER)[1]
    return respond(np.diff(np.append(np.zeros(round(FINER * delay)), steps)[::FINER]), u)


@pytest.mark.parametrize("noise", ["white", "slow"])
def test_the_poles_log_posterior_is_the_gaussian_closed_form(noise):
    rng = np.random.default_rng(0)
    u = np.repeat(rng.standard_normal(ROWS // 8), 8)
    y = 3 + 2 * output(u, *TRUTH) + 0.2 * rng.standard_normal(ROWS)
    response = PoleResponse(Lags(10), "rest", grid=Grid(ROWS - 1.0, detailed=ROWS))  # a cell for each row
    problem = Problem.of(Observations.of(Record(u, y), Fine(), Model(noise=noise)), response)
    model = LatentModel.of(problem)
    at = initial_solution(model).at
    solution = propagate(model, at, first_sites(model, at.theta), tolerance=1e-9)
    at, prior = solution.at, model.pole_prior
    coordinates = prior.coordinates(Poles(*np.transpose(POLES)))[:, None]
    found = PolePosterior.of(model, at, solution.quadratic).factors(coordinates).log_posterior

    # All but the poles, in units of the spread: the kernel, the offset and the noise.
    others = model.X.values @ model.gaussian_root(at.kernel_indices, at.log_scales).L
    settings, apart = model.noise.report(at.theta, 1.0), np.abs(np.arange(ROWS)[:, None] - np.arange(ROWS))
    covariance = others @ others.T + settings["sigma2"] * np.eye(ROWS)
    covariance += settings.get("slow_variance", 0.0) * settings.get("phi", 0.0) ** apart
    wanted = []
    for poles, place in zip(POLES, coordinates, strict=True):
        column = GAIN_SIZE * stats.zscore(output(u, *poles))
        likelihood = stats.multivariate_normal(cov=covariance + np.outer(column, column))
        wanted.append(likelihood.logpdf(stats.zscore(y)) + stats.norm.logpdf(place).sum())
    assert np.ptp(wanted) > 10
    assert found - found[0] == pytest.approx(np.array(wanted) - wanted[0], abs=0.01)

import numpy as np
import pytest
from scipy import optimize, stats

from qsid_core.model.regression import Regression
from qsid_core.results.baselines import fit_score


def test_ls_and_ss_ml_match_their_dense_formulas():
    rng = np.random.default_rng(0)
    U, lag = rng.standard_normal((60, 10)), np.arange(1, 11)
    z = U @ (2 * 0.6**lag) + 0.5 * rng.standard_normal(60)
    regression = Regression.of(U, z, np.zeros((60, 0)))
    g, (squares,), *_ = np.linalg.lstsq(U, z)
    assert regression.least_squares() == pytest.approx(g)

    def covariances(point):
        K = np.exp(point[0]) * point[1] ** np.maximum.outer(lag, lag)
        return K, U @ K @ U.T + squares / 50 * np.eye(60)

    best = optimize.minimize(
        lambda point: -stats.multivariate_normal.logpdf(z, cov=covariances(point)[1]),
        [0.0, 0.5],
        bounds=[(-5, 5), (0.05, 0.99)],
    )
    K, total = covariances(best.x)
    estimate = regression.ss_ml()
    assert estimate.shape.beta == pytest.approx(best.x[1], abs=0.01)
    assert estimate.g == pytest.approx(K @ U.T @ np.linalg.solve(total, z), abs=2e-3)


def test_fit_score():
    truth = np.array([3.0, 1.0])
    assert [fit_score(truth, np.array(g)) for g in ([3, 1], [2, 2], [2.5, 1.5])] == pytest.approx([1, 0, 0.5])

"""The O(N) algebra of a Markov path, against dense matrices."""

import numpy as np
import pytest

from qsid_core.model.noise import Slow
from qsid_core.numerics.markov import MarkovPath, Tridiagonal

RNG = np.random.default_rng(0)
CLOCK = np.cumsum(RNG.choice([0.3, 1.0, 1.0, 17.0], 40))
COVARIANCE = 2.0 * np.exp(-np.abs(CLOCK[:, None] - CLOCK) / 9.0)
PATH = MarkovPath.stationary(np.diff(CLOCK), 9.0, 2.0)


def test_the_precision_inverts_the_covariance_in_irregular_time():
    assert PATH.times_precision(COVARIANCE) == pytest.approx(np.eye(40), abs=1e-10)


def test_the_inverse_and_the_determinant(rng):
    q = rng.exponential(size=40)
    T, dense = (
        Tridiagonal(PATH.matrix.diagonal + q, PATH.matrix.off_diagonal),
        np.linalg.inv(COVARIANCE) + np.diag(q),
    )
    inverse, root = np.linalg.inv(dense), T.colour(np.eye(40))
    assert T.inverse_diagonal == pytest.approx(np.diag(inverse))
    assert T.inverse_off_diagonal == pytest.approx(np.diag(inverse, 1))
    assert root @ root.T == pytest.approx(inverse, abs=1e-12)
    assert T.log_determinant == pytest.approx(np.linalg.slogdet(dense)[1])


def test_slow_noise_is_simulated_and_whitened_with_its_own_covariance(rng):
    noise, draw = Slow(CLOCK), {"sigma2": 0.5, "phi": np.exp(-1 / 9.0), "slow_variance": 2.0}
    covariance = COVARIANCE + 0.5 * np.eye(40)
    white = noise.whiten(np.linalg.cholesky(covariance), draw)
    assert white @ white.T == pytest.approx(np.eye(40), abs=1e-10)
    paths = np.array([noise.simulate(draw, rng) for _ in range(4000)])
    assert np.abs(np.cov(paths.T) - covariance).max() < 4.5 * 2.5 * np.sqrt(2 / 4000)

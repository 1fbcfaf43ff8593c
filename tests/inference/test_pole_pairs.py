"""The short cuts for several inputs and pairs of poles, against the whole posterior and its differences."""

import numpy as np
import pytest

from qsid_core import Fine, Model, Record
from qsid_core.inference.ep.kernel_settings import kernel_likelihoods
from qsid_core.inference.ep.pole_posterior import OnePair, PolePosterior
from qsid_core.inference.ep.search import initial_solution
from qsid_core.model.cells import Grid, PoleResponse, Start
from qsid_core.model.latent import LatentModel
from qsid_core.model.observations import Observations
from qsid_core.model.problem import Problem
from qsid_core.model.regressors import Lags
from tests.support import respond

ROWS, PAIRS = 120, 4


@pytest.fixture(scope="module")
def whole():
    """Two inputs with two pairs and feedthrough each, and a start, which depends on all four pairs."""
    rng = np.random.default_rng(0)
    u = np.repeat(rng.standard_normal((ROWS // 4, 2)), 4, axis=0)
    lags = np.arange(30)
    y = respond(0.8**lags, u[:, 0]) - respond(0.5**lags, u[:, 1]) + 0.3 * rng.standard_normal(ROWS)
    grid = Grid(ROWS - 1.0)
    terms = [PoleResponse(Lags(10, 1.0, 0), "unknown", input=at, grid=grid, pairs=2) for at in (0, 1)]
    model = LatentModel.of(
        Problem.of(Observations.of(Record(u, y), Fine(), Model(noise="white")), *terms, Start(grid=grid))
    )
    solution = initial_solution(model, survey=False)
    return PolePosterior.of(model, solution.at, solution.quadratic)


def some_poles(*shape):
    return np.random.default_rng(shape).uniform([-1.5, -1.5, 0.1], [1, 1, 1], (*shape, 3))


def test_the_gradient_is_the_log_posteriors(whole):
    at, steps = some_poles(PAIRS), 1e-5 * np.eye(3 * PAIRS).reshape(-1, PAIRS, 3)
    above, below = (whole.factors(at + sign * steps).log_posterior for sign in (1, -1))
    assert whole.linearised(at[None])[0][0] == pytest.approx((above - below) / 2e-5, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("pair", range(PAIRS))
def test_one_pair_has_the_whole_posterior_with_the_others_held(whole, pair):
    held, own = some_poles(PAIRS), some_poles(6, 1)
    one, together = OnePair.within(whole, held, pair, freedom=0), np.repeat(held[None], 6, axis=0)
    together[:, [pair]] = own
    wanted = whole.factors(together).log_posterior
    assert np.ptp(wanted) > 1 and np.ptp(one.factors(own).log_posterior - wanted) < 1e-6
    (gradient, curvature), part = whole.linearised(together), slice(3 * pair, 3 * pair + 3)
    assert one.linearised(own)[0] == pytest.approx(gradient[:, part], rel=1e-4, abs=1e-4)
    assert one.linearised(own)[1] == pytest.approx(curvature[:, part, part], rel=1e-4, abs=1e-4)


def test_the_root_moves_the_weights_as_the_poles_do(whole):
    model, rng = whole.model, np.random.default_rng(1)
    at = initial_solution(model, survey=False).at._replace(poles=some_poles(PAIRS))
    root, step = model.root(at), 1e-5 * rng.standard_normal(3 * PAIRS)
    moved = at.poles + (model.pole_prior.root @ step).reshape(-1, 3)
    wanted = (model.pole_columns(moved) - model.pole_columns(at.poles)) @ at.factors
    assert np.linalg.norm(root.L[:, root.factors.stop :] @ step - wanted) < 1e-3 * np.linalg.norm(wanted)


def test_each_kernels_likelihood_has_all_else_integrated_out():
    rng = np.random.default_rng(2)
    u = rng.standard_normal((ROWS, 3))
    y = respond(0.7 ** np.arange(20), u.sum(axis=1)) + 0.3 * rng.standard_normal(ROWS)
    terms = [PoleResponse(Lags(10), "rest", input=at, grid=Grid(ROWS - 1.0)) for at in range(3)]
    model = LatentModel.of(Problem.of(Observations.of(Record(u, y), Fine(), Model(noise="slow")), *terms))
    solution = initial_solution(model, survey=False)
    at, (A, h) = solution.at._replace(log_scales=np.array([-1.0, -2.0, 0.0])), solution.quadratic
    root = model.root(at)
    factors = [root.L[block, columns] for block, columns in zip(model.blocks, root.kernels, strict=True)]
    found = list(kernel_likelihoods(model, at, solution.quadratic, factors))
    for block, columns, likelihood in zip(model.blocks, root.kernels, found, strict=True):
        L, centre = np.delete(root.L, columns, axis=1), np.delete(root.centre, columns)
        left = np.linalg.inv(np.eye(len(A)) + A @ L @ L.T)
        assert pytest.approx((left @ A)[block, block], rel=1e-3, abs=1e-2) == likelihood.A
        assert likelihood.h == pytest.approx((left @ (h - A @ L @ centre))[block], rel=1e-3, abs=1e-2)

"""The library's contract."""

import pickle

import numpy as np
import pytest

from qsid_core import Binary, Ceil, InputError, Model, Record, Sampling, Thresholds, Uniform, identify, sample
from qsid_core.data.simulation import paper_run
from qsid_core.inference.set_up import set_up
from qsid_core.inference.settings import METHODS
from qsid_core.studies.monte_carlo import PAPER_MODEL
from tests.support import codes, quick, respond

RNG = np.random.default_rng(0)
G = np.array([0.0, 0.0, 2.0, 1.0, 0.5, 0.25, 0.1, 0.0])
U = RNG.standard_normal(400)
Z = respond(G, U) + 0.3 * RNG.standard_normal(400)
MODEL = Model(n=8, offset=0.0, start="rest")
each_method = pytest.mark.parametrize("method", METHODS)


def assert_recovers(fit, g):
    assert np.all(np.abs(fit.g - g) < 4 * fit.draws["g"].std(axis=(0, 1)))
    assert np.linalg.norm(fit.g - g) < 0.2 * np.linalg.norm(g)


@each_method
@pytest.mark.parametrize(
    "quantizer", [Binary(1.0), Ceil(1.5), Uniform(1.0, low=-2, high=2), Thresholds([-1, 2], [7, 3, 5])]
)
def test_each_quantizer_recovers_the_response_at_the_right_lag(quantizer, method):
    fit = identify(Record(U, quantizer.quantize(Z)), quantizer, MODEL, quick(method, sweeps=1500))
    assert_recovers(fit, G)
    assert fit.lags[np.argmax(fit.g)] == 3


@each_method
def test_shapes_progress_and_untouched_arguments(method):
    u, y = U.copy(), Ceil().quantize(Z)
    arguments = Record(u, y), Ceil(), MODEL, quick(method)
    steps, fit = list(sample(*arguments)), identify(*arguments)
    assert fit.draws["g"].shape == (2, 400, 8) and fit.draws["sigma2"].shape == (2, 400)
    assert np.all(fit.band(0.95)[0] < fit.band(0.5)[0]) and np.all(fit.g < fit.band(0.95)[1])
    # The direct method reports after its search and after each batch of nodes, and here needs only one.
    assert len(steps) > (1 if method == "direct" else 5) and steps[-1].done == steps[-1].total == 600
    assert np.array_equal(steps[-1].fit.draws["g"], fit.draws["g"])
    assert not np.array_equal(identify(*arguments[:3], quick(method, seed=1)).g, fit.g)
    assert np.array_equal(pickle.loads(pickle.dumps(fit)).g, fit.g)  # as worker processes return it
    assert np.array_equal(u, U) and u.flags.writeable and np.array_equal(y, Ceil().quantize(Z))


@pytest.mark.parametrize("levels", [(0, 1), (False, True), ("off", "ON"), (3.3, 5.0)])
def test_any_two_values_are_binary(levels):
    def estimate(low, high):
        return identify(Record(U, np.where(Z >= 1, high, low)), Binary(1.0), MODEL, quick("paper")).g

    assert np.array_equal(estimate(*levels), estimate(-1, 1))


@each_method
@pytest.mark.parametrize("start", ["rest", "steady", "unknown"])
def test_the_start_and_offset_are_found(start, method):
    past = {"rest": np.zeros(8), "steady": np.full(8, U[0] + 5), "unknown": 5 + 3 * (-1.0) ** np.arange(8)}
    z = 100 + respond(G, np.append(past[start], U + 5))[8:] + Z - respond(G, U)
    fit = identify(Record(U + 5, Uniform(0.5).quantize(z)), Uniform(0.5), Model(n=8), quick(method))
    assert fit.model.start == start and "start" in [choice.name for choice in fit.choices]
    assert_recovers(fit, G)
    assert abs(fit.draws["offset"].mean() - 100) < 4 * fit.draws["offset"].std()


@each_method
@pytest.mark.parametrize(("threshold", "offset"), [(0.0, 0.0), (1.0, None)])
def test_one_threshold_at_the_offset_has_no_scale(threshold, offset, method):
    record = Record(U, Binary(threshold).quantize(Z))
    fit = identify(record, Binary(threshold), Model(n=8, offset=offset), quick(method))
    assert "scale-unidentified" in codes(fit)
    assert np.corrcoef(fit.g, G)[0, 1] > 0.95


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Sampling(sweeps=100, burn_in=100), "Lower the burn-in"),
        (lambda: Sampling(chains=1.5), "whole number"),
        (lambda: Sampling(method="best"), "one of full, paper"),
        (lambda: Model(beta=1.0), "between 0 and 1"),
        (lambda: Model(beta=0.0), "between 0 and 1"),
        (lambda: identify(Record(U, np.ones(400)), Ceil()), "output never changes"),
        (lambda: identify(Record(np.zeros(400), Z > 1), Binary()), "input is constant"),
        (lambda: identify(Record(np.ones(400), Z > 1), Binary()), "input is constant.*--start rest"),
        (lambda: Record(U[:5], Z[:5]), "Too few rows"),
        (lambda: Record(U, Z[:-1]), "same length"),
        (lambda: Record(np.where(np.arange(400) == 6, np.nan, U), Z), "row 7 is missing"),
        (lambda: Record(U, Z, -np.arange(400)), "does not increase in row 2"),
        (lambda: identify(Record(U[:30], Z[:30] > 1), Binary(), Model(n=50)), "Too few rows"),
        (lambda: identify(Record(U, Z > 1), Binary(), Model(lag_step=1e-5)), "record's time unit"),
        (lambda: identify(Record(U, Z), Ceil()), "row 1 is"),
        (lambda: identify(Record(U, Z), "binary"), "Expected a Quantizer"),
    ],
)
def test_bad_input_names_its_cause(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


def test_a_busy_comparator_under_white_noise_is_not_given_slow_chains():
    """A second mode, in which a disturbance acts as an offset, once cost a sixth of these runs minutes."""
    runs = [paper_run("binary", seed) for seed in range(1000, 1020)]
    problems = [
        set_up([data.record], sensor, PAPER_MODEL, Sampling(method="full"))[0].problems[0]
        for data, sensor in runs
    ]
    assert sum(problem.noise.correlated for problem in problems) <= 1

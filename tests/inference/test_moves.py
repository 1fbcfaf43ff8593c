"""Each move alone: started from exact posterior draws, it must move them and keep their distribution."""

from functools import partial

import numpy as np
import pytest
from scipy import stats

from qsid_core import Model, Record, Thresholds
from qsid_core.inference.kernel_alone import gibbs, hamiltonian, rescale
from qsid_core.inference.kernel_alone.correlated_noise import CorrelatedNoiseMoves
from qsid_core.inference.kernel_alone.gaussian import Mixture
from qsid_core.inference.kernel_alone.independence import IndependenceMove
from qsid_core.inference.kernel_alone.prior import LOG_SNR_PRIOR, SNRS, FullState, Prior
from qsid_core.inference.kernel_alone.propagation import approximate
from qsid_core.inference.kernel_alone.target import Target
from qsid_core.inference.kernel_alone.white_noise import WhiteNoiseMoves
from qsid_core.model.choices import build_problem
from tests.inference.calibration import accept_everything

U = np.array([1.2, 0.9, -0.4, 0.1, -1.5, 0.3, -0.8, 1.0, 1.6, 0.7, -0.6, 0.0])
Y = np.array([1, 2, 2, 1, np.nan, 0, 1, 1, 2, 2, np.nan, 1])
SENSOR = Thresholds([-1.0, 0.5], [0, 1, 2])
CHAINS = 1500


def exact(noise):
    """Posterior draws and their z, by keeping the prior's draws that reproduce the record."""
    rng = np.random.default_rng(0)
    problem = build_problem(Record(U, Y), SENSOR, Model(n=2, offset=0.0, start="rest", noise=noise))
    prior, kept, count = Prior(problem), [], 200_000
    factors = np.array([prior.factor(shape) for shape in range(len(prior.family))])
    while sum(len(part[0]) for part in kept) < CHAINS:
        shape = rng.integers(len(factors), size=count)
        snr = rng.choice(len(SNRS), count, p=np.exp(LOG_SNR_PRIOR) / np.exp(LOG_SNR_PRIOR).sum())
        w = np.sqrt(SNRS[snr, None]) * rng.standard_normal((count, 2))
        theta, tau = np.einsum("cij,cj->ci", factors[shape], w), rng.lognormal(prior.tau_centre, 2, count)
        phi = np.sin(rng.uniform(-1, 1, count) * np.arcsin(gibbs.LARGEST_PHI)) * (noise == "ar1")
        v = rng.standard_normal((len(U), count))
        v[0] /= np.sqrt(1 - phi**2)
        for t in range(1, len(U)):
            v[t] += phi * v[t - 1]
        z = (theta @ problem.U.T + v[problem.samples].T) / tau[:, None]
        match = np.all((problem.bounds.low < z) & (z <= problem.bounds.high), axis=1)
        kept.append([part[match] for part in (np.column_stack([theta, tau]), w, shape, snr, phi, z)])
    *state, z = (np.concatenate(parts)[:CHAINS] for parts in zip(*kept, strict=True))
    found = approximate(problem, prior)
    return problem, Mixture(found.gaussian, [found.kernel_index]), FullState(*state), z


@pytest.fixture(scope="module")
def white():
    problem, mixture, state, _ = exact("white")
    return WhiteNoiseMoves(problem, mixture, state, 0)


def drift(before, after):
    """The largest change of a mean, in standard errors. The chains are independent."""

    def features(state):
        columns = np.column_stack([state.x, state.coefficients, state.w, *state[2:]])
        columns = np.column_stack([columns, np.sum(state.w**2, axis=1) / SNRS[state.snr_index]])
        return columns.astype(np.float32)  # or ranks would pick up the last bit of what a move leaves alone

    ranks = stats.rankdata(np.vstack([features(before), features(after)]), axis=0) / (2 * CHAINS) - 0.5
    old, new = np.split(np.hstack([ranks, ranks**2]), 2)
    assert np.mean(np.any(before.x != after.x, axis=1)) > 0.5
    return np.max(np.abs((new - old).mean(axis=0)) / ((new - old).std(axis=0) / np.sqrt(CHAINS) + 1e-12))


def target_of(moves):
    return Target(moves.independence.likelihood, moves.independence.mixture.gaussian, 0.4)


def independence(moves, rng):
    path, _ = moves.independence.walk(moves.state, moves.independence.propose(CHAINS, rng))
    return path


MOVES = {
    "independence": independence,
    "rescale": lambda moves, rng: rescale.step(moves.state, target_of(moves), rng)[0],
    "hamiltonian": lambda moves, rng: hamiltonian.step(moves.state, target_of(moves), rng)[0],
    "gibbs, any kernel": lambda moves, rng: moves.gibbs.sweep(
        moves.state, moves.output(rng), [partial(gibbs.propose_any, moves.independence.mixture)], rng
    ),
    "gibbs, near kernel": lambda moves, rng: moves.gibbs.sweep(
        moves.state, moves.output(rng), [partial(gibbs.propose_near, moves.gibbs.prior.family.grid)] * 2, rng
    ),
}


def drift_under(move, moves, monkeypatch):
    start, rng = moves.state, np.random.default_rng(1)
    for _ in range(8):
        monkeypatch.setattr(moves, "state", move(moves, rng))
    return drift(start, moves.state)


@pytest.mark.parametrize("name", MOVES)
def test_a_move_keeps_the_posterior(name, white, monkeypatch):
    assert drift_under(MOVES[name], white, monkeypatch) < 4


def test_the_independence_move_without_its_correction_does_not(white, monkeypatch):
    monkeypatch.setattr(IndependenceMove, "log_weights", accept_everything)
    assert drift_under(independence, white, monkeypatch) > 6


def test_the_sweep_under_ar1_noise_with_gaps_keeps_the_posterior():
    problem, mixture, state, z = exact("ar1")
    rng = np.random.default_rng(1)
    moves = CorrelatedNoiseMoves(problem, mixture, state, 0, rng)
    moves.z, moves.step_size = z, 1.0
    for _ in range(15):
        moves.step(1, rng)
    assert drift(state, moves.state) < 4 and np.mean(moves.state.phi != state.phi) > 0.7

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from qsid_core import Binary, Model, Record, Sampling, identify
from qsid_core.data.simulation import paper_run
from qsid_core.results.convergence import Diagnostics
from qsid_core.results.diagnostics.levels import level_counts
from qsid_core.results.identification import resume
from qsid_core.results.run_length import run_length
from qsid_core.studies.monte_carlo import PAPER_MODEL
from tests.support import codes, quick


def judged(g, method="full", **others):
    rng = np.random.default_rng(1)
    draws = {"g": g[..., None], "sigma2": rng.gamma(50, size=g.shape), "lambda": rng.gamma(50, size=g.shape)}
    return Diagnostics(draws | others, Sampling(method=method, chains=len(g)), 1000 + g.shape[1])


@pytest.mark.parametrize("unit", [1.0, 1e-20])
def test_ess_and_monte_carlo_error_match_an_ar1_chains_closed_forms(unit, rng):
    found = judged(unit * signal.lfilter([1], [1, -0.5], rng.standard_normal((4, 10_000))))
    assert found.ess_bulk[0] == pytest.approx(40_000 / 3, rel=0.1)
    assert found.mcse[0] / unit == pytest.approx(2 / np.sqrt(40_000), rel=0.1)
    assert found.converged and found.suggested_sweeps is None


@pytest.mark.parametrize("chains", [1, 4])
def test_stuck_drifting_collapsed_and_short_chains_are_never_passed(chains, rng):
    good = rng.standard_normal((chains, 2000))
    assert judged(good, beta=np.full(good.shape, 0.8)).converged
    stuck = np.vstack([np.zeros(2000), good[1:]])
    sinking = np.exp(good - np.linspace(0, 30, 2000))
    for found in (
        judged(stuck),
        judged(good + np.linspace(0, 1, 2000)),
        judged(good[:, :3]),
        judged(good, "paper", **{"lambda": sinking}),
    ):
        assert not found.converged


def test_run_length_matches_a_two_state_chains_closed_form(rng):
    states = np.cumsum(rng.random((4, 50_000)) < 0.05, axis=1) % 2
    found = run_length(states + rng.random(states.shape) * 1e-9 * states, 0.45)
    # With both switching rates p, the mean's variance is (1 - p) / 4p per draw, and memory fades as 1 - 2p.
    assert found.draws == pytest.approx(0.95 / 0.2 * (1.96 / 0.025) ** 2, rel=0.05)
    assert found.burn_in == pytest.approx(np.log(0.002) / np.log(0.9), rel=0.05)
    assert run_length(rng.random((4, 5000)), 0.25).draws == pytest.approx(3 / 16 * 6147, rel=0.06)
    assert run_length(np.arange(8000.0).reshape(4, -1), 0.5) is None


def test_the_verdicts_advice_works():
    data, sensor = paper_run("binary", 3)
    fit = identify(data.record, sensor, replace(PAPER_MODEL, n=30), Sampling(method="paper", sweeps=1500))
    assert f"Run about {fit.diagnostics.suggested_sweeps:,} sweeps" in fit.warnings[0].message
    assert list(resume(fit, fit.diagnostics.suggested_sweeps))[-1].fit.diagnostics.converged


@pytest.mark.parametrize("method", [pytest.param("full", marks=pytest.mark.slow), "paper"])
def test_separation_is_found_and_one_wrong_sample_ends_it(method, rng):
    u = rng.standard_normal(3000)
    y = np.append(0, u[:-1]) >= 0.5
    model = Model(n=1, offset=0.0, start="rest")
    assert "separation" in codes(identify(Record(u, y), Binary(1.0), model, quick(method)))
    y[1 + np.argmin(np.abs(u - 0.6))] = False
    assert "separation" not in codes(identify(Record(u, y), Binary(1.0), model, quick(method)))


def test_a_threshold_near_the_offset_warns_of_the_scale():
    data, _ = paper_run("binary", 0)
    fit = identify(Record(data.record.u, data.z >= 0.02), Binary(0.02), PAPER_MODEL)
    assert "scale-unidentified" in codes(fit)


@pytest.mark.parametrize("name", ["binary", "ceil"])
def test_the_right_model_predicts_the_level_counts(name):
    data, sensor = paper_run(name, 0)
    counts = level_counts(identify(data.record, sensor, PAPER_MODEL))
    assert counts.observed.tolist() == np.unique(data.record.y, return_counts=True)[1].tolist()
    assert np.mean((counts.low <= counts.observed) & (counts.observed <= counts.high)) > 0.85

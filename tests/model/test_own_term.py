"""A term that QSID does not have, added in this one file."""

import numpy as np
import pytest

from qsid_core import Model, Record, Uniform, identify, load_project, save_project
from qsid_core.files.outputs.summary import fit_facts
from qsid_core.model import terms
from tests.support import quick, respond


class DailyCycle(terms.Term):
    """A cosine that peaks at noon, with time in hours. Its weight is its amplitude."""

    name = "cycle"

    def columns(self, record, samples):
        return -np.cos(2 * np.pi * record.time[samples, None] / 24)


@pytest.mark.parametrize("method", ["full", "paper"])
def test_a_daily_cycle_is_recovered_predicted_reported_and_saved(method, monkeypatch, tmp_path):
    monkeypatch.setattr(terms, "TRENDS", [*terms.TRENDS, DailyCycle])
    rng, hours = np.random.default_rng(0), np.arange(600) / 4
    u = rng.standard_normal(600)
    signal = 5 + respond([1.0, 0.5], u) - 1.5 * np.cos(2 * np.pi * hours / 24)
    record = Record(u, Uniform(1.0).quantize(signal + 0.3 * rng.standard_normal(600)), hours)
    fit = identify(record, Uniform(1.0), Model(n=4), quick(method))

    # Noise and rounding have a spread of 0.42, so least squares would find the amplitude to 0.42 sqrt(2 / N).
    amplitude = fit.draws["cycle"]
    assert abs(amplitude.mean() - 1.5) < 4 * amplitude.std() < 4 * 1.25 * 0.42 * np.sqrt(2 / 600)
    assert np.std(fit.predict(record) - signal) < 0.1 and "Cycle" in fit_facts(fit)
    save_project(tmp_path / "p.qsid", fit)
    assert np.array_equal(load_project(tmp_path / "p.qsid").draws["cycle"], amplitude)

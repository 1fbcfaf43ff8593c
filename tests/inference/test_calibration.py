import pytest

from qsid_core.inference.kernel_alone.independence import IndependenceMove
from tests.inference.calibration import accept_everything, p_values


@pytest.mark.slow
def test_the_truths_ranks_are_uniform():
    assert min(p_values(150, 300).values()) > 1e-3


@pytest.mark.slow
def test_they_are_not_without_the_metropolis_correction(monkeypatch):
    monkeypatch.setattr(IndependenceMove, "log_weights", accept_everything)
    assert min(p_values(150, 300).values()) < 1e-4

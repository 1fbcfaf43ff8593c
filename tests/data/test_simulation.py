import numpy as np
import pytest

from qsid_core import Ceil, InputError
from qsid_core.data.simulation import INPUTS, NAMED_SYSTEMS, Experiment
from tests.support import respond


@pytest.mark.parametrize("system", ["random", *NAMED_SYSTEMS])
@pytest.mark.parametrize("signal", INPUTS)
def test_z_is_the_response_plus_noise_at_the_stated_snr(system, signal):
    data = Experiment(system=system, input=signal, samples=2000, snr=4.0).run(Ceil(0.1))
    clean = respond(data.response[1:], data.record.u)
    assert data.response[0] == 0 and 2 <= np.linalg.norm(data.response) <= 4
    assert clean.var() / (data.z - clean).var() == pytest.approx(4, rel=4 * np.sqrt(2 / 2000))


def test_a_typed_system_keeps_its_gain():
    data = Experiment(system="typed", numerator=[2], denominator=[1, -0.5]).run(Ceil())
    assert data.response[:4] == pytest.approx([0, 2, 1, 0.5])


@pytest.mark.parametrize(
    ("numerator", "denominator", "cause"),
    [([1], [1, -1], "unstable"), ([1, 0, 0], [1, 0.5], "before its input"), ([0], [1], "not 0")],
)
def test_bad_typed_systems(numerator, denominator, cause):
    with pytest.raises(InputError, match=cause):
        Experiment(system="typed", numerator=numerator, denominator=denominator).run(Ceil())


def test_a_slow_disturbance_adds_its_share_and_changes_nothing_else():
    plain, disturbed = (Experiment(samples=2000, slow=slow).run(Ceil()) for slow in (0.0, 0.2))
    added = disturbed.z - plain.z
    assert added.std() == pytest.approx(0.2 * respond(plain.response[1:], plain.record.u).std())
    # A first-order process with a time constant of 200 samples.
    assert np.diff(added).var() / added.var() < 0.05


@pytest.mark.parametrize("slow", [-0.1, np.nan, "much"])
def test_a_bad_slow_disturbance_is_refused(slow):
    with pytest.raises(InputError, match="slow disturbance"):
        Experiment(slow=slow)


@pytest.mark.parametrize("samples", [10, 1200])
def test_a_step_test_of_the_slow_plant(samples):
    data = Experiment(system="slow plant", input="steps", samples=samples, snr=1e20).run(Ceil(1e-6))
    u = data.record.u
    assert data.response.sum() == pytest.approx(3) and 4 <= np.count_nonzero(np.diff(u)) <= 36
    assert data.z == pytest.approx(20 + np.convolve(u, data.response)[:samples])

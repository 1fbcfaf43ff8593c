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

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qsid_core import Binary, InputError, Model, Record, Sampling, Thresholds, identify
from qsid_core.data.plant_tests import contact_test
from tests.support import respond


def test_a_contact_rises_above_its_threshold_and_falls_below_it():
    z = [0, 1.1, 1.3, 0.9, np.nan, 0.8, 0.7, 1.2, 1.25]
    expected = [0, 0, 1, 1, np.nan, 1, 0, 0, 1]
    np.testing.assert_array_equal(Binary(1.0, (0, 1), hysteresis=0.5).quantize(z), expected)
    with pytest.raises(InputError, match="cannot be -1"):
        Thresholds([0, 1], hysteresis=-1)


@given(st.lists(st.floats(-4, 4), min_size=1, max_size=60), st.floats(0.01, 3), st.integers(0, 60))
def test_levels_are_those_of_separate_relays_and_their_intervals_hold_z(z, width, lost):
    sensor, on, expected = Thresholds([-1, 0.5, 2], [5, 3, 9, 7], hysteresis=width), None, []
    for value in z:
        cuts = np.array(sensor.thresholds)
        on = value > cuts if on is None else (value >= cuts + width / 2) | (on & (value > cuts - width / 2))
        expected.append(sensor.levels[on.sum()])
    y = sensor.quantize(z)
    assert y.tolist() == expected
    y[lost : lost + 2] = np.nan
    low, high = sensor.intervals(y)
    assert np.all((low <= z) & (z <= high))


def test_ignoring_hysteresis_delays_the_response_and_giving_it_does_not():
    rng, g = np.random.default_rng(0), 0.3 * 0.7 ** np.arange(12)
    u, sensor = rng.standard_normal(1500), Binary(0.2, hysteresis=0.6)
    record = Record(u, sensor.quantize(respond(g, u) + 0.1 * rng.standard_normal(1500)))
    model, sampling = Model(n=12, offset=0.0, start="rest", noise="white"), Sampling(method="direct")
    right, wrong = (identify(record, each, model, sampling) for each in (sensor, sensor.memoryless))
    assert np.all(np.abs(right.g - g) < 4 * right.draws["g"].std(axis=(0, 1)))
    assert np.linalg.norm(wrong.g - g) > 3 * np.linalg.norm(right.g - g)


def test_one_contact_with_an_unknown_offset_says_what_to_supply():
    record, contact, *_ = contact_test(500)
    fit = identify(record, contact, sampling=Sampling(sweeps=500, burn_in=0))
    assert "Give the offset" in {each.code: each.message for each in fit.warnings}["scale-unidentified"]

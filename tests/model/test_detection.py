import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qsid_core import Fine, InputError, Record, Uniform, detect_quantizer
from qsid_core.model.detection import find_grid
from qsid_core.model.notation import parse_quantizer
from tests.support import respond

RNG = np.random.default_rng(0)
U = RNG.standard_normal(500)
Z = respond([2.0, 1.0], U) + 0.1 * RNG.standard_normal(500)


@given(st.floats(0.04, 30), st.floats(-500, 500), st.sampled_from([2, 3, 6]), st.floats(2, 40))
def test_levels_are_found_after_a_change_of_units_and_rounding(step, origin, digits, spread):
    y = np.round(origin + step * np.round(Z / Z.std() * spread), digits)
    grid = find_grid(y)
    assert grid.step == pytest.approx(step, rel=0.02)
    low, high = grid.intervals(y)
    assert np.all((low < y) & (y < high))


def test_a_rounded_step_gives_way_to_the_exact_one():
    y = np.round(20 + 0.3223 * np.round(10 * Z), 2)
    assert parse_quantizer("uniform:0.32", y).step == pytest.approx(0.3223, abs=1e-4)


@pytest.mark.parametrize(
    "sensor", [Uniform(0.2), Uniform(0.25, high=2), Uniform(1, low=-3, high=4), Uniform(2, low=-2, high=2)]
)
def test_saturation_is_found_only_where_it_is(sensor):
    assert detect_quantizer(Record(U, sensor.quantize(Z))) == sensor


def test_a_slow_plant_at_rest_is_not_saturated_but_one_that_is_clipped_is(rng):
    u = np.repeat([0, 1, 0, 0.5, 1, 0.2, 0], 200)
    z = respond(0.5 * 0.95 ** np.arange(150), u) + 0.02 * rng.standard_normal(len(u))
    for sensor in Uniform(0.25), Uniform(0.25, high=7):
        assert detect_quantizer(Record(u, sensor.quantize(z))) == sensor


@pytest.mark.parametrize("sensor", [Uniform(1.0), Uniform(1.0, high=7), Uniform(3.0)])
def test_saturation_is_judged_from_all_the_inputs(sensor):
    u = np.column_stack([np.repeat([0, 1, 0, 0.5, 1, 0], 200), np.repeat([1, 0, 0, 1], 300)])
    z = respond(0.5 * 0.95 ** np.arange(150), u[:, 0]) - respond(0.3 * 0.9 ** np.arange(150), u[:, 1] - 1)
    assert detect_quantizer(Record(u, sensor.quantize(z))) == sensor


def test_no_steps_is_fine_and_few_uneven_levels_need_their_thresholds():
    assert detect_quantizer(Record(U, Z)) == Fine()
    for y in Z > 0, np.array([0, 10, 25, 70])[np.searchsorted([-1, 0, 1], Z)]:
        with pytest.raises(InputError, match="cannot be seen in the data"):
            detect_quantizer(Record(U, y))

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qsid_core import Binary, Ceil, InputError, Thresholds, Uniform

values = st.floats(-1e3, 1e3, allow_subnormal=False)
steps = st.floats(1e-3, 1e2)
rising = st.lists(st.integers(-999, 999), min_size=1, max_size=6, unique=True).map(sorted)
quantizers = st.one_of(
    st.builds(Binary, values, st.just((0.0, 5.0))),
    st.builds(Ceil, steps),
    st.builds(Uniform, steps, values),
    st.builds(lambda step, origin: Uniform(step, origin, origin - 3 * step, origin + step), steps, values),
    rising.map(lambda cuts: Thresholds(cuts, range(len(cuts), -1, -1))),
)


@given(quantizers, st.lists(values, min_size=1, max_size=30))
def test_each_z_lies_in_the_interval_of_its_y(quantizer, z):
    low, high = quantizer.intervals(quantizer.quantize(z))
    assert np.all(low - 1e-9 <= z) and np.all(z <= high + 1e-9)


@given(quantizers, values)
def test_the_inside_of_an_interval_gives_its_y(quantizer, z):
    y = quantizer.quantize([z])
    (low,), (high,) = quantizer.intervals(y)
    low, high = max(low, z - 10), min(high, z + 10)
    assert np.all(quantizer.quantize(low + (high - low) * np.array([0.01, 0.5, 0.99])) == y)


@pytest.mark.parametrize(
    ("quantizer", "z", "y"),
    [
        (Binary(1.0), [1.0, np.nextafter(1, 0)], [1, -1]),
        (Ceil(1.0), [1.0, 1.0000001, -0.5], [1, 2, 0]),
        (Ceil(0.1), [0.3, 3 * 0.1], [0.3, 0.3]),
        (Uniform(1.0), [0.5, 0.4999999, -0.5], [1, 0, 0]),
        (Uniform(1.0, low=0, high=3), [-9, 9], [0, 3]),
        (Thresholds([0, 2], [10, 20, 30]), [0, 1e-9, 2, 2.1], [10, 20, 20, 30]),
    ],
)
def test_edges(quantizer, z, y):
    assert quantizer.quantize(z) == pytest.approx(y)


def test_a_saved_level_may_be_rounded():
    assert np.ravel(Ceil(0.1).intervals([0.30000001])) == pytest.approx([0.2, 0.3])
    assert np.ravel(Uniform(0.1).intervals([0.29999998])) == pytest.approx([0.25, 0.35])


def test_an_impossible_level_is_named_by_row():
    with pytest.raises(InputError, match=r"row 3 is 0\.35"):
        Ceil(0.1).intervals([0.1, 0.2, 0.35])
    with pytest.raises(InputError, match="row 5 is 2"):
        Binary().intervals([0, 1, 0, 1, 2])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Thresholds([2, 1]), "must increase"),
        (lambda: Thresholds([1, 2], [0, 1]), "3 different levels"),
        (lambda: Ceil(0), "above 0"),
        (lambda: Binary(np.nan), "finite"),
        (lambda: Uniform(1, low=0.5), "not one of the converter's levels"),
        (lambda: Thresholds([1, 2, 3]).intervals([10, 20]), "unclear which is which"),
    ],
)
def test_bad_quantizers(make, cause):
    with pytest.raises(InputError, match=cause):
        make()

import numpy as np
import pytest

from qsid_core.results.posterior import interval


@pytest.mark.parametrize("shape", [(1,), (2,), (41,), (1000,), (777, 5), (50, 3, 2)])
@pytest.mark.parametrize("level", [0.5, 0.95, 1 - 1e-16])
def test_the_interval_is_numpys(shape, level):
    draws = np.random.default_rng(0).standard_t(3, shape)
    if len(shape) > 1:
        draws[3, 1] = np.nan
    expected = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0)
    np.testing.assert_allclose(interval(draws, level), expected, rtol=1e-12)

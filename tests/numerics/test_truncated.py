import numpy as np
import pytest
from scipy import stats

from qsid_core.numerics.intervals import Intervals
from qsid_core.numerics.truncated import draw_truncated

INF = np.inf
ENDS = [(-1, 2), (0.5, INF), (-INF, -3), (8, 9), (40, INF), (-INF, -40), (40, 40.01), (-41, -40), (-INF, INF)]


@pytest.mark.parametrize(("low", "high"), ENDS)
def test_draws_follow_the_truncated_normal(low, high):
    bounds = Intervals(np.full(5000, 3 + 2.0 * low), np.full(5000, 3 + 2.0 * high))
    z = draw_truncated(np.full((1, 5000), 3.0), 2.0, bounds, np.random.default_rng(0))[0]
    assert np.all((bounds.low <= z) & (z <= bounds.high))
    assert stats.kstest(z, stats.truncnorm(low, high, 3, 2).cdf).pvalue > 1e-3

"""The closed forms of a second-order system, against SciPy's simulation."""

import numpy as np
import pytest
from scipy import signal

from qsid_core.numerics import second_order

LAG, TIME = 7.0, np.linspace(0, 60, 241)
DAMPINGS = [0.02, 0.4, 1 - 1e-9, 1.0, 1 + 1e-9, 1.3, 25.0]


def denominator(damping):
    return [(LAG / (2 * damping)) ** 2, LAG, 1.0]


@pytest.mark.parametrize("damping", DAMPINGS)
def test_the_responses_are_scipys(damping):
    system, omega = ([1.0], denominator(damping)), 2 * damping / LAG
    step, impulse = signal.step(system, T=TIME)[1], signal.impulse(system, T=TIME)[1]
    ramp = signal.step(([1.0], [*denominator(damping), 0.0]), T=TIME)[1]
    assert second_order.step(TIME, LAG, damping) == pytest.approx(step, abs=1e-8)
    assert second_order.ramp(TIME, LAG, damping) == pytest.approx(ramp, abs=1e-8)
    assert omega**2 * second_order.modes(TIME, LAG, damping).kicked == pytest.approx(impulse, abs=1e-8)


@pytest.mark.parametrize("damping", DAMPINGS)
def test_the_decay_rate_is_the_slowest_poles(damping):
    slowest = -np.roots(denominator(damping)).real.max()
    assert second_order.decay_rate(LAG, damping) == pytest.approx(slowest, rel=1e-6)


def test_real_and_ringing_systems_broadcast_together():
    lags, dampings = np.array([0.5, 7.0, 90.0]), np.array(DAMPINGS)
    together = second_order.step(TIME, lags[:, None, None], dampings[:, None])
    apart = [[second_order.step(TIME, lag, damping) for damping in dampings] for lag in lags]
    assert together == pytest.approx(np.array(apart))


@pytest.mark.parametrize("damping", DAMPINGS)
def test_nothing_comes_before_the_step_and_nothing_overflows_long_after(damping):
    time = np.array([-1e9, -1.0, 0.0, 1e9])
    with np.errstate(all="raise"):
        assert second_order.step(time, LAG, damping) == pytest.approx([0, 0, 0, 1])
        assert second_order.ramp(time, LAG, damping) == pytest.approx([0, 0, 0, 1e9 - LAG], rel=1e-12)

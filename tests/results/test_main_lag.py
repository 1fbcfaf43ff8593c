"""A slow tail widens the gain's interval, and moves the time constant only if the data show it."""

import numpy as np
from scipy import signal

from qsid_core import Fine, Model, Record, identify
from tests.support import quick

LAG, HOUSING = 10.0, 60.0


def fitted(seed, tail):
    rng = np.random.default_rng(seed)
    u = np.repeat(np.append(0.0, rng.uniform(-1, 1, 9)), 40)

    def through(lag, values):
        return signal.lfilter([0, -np.expm1(-1 / lag)], [1, -np.exp(-1 / lag)], values)

    main = through(LAG, u)
    y = main + tail * through(HOUSING, main) + (0.01 if tail else 0.1) * rng.standard_normal(len(u))
    model = Model(noise="white", start="steady", integrating=False)
    return identify(Record(u, y), Fine(), model, quick("direct", sweeps=500, burn_in=100))


def test_a_tail_that_is_not_shown_leaves_the_time_constant_as_sure_as_the_poles():
    ratios = []
    for seed in range(3):
        fit = fitted(seed, 0.0)
        model = fit.simple_model()
        _, low, high = model.parameters["time_constant"]
        assert (model.form, model.fits) == ("first-order", True)
        assert model.parameters["gain"][1:] == fit.gain_band()
        ratios.append((high - low) / np.ptp(np.quantile(fit.response_draws().poles.lag, [0.025, 0.975])))
    assert np.mean(ratios) < 1.2


def test_a_tail_that_is_shown_is_followed():
    model, time = fitted(0, 0.25).simple_model("first-order"), np.arange(100.0)
    main = -np.expm1(-time / LAG)
    truth = main + 0.25 * (
        1 - (HOUSING * np.exp(-time / HOUSING) - LAG * np.exp(-time / LAG)) / (HOUSING - LAG)
    )
    assert np.abs(model.step_response(time) - truth).max() < 0.8 * np.abs(1.25 * main - truth).max()
    assert "as well as the full response" not in model.verdict

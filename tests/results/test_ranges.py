"""Ranges that the user gives, as priors."""

from functools import cache

import numpy as np
import pytest
from scipy import signal

from qsid_core import (
    Binary,
    InputError,
    Model,
    Record,
    Sampling,
    Uniform,
    identify,
    load_project,
    save_project,
)
from qsid_core.data.step_test import SlowPlant
from qsid_core.model.poles import PolePrior
from tests.support import codes

QUICK, SENSOR = Sampling(sweeps=400, burn_in=0), Uniform(0.25)


@cache
def unsettled(**model):
    """Gain 2, a time constant of 100 and a dead time of 10, seen for one time constant."""
    u = (np.arange(120) > 20) * 1.0
    z = 20 + signal.lfilter(*SlowPlant(2.0, (100.0,), 10.0).filter(), u)
    y = SENSOR.quantize(z + 0.02 * np.random.default_rng(0).standard_normal(120))
    return identify(Record(u, y), SENSOR, Model(**model), QUICK)


def contact():
    """Gain 2, from an offset of 22 to a threshold of 23."""
    rng = np.random.default_rng(1)
    u = np.repeat(rng.uniform(0, 1, 24), 20)
    z = 22 + signal.lfilter(*SlowPlant(2.0, (6.0,), 1.0).filter(), u) + 0.03 * rng.standard_normal(len(u))
    return Record(u, Binary(23).quantize(z))


def test_a_range_for_a_time_is_its_prior():
    prior = PolePrior(1000.0).knowing((20, 80), (4, 10), unit=2.0)
    normal = np.random.default_rng(0).standard_normal((40_000, 1, 3))
    lag, damping, delay = prior.poles(np.dstack([normal[..., :2], np.abs(normal[..., 2])]))
    for values, low, high in (lag * np.hypot(1, 0.5 / damping), 10, 40), (delay, 2, 5):
        assert np.mean((low < values) & (values < high)) == pytest.approx(0.95, abs=0.004)


@pytest.mark.parametrize("known", [{"gain": (1.8, 2.2)}, {"time_constant": (85, 115)}], ids=str)
def test_a_right_range_narrows_a_log_that_has_not_settled(known):
    (low, high), fit = unsettled(**known).gain_band(), unsettled(**known)
    assert low < 2 < high and high - low < 0.6 * np.ptp(unsettled().gain_band())
    assert "outside-range" not in codes(fit)


def test_an_open_end_cuts_only_its_own_side():
    (low, high), cut = unsettled().gain_band(), unsettled(gain=(None, 2.05)).gain_band()
    assert cut[1] < high - 0.15 and cut[0] == pytest.approx(low, abs=0.12)
    assert unsettled(gain=(0, None)).gain_band() == pytest.approx((low, high), abs=0.08)


@pytest.mark.parametrize(
    "wrong",
    [{"gain": (-3, -2)}, {"time_constant": (1, 2)}, {"dead_time": (40, 45)}, {"offset": (25, 26)}],
    ids=str,
)
def test_the_data_overrule_a_wrong_range_and_a_project_remembers_it(wrong, tmp_path):
    save_project(tmp_path / "p.qsid", fit := unsettled(**wrong))
    assert "outside-range" in codes(fit) & codes(load_project(tmp_path / "p.qsid"))
    assert fit.gain == pytest.approx(unsettled().gain, rel=0.05)


@pytest.mark.parametrize(
    ("model", "method"),
    [({}, "direct"), ({"n": 30, "start": "rest", "noise": "white"}, "full")],
    ids=["poles", "kernel"],
)
def test_behind_one_contact_the_gain_is_as_sure_as_the_offset(model, method):
    """The data fix only gain / (23 - offset), so the offset's posterior is nearly its prior."""
    sampling = Sampling(method=method, sweeps=700, burn_in=200)
    fit = identify(contact(), Binary(23), Model(offset=(21.7, 22.2), **model), sampling)
    assert np.quantile(fit.draws["offset"], [0.025, 0.975]) == pytest.approx([21.7, 22.2], abs=0.1)
    assert fit.gain_band() == pytest.approx([2 * 0.8, 2 * 1.3], abs=0.25)
    assert not {"outside-range", "scale-unidentified"} & codes(fit)


def test_an_offset_on_the_wrong_side_of_the_contact_warns():
    assert "outside-range" in codes(identify(contact(), Binary(23), Model(offset=(23.8, 24.2)), QUICK))


@pytest.mark.parametrize(
    ("model", "method", "cause"),
    [
        ({"gain": (3, 1)}, None, "gain's range is empty"),
        ({"gain": 3}, None, "a low and a high end"),
        ({"dead_time": (-1, 4)}, None, "above 0"),
        ({"gain": (1, 2), "integrating": True}, None, "no gain"),
        ({"time_constant": (1, 9), "n": 20}, None, "only the kernel"),
        ({"offset": (20, None)}, None, "both ends"),
        ({"offset": (20, 22)}, "paper", "cannot fit a range"),
    ],
)
def test_a_range_that_cannot_apply_says_why(model, method, cause):
    with pytest.raises(InputError, match=cause):
        identify(contact(), Binary(23), Model(**model), Sampling(method=method))

"""Every form of one fit describes the same system."""

import io
import json

import control
import numpy as np
import pandas as pd
import pytest
from scipy import signal
from scipy.io import loadmat

from qsid_core import Fine, Model, Record, identify
from qsid_core.data.record import Dataset, Labels
from qsid_core.files.outputs import export
from qsid_core.files.outputs.model_text import (
    model_code,
    model_formula,
    model_latex,
    model_sentence,
    model_values,
)
from qsid_core.results.responses import timings
from tests.support import quick

ROWS, SAMPLE_TIME = 400, 0.5
POLE = 0.85
LAG = [0, 0, 0, 1 - POLE], [1, -POLE]  # two rows of dead time
_HELD = signal.cont2discrete(([2], [3, 1, 0]), SAMPLE_TIME)
RAMP = np.append([0, 0], _HELD[0]), _HELD[1]
CASES = {
    "plain lags": (LAG, {"n": 40}),
    "wide lags": (LAG, {"n": 12, "lag_step": 2.0}),
    "lags between rows": (LAG, {"n": 16, "lag_step": 1.25}),
    "wide lags from 0": (([0.5, 0.1], LAG[1]), {"n": 12, "lag_step": 2.0, "first_lag": 0}),
    "a late first lag": (LAG, {"n": 20, "lag_step": 1.0, "first_lag": 2}),
    "a smooth integrator": (RAMP, {"integrating": True}),
    "an integrator on wide lags": (RAMP, {"n": 12, "lag_step": 1.25, "integrating": True}),
}


def fitted(*plants, unit="s", **settings):
    rng = np.random.default_rng(0)
    u = np.repeat(rng.standard_normal((ROWS // 5, len(plants))), 5, axis=0)
    z = sum(signal.lfilter(*plant, each) for plant, each in zip(plants, u.T, strict=True))
    labels = Labels(time_unit=unit, other_inputs=("=fan",) * (len(plants) - 1))
    y = z + 0.02 * rng.standard_normal(ROWS)
    record = Record(u.squeeze(), y, SAMPLE_TIME * np.arange(ROWS), labels=labels)
    model = Model(**{"start": "rest", "noise": "white", "integrating": False} | settings)
    return identify(record, Fine(), model, quick("direct", sweeps=200, burn_in=0))


def saved_models(fit):
    return np.load(io.BytesIO(export.scipy_npz(fit))), loadmat(io.BytesIO(export.matlab_mat(fit)))


def polar(magnitude, degrees):
    return np.asarray(magnitude * np.exp(1j * np.radians(degrees)))


def assert_one_system(fit, input=0):
    own, end = fit.for_input(input), f"_{input + 1}" * bool(input)
    magnitude, phase = own.frequency_response()
    bode, system = polar(magnitude.mean, phase.mean), own.to_scipy()
    forms = [(system.num, system.den, system.dt)]
    for saved in saved_models(fit):
        forms.append([saved[name + end].ravel() for name in ("num", "den", "dt")])
        assert saved["time_unit"].item() == "s"
    for numerator, denominator, dt in forms:
        z = np.exp(1j * magnitude.x * dt)
        assert np.polyval(numerator, z) / np.polyval(denominator, z) == pytest.approx(bode, rel=1e-6)
    table = pd.read_csv(io.StringIO(export.frequency_csv(fit)))
    assert polar(table["magnitude" + end], table["phase_degrees" + end]) == pytest.approx(bode)
    return magnitude.x, bode


@pytest.mark.parametrize("case", CASES)
def test_bode_scipy_and_the_exports_agree(case):
    plant, settings = CASES[case]
    fit = fitted(plant, **settings)
    omega, bode = assert_one_system(fit)
    slow = omega < 0.3
    truth = signal.freqz(*plant, omega[slow] * SAMPLE_TIME)[1]
    assert np.abs(bode[slow] / truth - 1).max() < 0.05  # half a wide lag would be 10% to 20%
    magnitude, _ = fit.frequency_response()
    assert np.all((magnitude.low <= magnitude.mean) & (magnitude.mean <= magnitude.high) | ~slow)
    if plant is RAMP:
        assert np.sum(fit.to_scipy().den) == 0 and list(timings(fit)) == ["Delay"]
        assert 1 <= timings(fit)["Delay"][0] <= 2


def test_every_input_is_exported():
    fit = fitted(LAG, ([0, -1], [1, -0.5]), n=30)
    assert_one_system(fit, 1)
    for saved in saved_models(fit):
        assert saved["input_2"].item() == "=fan" and saved["simple_form_2"].item() == "first-order"
        gains = [saved[name].ravel()[0] for name in ("simple_gain", "simple_gain_2")]
        assert gains == pytest.approx([1, -2], rel=0.03)
    table = pd.read_csv(io.StringIO(export.estimate_csv(fit)))
    assert table["g_2"].sum() == pytest.approx(-2, rel=0.03) and set(table["input_2"]) == {"'=fan"}
    table = pd.read_csv(io.StringIO(export.record_csv(Dataset(fit.record))))
    assert table[["u", "u_2"]].to_numpy() == pytest.approx(fit.record.u)


@pytest.mark.parametrize("plant", [LAG, RAMP, ([0, 0, 0.1, 0.1], [1, -1.6, 0.8])])
def test_python_control_rebuilds_the_simple_model(plant):
    fit = fitted(plant, unit="s'\nraise", n=60, integrating=plant is RAMP)
    code, names = model_code(fit), {}
    assert "raise" not in "".join([*code.values(), model_formula(fit.simple_model()), model_latex(fit)])
    exec(code["python-control"], names)
    omega = np.geomspace(0.05, 1.5, 20)
    held = control.c2d(names["G"], SAMPLE_TIME)(np.exp(1j * omega * SAMPLE_TIME))
    assert held == pytest.approx(signal.freqz(*plant, omega * SAMPLE_TIME)[1], rel=0.05)
    values = json.loads(json.dumps(model_values(fit), allow_nan=False))
    assert values["verdict"] in model_sentence(fit)
    for saved in saved_models(fit):
        system = control.tf(saved["simple_num"].ravel(), saved["simple_den"].ravel())
        delayed = system(1j * omega) * np.exp(-1j * omega * saved["simple_delay"].item())
        assert delayed == pytest.approx(names["G"](1j * omega), rel=1e-4)

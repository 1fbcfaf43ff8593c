"""Real records, with only their columns given."""

import pytest

from tests.support import qsid_json


def fit(records, name, input, output, *more):
    result = qsid_json("fit", records / name, "--input", input, "--output", output, *more)
    return result | {"codes": [warning["code"] for warning in result["warnings"]]}


def test_the_heaters_step_and_gain(records):
    result = fit(records, "heater_steps.csv", "voltage", "temperature")
    assert result["quantizer"]["step"] == pytest.approx(0.58, abs=0.001) and 0.22 < result["gain"] < 0.28


@pytest.mark.slow
def test_the_buck_converters_two_records_agree(records):
    first = fit(records, "buck_id.csv", "input", "y", "--validate", records / "buck_valid.csv")
    second = fit(records, "buck_valid.csv", "input", "y")
    for result in first, second:
        assert result["quantizer"]["step"] == 0.2 and result["model"]["noise"] == "slow"
    assert -10 < first["gain"] < -7 and first["gain_low"] < second["gain_high"] < first["gain_high"]
    assert first["validation_fit"] > 0.5


@pytest.mark.slow
def test_one_sinusoid_and_an_integrator_warn(records):
    assert "weak-excitation" in fit(records, "heater_sine.csv", "Q1", "T1")["codes"]
    assert "not-settled" in fit(records, "servo.csv", 3, 2)["codes"]

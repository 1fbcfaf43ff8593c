"""Feedback, unused columns and inputs that move together."""

import numpy as np
import pytest
from scipy.signal import lfilter

from qsid_core import Model, Record, Uniform, identify
from qsid_core.data.loop_tests import bystander_test, loop_test, omitted_input_test
from qsid_core.data.record import Labels
from qsid_core.results.diagnostics.collinearity import collinearity_sentence
from tests.support import codes, quick

SENSOR = Uniform(0.1)


def message(fit, code):
    return next(warning.message for warning in fit.warnings if warning.code == code)


@pytest.mark.parametrize(
    ("seed", "controller", "excitation", "late", "first_lag"),
    [
        (2, "pi", 0, 0, 0),
        (2, "pi", 3, 2, 1),
        (2, "thermostat", 0, 3, 1),
        (255, "p", 3, 2, 1),  # its drive changes only when a coarse sensor does
        (410, "thermostat", 6, 0, 1),  # its levels move with the setpoint
    ],
)
def test_a_loop_with_little_excitation_warns(seed, controller, excitation, late, first_lag):
    record, sensor, _ = loop_test(seed, controller, excitation, late)
    fit = identify(record, sensor, Model(first_lag=first_lag), quick("direct"))
    assert "feedback" in codes(fit)
    assert not fit.residuals.omitted


def test_setpoint_steps_give_the_gain_and_no_warning():
    record, sensor, gain = loop_test(2, "pi", 15)
    fit = identify(record, sensor, sampling=quick("direct"))
    assert fit.gain == pytest.approx(gain, rel=0.1)
    assert not codes(fit) & {"feedback", "omitted-input"}


def test_only_the_forgotten_input_is_offered():
    fit = identify(*omitted_input_test(1), sampling=quick("direct"))
    assert fit.residuals.omitted == ["forgotten"]
    assert "--input forgotten" in message(fit, "omitted-input")
    assert not codes(identify(*bystander_test(1), sampling=quick("direct"))) & {"feedback", "omitted-input"}


def two_inputs(apart, second_gain, candidates=None):
    rng = np.random.default_rng(4)
    first, own = np.repeat(rng.standard_normal((2, 75)), 4, axis=1)
    u = np.column_stack([first, own if apart is None else first + apart * own])
    z = lfilter([0, 0.5], [1, -0.5], u @ [1, second_gain]) + 0.1 * rng.standard_normal(300)
    labels = Labels("pump", other_inputs=("damper",))
    record = Record(u, SENSOR.quantize(z), labels=labels, candidates=candidates)
    return identify(record, SENSOR, Model(n=12, noise="white"), quick("direct"))


def test_inputs_that_move_together_are_named():
    together, as_one = two_inputs(0.7, 0.5), two_inputs(0.02, 0.5)
    assert "'pump' and 'damper'" in collinearity_sentence(together)
    assert "weak-excitation" not in codes(together)
    assert "'pump' and 'damper'" in message(as_one, "weak-excitation")


def test_an_idle_input_is_named_and_odd_columns_do_no_harm():
    holed = np.where(np.arange(300) % 9, np.sin(np.arange(300)), np.nan)
    fit = two_inputs(None, 0.0, {"empty": np.full(300, np.nan), "flat": np.ones(300), "holed": holed})
    [note] = fit.notes
    assert note.code == "no-response" and "'damper'" in note.message and "'pump'" not in note.message
    assert collinearity_sentence(fit) is None
    assert not fit.residuals.omitted
